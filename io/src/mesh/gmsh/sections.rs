//! The sections of a file, read as they stand. Tags are resolved later, since sections may come
//! in any order.

use super::cursor::{Binary, Cursor};
use crate::mesh::kinds::Kind;
use crate::mesh::listing::{Contents, Element, Link};
use crate::mesh::{Result, checked};
use crate::text;

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Two,
    Four,
}

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let (version, binary) = find_format(Cursor::new(bytes))?;
    let mut cursor = Cursor::new(bytes);
    cursor.binary = binary;
    let mut contents = Contents::default();
    while next_section(&mut cursor) {
        let c = &mut cursor;
        match (c.section.as_str(), version) {
            ("PhysicalNames", _) => contents.names(c)?,
            ("Entities", Version::Four) => contents.entities(c, false)?,
            ("PartitionedEntities", Version::Four) => contents.entities(c, true)?,
            ("Nodes", Version::Two) => contents.nodes_2(c, false)?,
            ("ParametricNodes", Version::Two) => contents.nodes_2(c, true)?,
            ("Nodes", Version::Four) => contents.nodes_4(c)?,
            ("Elements", Version::Two) => contents.elements_2(c)?,
            ("Elements", Version::Four) => contents.elements_4(c)?,
            ("Periodic", _) => contents.periodic(c, version)?,
            _ => {
                c.skip_section()?;
                continue;
            }
        }
        cursor.end_section()?;
    }
    Ok(contents)
}

/// Moves into the next section. Like Gmsh, it ignores any text between sections.
fn next_section(cursor: &mut Cursor) -> bool {
    while cursor.skip_blank() {
        if let [b'$', name @ ..] = cursor.line() {
            cursor.section = text::printable(&text::decode(&name[..name.len().min(80)]).0);
            return true;
        }
    }
    false
}

fn find_format(mut cursor: Cursor) -> Result<(Version, Option<Binary>)> {
    while cursor.section != "MeshFormat" {
        if !cursor.section.is_empty() {
            cursor.skip_section()?;
        }
        if !next_section(&mut cursor) {
            return Err("there is no $MeshFormat section; this is not a Gmsh mesh, nor one of HOPR or Abaqus".into());
        }
    }
    let number: f64 = cursor.word("a version number")?;
    let version = match number {
        2.0..3.0 => Version::Two,
        4.1 => Version::Four,
        _ => return cursor.fault(format!("version {number} is not read; save it as 4.1 or 2.2")),
    };
    let (mode, size): (u8, usize) = (cursor.word("0 or 1")?, cursor.word("the data size")?);
    if mode == 0 {
        return Ok((version, None));
    }
    let size_bytes = match (version, size) {
        (Version::Two, 8) => 4,
        (Version::Four, 4 | 8) => size,
        _ => return cursor.fault(format!("a data size of {size} is not read")),
    };
    cursor.line();
    cursor.binary = Some(Binary { swapped: false, size_bytes });
    match cursor.int()? {
        one @ (1 | 0x0100_0000) => Ok((version, Some(Binary { swapped: one != 1, size_bytes }))),
        _ => cursor.fault("the mark of byte order is damaged"),
    }
}

fn ints(c: &mut Cursor) -> Result<Vec<i64>> {
    (0..c.count()?).map(|_| c.int()).collect()
}

fn kind(c: &Cursor, number: i64) -> Result<Kind> {
    Kind::of(number).map_or_else(|| c.fault(format!("element type {number} is not read")), Ok)
}

impl Contents {
    fn names(&mut self, c: &mut Cursor) -> Result<()> {
        for _ in 0..c.count_line()? {
            let key = (c.word("a dimension")?, c.word("a group's number")?);
            let line = text::decode(c.line()).0;
            let name = line.strip_prefix('"').and_then(|s| s.strip_suffix('"')).unwrap_or(&line);
            if !name.trim().is_empty() {
                self.names.insert(key, text::printable(name));
            }
        }
        Ok(())
    }

    fn entities(&mut self, c: &mut Cursor, partitioned: bool) -> Result<()> {
        if partitioned {
            c.tag()?;
            for _ in 0..c.count()? {
                let _ghost_and_partition = (c.int()?, c.int()?);
            }
        }
        for (dimension, count) in (0..).zip([c.count()?, c.count()?, c.count()?, c.count()?]) {
            for _ in 0..count {
                let tag = c.int()?;
                let parent_dimension =
                    if partitioned { (c.int()?, c.int()?, ints(c)?).0 } else { dimension };
                c.skip_reals(if dimension == 0 { 3 } else { 6 })?;
                let groups = ints(c)?;
                if dimension > 0 {
                    ints(c)?;
                }
                // A cut between partitions inherits the groups of the volume that it lies in.
                if parent_dimension == dimension {
                    self.entity_groups.insert((dimension, tag), groups);
                }
            }
        }
        Ok(())
    }

    fn point(&mut self, c: &mut Cursor) -> Result<()> {
        let point = [c.real()?, c.real()?, c.real()?];
        self.points.push(checked(point).or_else(|why| c.fault(why))?);
        Ok(())
    }

    fn nodes_2(&mut self, c: &mut Cursor, parametric: bool) -> Result<()> {
        for _ in 0..c.count_line()? {
            self.node_tags.push(c.tag()?);
            self.point(c)?;
            if parametric && let (dimension @ (1 | 2), _entity) = (c.int()?, c.int()?) {
                c.skip_reals(dimension as usize)?;
            }
        }
        Ok(())
    }

    fn nodes_4(&mut self, c: &mut Cursor) -> Result<()> {
        let (blocks, _total, _min, _max) = (c.count()?, c.count()?, c.tag()?, c.tag()?);
        for _ in 0..blocks {
            let (dimension, _entity, parametric, count) =
                (c.int()?, c.int()?, c.int()?, c.count()?);
            for _ in 0..count {
                self.node_tags.push(c.tag()?);
            }
            for _ in 0..count {
                self.point(c)?;
                c.skip_reals(if parametric == 0 { 0 } else { dimension.clamp(0, 3) as usize })?;
            }
        }
        Ok(())
    }

    fn element(&mut self, c: &mut Cursor, element: Element) -> Result<()> {
        for _ in 0..element.kind.nodes {
            self.connectivity.push(c.tag()?);
        }
        self.elements.push(element);
        Ok(())
    }

    fn elements_2(&mut self, c: &mut Cursor) -> Result<()> {
        // A binary file gives the type and the number of tags once for a run of elements.
        let (mut number, mut run, mut tag_count) = (0, 0, 0);
        for _ in 0..c.count_line()? {
            while c.binary.is_some() && run == 0 {
                (number, run, tag_count) = (c.int()?, c.count()?, c.count()?);
            }
            let tag = c.tag()?;
            match c.binary {
                Some(_) => run -= 1,
                None => (number, tag_count) = (c.int()?, c.count()?),
            }
            let mut tags = [0; 2];
            for index in 0..tag_count {
                let value = c.int()?;
                tags.get_mut(index).into_iter().for_each(|slot| *slot = value);
            }
            let ([group, entity], kind, start) = (tags, kind(c, number)?, self.connectivity.len());
            self.element(c, Element { tag, number, kind, entity, group: Some(group), start })?;
        }
        Ok(())
    }

    fn elements_4(&mut self, c: &mut Cursor) -> Result<()> {
        let (blocks, _total, _min, _max) = (c.count()?, c.count()?, c.tag()?, c.tag()?);
        for _ in 0..blocks {
            let (_dimension, entity, number) = (c.int()?, c.int()?, c.int()?);
            let kind = kind(c, number)?;
            for _ in 0..c.count()? {
                let (tag, start) = (c.tag()?, self.connectivity.len());
                self.element(c, Element { tag, number, kind, entity, group: None, start })?;
            }
        }
        Ok(())
    }

    fn periodic(&mut self, c: &mut Cursor, version: Version) -> Result<()> {
        // In version 2.2 this section is text even in a binary file.
        let binary = c.binary;
        c.binary = binary.filter(|_| version == Version::Four);
        for _ in 0..c.count()? {
            let (dimension, entities) = (c.int()?, [c.int()?, c.int()?]);
            let values = match version {
                Version::Two => 16 * usize::from(c.accept("Affine")),
                Version::Four => c.count()?,
            };
            let affine = (0..values).map(|_| c.real()).collect::<Result<_>>()?;
            let pairs = (0..c.count()?).map(|_| Ok([c.tag()?, c.tag()?])).collect::<Result<_>>()?;
            self.links.push(Link { dimension, entities, affine, pairs });
        }
        c.binary = binary;
        Ok(())
    }
}
