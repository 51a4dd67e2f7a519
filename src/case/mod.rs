//! Case files.

mod acoustics;
mod adapt;
mod boundary;
mod constants;
mod document;
mod duration;
mod flow;
mod frames;
mod levels;
mod machine;
mod mesh;
mod output;
mod physics;
mod pictures;
mod plane;
mod reader;
mod reference;
#[cfg(test)]
mod tests;
mod time;
mod variable;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use acoustics::{Ambient, Emitter, SoundSurface};
pub(crate) use boundary::{BoundaryEntry, DEFAULT_BOUNDARY};
use document::Document;
pub(crate) use duration::duration;
pub(crate) use flow::{Flow, Initial};
pub(crate) use frames::{Frames, Slice};
use hexflux_io::files::At;
pub(crate) use levels::Levels;
pub(crate) use mesh::{MeshFile, MeshSpec};
pub(crate) use output::{Output, Probe, SpectrumOutput, WallOutput, WallScales};
pub(crate) use physics::SCHEMES;
pub(crate) use pictures::{Picture, Pictures};
use plane::Plane;
use reader::Reader;
pub(crate) use reference::Reference;
pub(crate) use time::{METHODS, STEADY_SOLVERS, Span};
pub(crate) use variable::Variable;

use crate::discretisation::equations::Physics;
use crate::discretisation::mesh::{Boundary, Mesh};
use crate::discretisation::problem::{BoundaryCondition, Scheme, Source};
use crate::discretisation::tuning::Tuning;
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;
use crate::stepping::adaptation;
use crate::stepping::time::control::{Control, Mode, Stepping};

const MAX_BYTES: u64 = 1 << 20;

#[rustfmt::skip]
const TABLES: [&str; 19] = [
    "constants", "equations", "mesh", "adapt", "scheme", "initial", "exact", "boundary", "source", "sponge",
    "time", "output", "probes", "slices", "reference", "profiles", "integrals", "acoustics", "machine",
];

/// A case file, read and checked. `docs/case-file.md` describes its keys.
#[derive(Clone)]
pub struct Case {
    /// The file's name without its ending.
    pub(crate) name: String,
    /// The file's text and the settings, as checkpoints record them.
    pub(crate) text: String,
    pub(crate) settings: Vec<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) physics: Physics,
    pub(crate) scheme: Scheme,
    pub(crate) mesh: MeshSpec,
    pub(crate) levels: Levels,
    pub(crate) adapt: Option<adaptation::Settings>,
    plane: Plane,
    pub(crate) initial: Initial,
    pub(crate) exact: Option<Flow>,
    pub(crate) boundaries: Vec<BoundaryEntry>,
    pub(crate) source: Source,
    pub(crate) span: Span,
    pub(crate) stepping: Stepping,
    pub(crate) output: Output,
    pub(crate) tuning: Tuning,
}

/// What `initial.from` needs of an earlier run's case.
pub(crate) struct Recorded {
    pub physics: Physics,
    pub scheme: Scheme,
    pub mesh: MeshSpec,
    pub levels: Levels,
}

impl Case {
    /// Reads a case file. Each of `settings` is a `KEY=VALUE` that overrides it, like `--set`.
    pub fn load(path: impl AsRef<Path>, settings: &[&str]) -> Result<Self, Error> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .at(path)
            .map_err(Error::input)?;
        Self::parse(path, &bytes, settings)
    }

    /// `path` names the case in messages, and other paths are relative to it.
    pub(crate) fn parse(path: &Path, bytes: &[u8], settings: &[&str]) -> Result<Self> {
        let name = path.display().to_string();
        if let Some(why) = hexflux_io::mesh::refusal(path, bytes) {
            return Err(Error::input(format!("{name}: {why}")));
        }
        if hexflux_io::mesh::is_mesh(bytes) {
            return Err(Error::input(format!(
                "{name} is a mesh, not a case; `hexflux new --from {name}` writes a case for it"
            )));
        }
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::input(format!("{name} is over 1 MiB, the limit for a case file")));
        }
        let (text, guessed) = hexflux_io::text::decode(bytes);
        // Old Macs end lines with a bare CR, and DOS ends files with Ctrl-Z.
        let text = text
            .trim_end_matches('\u{1a}')
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace('\u{a0}', " ");
        let document = Document::with(name.clone(), text, settings)?;
        let reader = Reader::new(&document);
        reader
            .warnings
            .borrow_mut()
            .extend(guessed.then(|| format!("{name} is not UTF-8, and was read as Windows-1252")));
        let (root, folder) =
            (reader.root().section(&TABLES)?, path.parent().unwrap_or(Path::new("")));

        constants::define(&root)?;
        let physics = physics::equations(&root)?;
        let mut scheme = physics::scheme(&root, &physics)?;
        let (exact, manufactured) = flow::exact(&root, &physics)?.unzip();
        let boundaries = boundary::read(&root, &physics, exact.as_ref())?;
        let (mesh, levels) = (mesh::read(&root, folder)?, Levels::read(&root)?);
        let initial = flow::initial(&root, folder, &physics, exact.as_ref())?;
        let mut source = flow::source(&root, &physics)?;
        if let (Some(exact), Some(true)) = (&exact, manufactured) {
            source.add_rates(physics.manufactured_source(exact));
        }
        let (span, stepping) = time::time(&root, scheme.blending.is_some())?;
        if stepping.is_steady() {
            time::require_double(&root, &mut scheme)?;
        }
        let adapt = adapt::read(&root, &physics, &levels)?;
        let reference = reference::read(&root, &physics, &boundaries)?;
        let (mut output, tuning) = (
            output::read(&root, &physics, &scheme, &span, reference)?,
            machine::read(&root, folder)?,
        );
        let surroundings =
            acoustics::Surroundings { reference, boundaries: &boundaries, initial: &initial };
        output.acoustics = acoustics::read(&root, &physics, (&span, &stepping), &surroundings)?;
        output.lands_on_sound = stepping.mode == Mode::Local;
        let start = (&initial, exact.as_ref());
        let plane = plane::read(
            &root,
            (&physics, &levels, adapt.as_ref()),
            start,
            &boundaries,
            (&source, &output),
        )?;
        if stepping.is_steady() {
            time::require_timeless(&root, &boundaries, &source, output.averages_from.is_some())?;
        }
        constants::check_used(&root)?;
        Ok(Self {
            name: path.file_stem().unwrap_or_default().to_string_lossy().into(),
            text: document.text().into(),
            settings: settings.iter().map(|&setting| setting.into()).collect(),
            warnings: reader.warnings.take(),
            physics,
            scheme,
            mesh,
            levels,
            adapt,
            plane,
            initial,
            exact,
            boundaries,
            source,
            span,
            stepping,
            output,
            tuning,
        })
    }

    /// Reads a case as a checkpoint records it.
    pub(crate) fn recorded(text: &str, settings: &[String]) -> Result<Recorded> {
        let settings = Vec::from_iter(settings.iter().map(String::as_str));
        let document = Document::with("the case in the checkpoint".into(), text.into(), &settings)?;
        let reader = Reader::new(&document);
        let root = reader.root().section(&TABLES)?;
        constants::define(&root)?;
        let physics = physics::equations(&root)?;
        let (scheme, mesh) = (physics::scheme(&root, &physics)?, mesh::read(&root, Path::new(""))?);
        Ok(Recorded { physics, scheme, mesh, levels: Levels::read(&root)? })
    }

    /// Whether the flow is plane on this mesh.
    pub(crate) fn is_plane(&self, mesh: &Mesh) -> Result<bool> {
        if self.plane == Plane::Yes {
            plane::require_free_ends(&self.boundaries, mesh)?;
        }
        Ok(self.plane == Plane::Yes || self.plane == Plane::ByMesh && mesh.is_extruded)
    }

    /// The condition that serves a boundary of the mesh.
    pub(crate) fn condition(&self, boundary: &Boundary) -> Option<&BoundaryCondition> {
        let entry = |name: &str| self.boundaries.iter().find(|entry| entry.name == name);
        boundary
            .name
            .as_deref()
            .and_then(entry)
            .or(entry(DEFAULT_BOUNDARY))
            .map(|entry| &entry.condition)
    }

    /// Refuses ranks that were given different cases. Their machines may differ.
    pub(crate) fn require_same(&self, ranks: &Ranks) -> Result<()> {
        ranks.require_same("case files", &self.text)?;
        let settings =
            self.settings.iter().filter(|setting| !setting.trim_start().starts_with("machine"));
        ranks.require_same(
            "settings",
            &Vec::from_iter(settings.map(|setting| format!("--set {setting}"))).join(" "),
        )
    }

    /// What the controller's history depends on, besides the degree. Checkpoints store this text.
    pub(crate) fn control(&self) -> String {
        let (scheme, method) = self.scheme_and_method();
        let kind =
            if let Control::Tolerance(..) = self.stepping.control { "adaptive" } else { "given" };
        let mode = match self.stepping.mode {
            Mode::Global => "",
            Mode::Local => " local",
            Mode::Steady(_) => " steady",
        };
        format!("{scheme} {method} {kind}{mode}")
    }

    /// The names that the case file has for the scheme and the time method.
    pub(crate) fn scheme_and_method(&self) -> (&'static str, &'static str) {
        let scheme = SCHEMES.iter().find(|option| option.1 == self.scheme.kind);
        let method = METHODS.iter().find(|option| option.1 == self.stepping.method);
        (scheme.expect("all are listed").0, method.expect("all are listed").0)
    }
}
