//! A first case for a user's mesh: `hexflux new --from`.

use std::fmt::Write;
use std::path::Path;

use hexflux_io::mesh::Role;

use crate::discretisation::mesh::prepare::Outline;
use crate::ground::words;

const STREAM: &str = "density = 1\nvelocity = [\"cos(alpha)\", \"sin(alpha)\", 0]\ntemperature = 1";

const REFERENCE: &str = r#"# For coefficients.csv and sections.csv.
[reference]
density = 1
velocity = ["cos(alpha)", "sin(alpha)", 0]
pressure = "p0"
length = "length"
"#;

/// JSON's strings are TOML's too.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn key(name: &str) -> String {
    let is_bare =
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_bare { name.into() } else { quoted(name) }
}

fn entry(name: Option<&str>, faces: usize, role: Role) -> String {
    let keys = match role {
        Role::Wall => "kind = \"wall\" # adiabatic; or give `temperature`".into(),
        Role::Slip => "kind = \"slip\"".into(),
        Role::Outlet => "kind = \"outlet\"\npressure = \"p0\"\nreflecting = false".into(),
        Role::Open => format!(
            "kind = \"farfield\" # at the start of a duct, \"inlet\" without the density\n{STREAM}"
        ),
    };
    let (key, which) =
        name.map_or(("default".into(), " that no other entry names"), |name| (key(name), ""));
    format!("[boundary.{key}] # {faces} faces{which}\n{keys}\n\n")
}

/// An entry for a group inside the mesh, as a comment.
fn baffle(name: &str) -> String {
    let hint = "# This group is inside the mesh. With an entry it becomes a baffle.";
    format!("{hint}\n# [boundary.{}]\n# kind = \"wall\"\n\n", key(name))
}

/// The text of a case that finds its mesh at `path`.
pub fn case(
    path: &Path,
    Outline { open, joined, inner, images, length, span, frontal_area }: &Outline,
) -> String {
    let (file, length) = (quoted(&path.to_string_lossy()), words::number(*length));
    let mut periodic = String::new();
    if !joined.is_empty() {
        let _ = writeln!(periodic, "# The file itself makes these periodic: {}", joined.join(", "));
    }
    if !images.is_empty() {
        let pairs = String::from_iter(
            images.iter().map(|[a, b]| format!("  [{}, {}],\n", quoted(a), quoted(b))),
        );
        let _ = writeln!(
            periodic,
            "# These are images of each other. If a pair is not periodic, give both of it entries.\nperiodic = [\n{pairs}]"
        );
    }
    let open_entries = open.iter().map(|(name, faces, role)| entry(name.as_deref(), *faces, *role));
    let entries = String::from_iter(open_entries.chain(inner.iter().map(|name| baffle(name))));
    let has_walls = open.iter().any(|boundary| boundary.2 == Role::Wall);
    let reference = match frontal_area {
        _ if !has_walls => String::new(),
        Some(area) => format!(
            "{REFERENCE}area = \"{} * scale^2\" # the body's frontal area\n\n",
            words::number(*area)
        ),
        None => format!("{REFERENCE}area = \"length * span\"\n\n"),
    };
    let span = match span {
        _ if !has_walls || frontal_area.is_some() => String::new(),
        Some(span) => format!("span = \"{} * scale\"\n", words::number(*span)),
        None => "span = 1 # or the length in mesh.extrude\n".into(),
    };
    format!(
        r#"# A uniform stream along x, with a density and a speed of 1. Turn it if your mesh lies otherwise.
# The kinds of the boundaries are guesses from the mesh. Check each of them.

[constants]
mach = 0.2
reynolds = 1000
scale = 1 # such as 0.001, for a mesh in millimetres
length = "{length} * scale"
{span}alpha = "0 * pi / 180"
p0 = "1 / (1.4 * mach^2)"

[equations]
gas_constant = "p0"
viscosity = "length / reynolds"
# subgrid = "vreman"

[mesh]
file = {file}
scale = "scale"
# refine = 2
{periodic}
[scheme]
degree = 3
# precision = "single"
# shock_capturing = true

[initial]
{STREAM}

{entries}{reference}[time]
end = "10 * length" # or: steady = 1e6
method = "dg3"
local = true

[output]
monitor_every = "length / 10"
fields_every = "2 * length"
pictures = ["velocity", "pressure"]
"#
    )
}
