//! `[mesh]`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::boundary::DEFAULT_BOUNDARY;
use super::reader::{Entry, Section};
use crate::discretisation::mesh::prepare::{Extrusion, Recipe};
use crate::discretisation::mesh::{BOX_FACES, BoxMesh};
use crate::error::Result;
use crate::ground::expression::{Expr, TIME};

const MAX_ELEMENTS_ALONG: u64 = 1 << 20;
const MAX_REFINE: u64 = 1 << 10;

#[derive(Clone)]
pub enum MeshSpec {
    Box(BoxMesh),
    File(MeshFile),
}

#[derive(Clone)]
pub struct MeshFile {
    /// It need not exist if the mesh is prepared.
    pub path: PathBuf,
    /// Where it was written, as the start of a message.
    pub place: String,
    pub recipe: Recipe,
    /// The parts along each axis of an element.
    pub refine: u64,
}

pub fn read(root: &Section, folder: &Path) -> Result<MeshSpec> {
    let entries = root.named("boundary")?.into_iter().map(|entry| entry.0.to_owned());
    let named: BTreeSet<String> = entries.filter(|name| name != DEFAULT_BOUNDARY).collect();
    let table = root
        .require("mesh")?
        .section(&["box", "file", "periodic", "extrude", "plane", "scale", "refine", "level"])?;
    let scale = table
        .optional("scale", |entry| {
            entry.real_where("from 1e-30 to 1e30", |x| (1e-30..=1e30).contains(&x))
        })?
        .filter(|&scale| scale != 1.0);
    let refine = table.optional("refine", |entry| entry.whole(1..=MAX_REFINE))?.unwrap_or(1);
    let plane = table.optional("plane", Entry::flag)? == Some(true);
    let both = table.get("box").zip(table.get("file"));
    if both.is_some_and(|(a, b)| a.is_from_set() == b.is_from_set()) {
        return Err(table.entry.error("give `box` or `file`, not both"));
    }
    match table.one_of(&["box", "file"]) {
        None => Err(table.entry.error("`box` or `file` is missing")),
        Some(("box", entry)) => {
            table.unused(&["periodic", "extrude"], "except with mesh.file");
            read_box(&entry, &named, plane, (scale.unwrap_or(1.0), refine)).map(MeshSpec::Box)
        }
        Some((_, entry)) => {
            let extrusion = table.optional("extrude", extrusion)?.flatten();
            if plane && extrusion.is_some_and(|extrusion| extrusion.layers > 1) {
                return Err(table
                    .require("extrude")?
                    .error("with mesh.plane it must have one layer"));
            }
            let periodic =
                table.optional("periodic", |entry| pairs(entry, &named))?.unwrap_or_default();
            Ok(MeshSpec::File(MeshFile {
                path: entry.path(folder)?,
                place: entry.place(),
                recipe: Recipe { extrusion, periodic, named, scale, plane },
                refine,
            }))
        }
    }
}

fn extrusion(entry: &Entry) -> Result<Option<Extrusion>> {
    let read = |table: Section| {
        let layers = table
            .optional("layers", |entry| entry.whole(1..=MAX_ELEMENTS_ALONG))?
            .unwrap_or(1) as usize;
        Ok(Extrusion { layers, length: table.optional("length", Entry::positive)?.unwrap_or(1.0) })
    };
    entry.switch(&["layers", "length"])?.map(read).transpose()
}

fn pairs(entry: &Entry, named: &BTreeSet<String>) -> Result<Vec<[String; 2]>> {
    let mut seen = BTreeSet::new();
    let pair = |pair: &Entry| {
        let [a, b] = &pair.list().unwrap_or_default()[..] else {
            return Err(pair.error("expected pairs of names, as in [[\"left\", \"right\"]]"));
        };
        let names = [a.text()?, b.text()?];
        if let Some(name) = names.iter().find(|&name| !seen.insert(name.clone())) {
            return Err(pair.error(format!("`{name}` is named twice")));
        }
        if let Some(name) = names.iter().find(|&name| named.contains(name)) {
            pair.unused(format!("since boundary.{name} is given"));
        }
        Ok(names)
    };
    entry.list()?.iter().map(pair).collect()
}

fn read_box(
    entry: &Entry,
    named: &BTreeSet<String>,
    plane: bool,
    (scale, refine): (f64, u64),
) -> Result<BoxMesh> {
    let table = entry.section(&["lower", "upper", "elements", "periodic", "map"])?;
    let (lower, upper) =
        (table.require("lower")?.three(Entry::real)?, table.require("upper")?.three(Entry::real)?);
    if (0..3).any(|axis| upper[axis] <= lower[axis]) {
        return Err(table.require("upper")?.error("must be above `lower` along every axis"));
    }
    let cells = table.require("elements")?.three(|entry| entry.whole(1..=MAX_ELEMENTS_ALONG))?;
    let mut periodic =
        table.optional("periodic", |entry| entry.three(Entry::flag))?.unwrap_or_default();
    for (face, name) in BOX_FACES.into_iter().enumerate() {
        if named.contains(name) && std::mem::take(&mut periodic[face / 2]) {
            table.unused(
                &["periodic"],
                &format!("along {}, since boundary.{name} is given", &name[..1]),
            );
        }
    }
    if plane {
        if cells[2] != 1 || BOX_FACES[4..].iter().any(|&name| named.contains(name)) {
            return Err(entry.error("with mesh.plane it must be one element thick in z, and have no entry for `zmin` or `zmax`"));
        }
        periodic[2] = true;
    }
    let steady = |entry: &Entry| match entry.field()? {
        map if map.depends_on(TIME) => {
            Err(entry.error("must not depend on t; the mesh cannot move"))
        }
        map => Ok(map),
    };
    let map = table.optional("map", |entry| entry.three(steady))?;
    let keeps_z = |[x, y, z]: &[Expr; 3]| {
        !x.depends_on(2)
            && !y.depends_on(2)
            && z.derivative(2).constant().is_some()
            && !z.depends_on(0)
            && !z.depends_on(1)
    };
    if plane && !map.as_ref().is_none_or(keeps_z) {
        return Err(table
            .require("map")?
            .error("with mesh.plane it must bend only x and y, and alike at every z"));
    }
    let cells = [0, 1, 2].map(|axis| cells[axis] * if plane && axis == 2 { 1 } else { refine });
    if cells.iter().any(|&count| count > MAX_ELEMENTS_ALONG) {
        return Err(entry.error(format!(
            "with mesh.refine it has over {MAX_ELEMENTS_ALONG} elements along an axis"
        )));
    }
    let corners =
        [lower, upper].map(|corner| corner.map(|x| if map.is_some() { x } else { scale * x }));
    Ok(BoxMesh::new(corners, cells, periodic, map.map(|map| map.map(|x| x * scale))))
}
