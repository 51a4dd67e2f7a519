//! The kernels by themselves, on a mesh that fits the cache: `cargo bench --features internals`.

use criterion::{Criterion, Throughput};
use hexflux::internals::{Kernel, Specimen};

fn main() -> Result<(), hexflux::Error> {
    let mut criterion = Criterion::default().configure_from_args();
    for degree in [1, 3, 7, 15] {
        let mut group = criterion.benchmark_group(format!("degree {degree}"));
        let kernels = [
            ("es-c", Kernel::Volume),
            ("sf-kg", Kernel::Volume),
            ("dc", Kernel::Volume),
            ("es-c", Kernel::Surface),
            ("es-c", Kernel::Update),
        ];
        for (scheme, kernel) in kernels {
            let settings = [format!("scheme.degree={degree}"), format!("scheme.kind={scheme}")];
            let nodes = if degree == 15 { 32 } else { 16 };
            let mut specimen = Specimen::new(nodes, &[&settings[0], &settings[1]])?;
            group.throughput(Throughput::Elements(specimen.nodes()));
            group.bench_function(format!("{kernel:?} {scheme}"), |b| {
                b.iter(|| specimen.run(kernel))
            });
        }
    }
    criterion.final_summary();
    Ok(())
}
