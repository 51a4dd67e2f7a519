//! The studies and their sizes.

use std::path::{Path, PathBuf};

use crate::case::{Case, MeshSpec};
use crate::commands::examples::Example;
use crate::error::{Error, Result};
use crate::ground::words;

/// What is reported.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Convergence,
    Cost,
    Survival,
    Turbulence,
    Bar,
    Spectral,
    Supersonic,
    Shocks,
    Adaptation,
    Channel,
    Grid,
}

/// The values of [`Cell::elements`](super::sweep::Cell::elements), each with its degrees.
type Grids = Vec<(u64, Vec<u64>)>;

pub struct Plan {
    pub name: String,
    pub kind: Kind,
    /// An example's name, or a user's file.
    case: Result<&'static str, PathBuf>,
    pub schemes: Vec<&'static str>,
    pub settings: &'static [&'static str],
    pub quick: Grids,
    pub quick_settings: &'static [&'static str],
    pub full: Grids,
}

fn grids(rows: &[(&[u64], &[u64])]) -> Grids {
    rows.iter()
        .flat_map(|(elements, degrees)| elements.iter().map(|&n| (n, degrees.to_vec())))
        .collect()
}

fn built_in() -> Vec<Plan> {
    const THREE: &[&str] = &["es-c", "sf-kg", "dc"];
    let plan = |name: &str, kind, example, schemes: &[&'static str], quick, full| Plan {
        name: name.into(),
        kind,
        case: Ok(example),
        schemes: schemes.into(),
        settings: &[],
        quick: grids(quick),
        quick_settings: &[],
        full: grids(full),
    };
    let all: Vec<u64> = (1..=15).collect();
    // At the stability limit, where these runs are, the low-storage method needs the fewest stages.
    let cheap = |plan: Plan| Plan { settings: &["time.method=ls3"], ..plan };
    #[rustfmt::skip]
    let plans = vec![
        plan("vortex", Kind::Convergence, "vortex", &["es-c"],
            &[(&[1, 2], &[7, 15]), (&[4], &[1, 3, 7]), (&[8], &[1, 3, 7]), (&[16], &[1, 3]), (&[32], &[1])],
            &[(&[1, 2, 4, 8], &[1, 3, 7, 15]), (&[16], &[1, 3, 7]), (&[32, 64], &[1, 3])]),
        Plan {
            settings: &["time.tolerance=1e-12"],
            ..plan("manufactured", Kind::Convergence, "manufactured", &["es-c", "dc"],
                &[(&[2, 4], &[1, 3, 5, 7]), (&[8], &[1, 3])], &[(&[2, 4, 8, 16], &[1, 3, 5, 7])])
        },
        plan("cost", Kind::Cost, "taylor-green", THREE, &[(&[64], &[1, 3, 7, 15])], &[(&[256], &[1, 3, 7, 15])]),
        cheap(plan("taylor-green", Kind::Survival, "taylor-green", THREE,
            &[(&[3], &all[..7]), (&[6], &all[..4])], &[(&[3, 6, 12, 24, 48], &all)])),
        plan("turbulence", Kind::Turbulence, "turbulence", THREE,
            &[(&[4, 8], &all[..4]), (&[16], &all[..2])], &[(&[4, 8, 16, 32, 64], &all[..4])]),
        Plan { quick_settings: &["time.end=5"], ..plan("square-bar", Kind::Bar, "square-bar", THREE, &[(&[0], &[3])], &[(&[0], &[3])]) },
        Plan {
            settings: &["time.method=ls3", "constants.mach=0.1", "time.end=10"],
            ..plan("taylor-green-accuracy", Kind::Spectral, "taylor-green", &["es-c"], &[(&[4, 8], &[7])], &[(&[8, 12], &[7])])
        },
        plan("supersonic-taylor-green", Kind::Supersonic, "supersonic-taylor-green", &["es-c"], &[(&[8], &[7])], &[(&[8, 16], &[7])]),
        plan("shocks", Kind::Shocks, "sod", &["es-c"], &[(&[0], &[3, 7])], &[(&[0], &[3, 5, 7])]),
        plan("adaptation", Kind::Adaptation, "adaptive-blast", &[], &[], &[]),
        plan("channel", Kind::Channel, "turbulent-channel", &[], &[], &[]),
        plan("grid-turbulence", Kind::Grid, "grid-turbulence", &[], &[], &[]),
    ];
    plans
}

impl Plan {
    pub fn find(name: &str, settings: &[&str]) -> Result<Self> {
        let mut plans = built_in();
        if let Some(index) = plans.iter().position(|plan| plan.name.eq_ignore_ascii_case(name)) {
            return Ok(plans.swap_remove(index));
        }
        if !Path::new(name).is_file() {
            let names = plans.iter().map(|plan| plan.name.as_str());
            let (all, hint) = (words::list(names.clone()), words::suggestion(name, names));
            return Err(Error::input(format!(
                "`{name}` is neither a case file nor one of the studies {all}{hint}"
            )));
        }
        let case = Case::load(name, settings)?;
        if case.exact.is_none() {
            return Err(Error::input(format!(
                "{name} has no [exact] table, so there is no error to study"
            )));
        }
        let coarsest = match &case.mesh {
            MeshSpec::Box(mesh) => mesh.cells[0],
            MeshSpec::File(file) => file.refine,
        };
        let quick: Grids =
            [1, 2, 4].map(|factor| (factor * coarsest, vec![case.scheme.degree as u64])).into();
        let (schemes, full) = (vec![case.scheme_and_method().0], quick.clone());
        Ok(Self {
            name: case.name,
            kind: Kind::Convergence,
            case: Err(name.into()),
            schemes,
            settings: &[],
            quick,
            quick_settings: &[],
            full,
        })
    }

    /// An example is written to the study's folder, unless it is there.
    pub fn case_file(&self, folder: &Path) -> Result<PathBuf> {
        match &self.case {
            Ok(example) => Example::find(example)?.write(folder),
            Err(path) => Ok(path.clone()),
        }
    }
}
