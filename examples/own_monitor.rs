//! Runs a case with a monitor of its own, the mean of the squared helicity (u·ω)²:
//!
//! ```text
//! cargo run --release --example own_monitor -- cases/taylor-green.toml results/helicity time.end=2
//! ```

use hexflux::{Case, Node, Run};

fn squared_helicity(node: &Node) -> f64 {
    let (u, g) = (node.velocity(), node.velocity_gradient());
    let vorticity = [g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]];
    u.iter().zip(vorticity).map(|(u, omega)| u * omega).sum::<f64>().powi(2)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let [case, output, settings @ ..] = &arguments[..] else {
        return Err("usage: own_monitor CASE.toml OUTPUT [KEY=VALUE]...".into());
    };
    let summary = Run::new(Case::load(case, settings)?, output)
        .monitor("squared_helicity", squared_helicity)
        .execute()?;
    println!("{} steps to t = {}; see {output}/monitor.csv", summary.steps, summary.time);
    Ok(())
}
