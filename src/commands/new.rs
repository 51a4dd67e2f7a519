//! `hexflux new`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use hexflux_io::files::{self, At};

use super::arguments::print;
use super::examples::{EXAMPLES, Example};
use super::{draft, text_table};
use crate::discretisation::mesh::prepare::outline;
use crate::error::{Error, Result};
use crate::simulation::setup;

/// Write a commented case: a built-in example with its mesh, or one for a mesh of your own
#[derive(Args)]
pub struct New {
    /// The example; without one, they are listed. With --from, a name for the case
    name: Option<String>,
    /// A mesh of Gmsh, HOPR or Abaqus, each of whose boundaries gets an entry
    #[arg(long, value_name = "MESH")]
    from: Option<PathBuf>,
    /// The folder to write to [default: the current one]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
}

fn require_free(path: &Path) -> Result<()> {
    match path.exists() {
        true => {
            Err(Error::input(format!("{} exists already; nothing was written", path.display())))
        }
        false => Ok(()),
    }
}

impl New {
    fn for_mesh(&self, mesh: &Path) -> Result<()> {
        let name = self.name.as_deref().map_or_else(
            || mesh.file_stem().unwrap_or_default().to_string_lossy(),
            |name| name.trim_end_matches(".toml").into(),
        );
        let path = self.output.clone().unwrap_or_default().join(format!("{name}.toml"));
        require_free(&path)?;
        let outline = outline(setup::read_mesh(mesh)?.mesh)
            .map_err(|error| Error::input(format!("{}: {error}", mesh.display())))?;
        // A case's paths count from its own folder.
        let folder = path.parent().unwrap_or(Path::new(""));
        fs::create_dir_all(folder).at(folder)?;
        let whole = std::path::absolute(mesh)?;
        let from_case = if folder.as_os_str().is_empty() {
            mesh
        } else {
            whole.strip_prefix(std::path::absolute(folder)?).unwrap_or(&whole)
        };
        files::write_text(&path, &draft::case(from_case, &outline))?;
        let (entries, pairs) =
            (outline.open.len(), outline.images.len() + outline.joined.len() / 2);
        print(&format!(
            "wrote {0}, with {entries} boundaries and {pairs} periodic pairs. Check their kinds and the direction of the stream, and then: hexflux run {0}",
            path.display()
        ))
    }

    pub fn execute(&self) -> Result<()> {
        if let Some(mesh) = &self.from {
            return self.for_mesh(mesh);
        }
        let Some(name) = &self.name else {
            let title = |example: &Example| {
                example.text.lines().next().unwrap_or_default().trim_start_matches("# ").into()
            };
            return print(&text_table::aligned(&Vec::from_iter(
                EXAMPLES.iter().map(|e| [e.name.into(), title(e)]),
            )));
        };
        let (example, folder) = (Example::find(name)?, self.output.clone().unwrap_or_default());
        example.files(&folder).iter().try_for_each(|file| require_free(&file.0))?;
        let path = example.write(&folder)?;
        print(&format!("wrote {0}; run it with: hexflux run {0}", path.display()))
    }
}
