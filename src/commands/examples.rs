//! The cases that are built in.

use std::fs;
use std::path::{Path, PathBuf};

use hexflux_io::files::{self, At};

use crate::case::Case;
use crate::error::{Error, Result};
use crate::ground::words;

pub struct Example {
    pub name: &'static str,
    pub text: &'static str,
    /// The files that go with it.
    extras: &'static [(&'static str, &'static [u8])],
}

macro_rules! examples {
    ($($name:literal $([$($ending:literal),*])?),* $(,)?) => {
        &[$(Example {
            name: $name,
            text: include_str!(concat!("../../cases/", $name, ".toml")),
            extras: &[$($((concat!($name, $ending), include_bytes!(concat!("../../cases/", $name, $ending)))),*)?],
        }),*]
    };
}

pub const EXAMPLES: &[Example] = examples![
    "taylor-green",
    "adaptive-blast",
    "adaptive-double-mach" [".geo", ".msh"],
    "adaptive-wake" [".geo", ".msh"],
    "aerofoil" [".geo", ".msh"],
    "blade-passage" [".geo", ".msh"],
    "blunt-body" [".geo", ".msh"],
    "cavity",
    "channel",
    "convection-diffusion",
    "cylinder" [".geo", ".msh"],
    "double-mach" [".geo", ".msh"],
    "flat-plate" [".geo", ".msh"],
    "grid-turbulence",
    "manufactured",
    "modelled-channel",
    "nozzle",
    "sod",
    "sphere" [".geo", ".msh"],
    "square-bar" [".geo", ".msh"],
    "supersonic-taylor-green",
    "turbulence",
    "turbulent-channel",
    "vortex",
];

impl Example {
    pub fn find(name: &str) -> Result<&'static Self> {
        let names = EXAMPLES.iter().map(|example| example.name);
        let wanted = name.to_lowercase();
        EXAMPLES.iter().find(|example| example.name == wanted.trim_end_matches(".toml")).ok_or_else(
            || {
                let (all, hint) = (words::list(names.clone()), words::suggestion(name, names));
                Error::input(format!("there is no example `{name}`; there are {all}{hint}"))
            },
        )
    }

    /// For an example without a mesh file.
    pub fn case(&self, settings: &[&str]) -> Result<Case> {
        Case::parse(Path::new(self.name), self.text.as_bytes(), settings)
    }

    /// Its files' paths in `folder` and their contents, the case file first.
    pub fn files(&self, folder: &Path) -> Vec<(PathBuf, &'static [u8])> {
        let case = (folder.join(format!("{}.toml", self.name)), self.text.as_bytes());
        [case]
            .into_iter()
            .chain(self.extras.iter().map(|&(name, bytes)| (folder.join(name), bytes)))
            .collect()
    }

    /// Writes the files that `folder` lacks, and returns the path of the case file.
    pub fn write(&self, folder: &Path) -> Result<PathBuf> {
        fs::create_dir_all(folder).at(folder)?;
        let all = self.files(folder);
        for (path, bytes) in all.iter().filter(|file| !file.0.exists()) {
            files::write_whole(path, |file| std::io::Write::write_all(file, bytes))?;
        }
        Ok(all[0].0.clone())
    }
}
