//! Abaqus input files, as Gmsh, Cubit and HOHQMesh write them.

mod bend;
mod boundaries;
mod cards;
mod hohq;
mod sets;
mod types;

use cards::{Card, Line};
use sets::Sets;

use super::kinds::Kind;
use super::listing::{Contents, Element};
use super::{Allowance, MAX_COUNT, Mesh, Result, assemble, checked};

/// What would make or move nodes and elements, or bring in another file.
const UNREAD: [&str; 9] =
    ["INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"];

#[derive(Default)]
struct File<'a> {
    contents: Contents,
    node_sets: Sets,
    element_sets: Sets,
    /// Each name with its lines, which may name sets that come later.
    surfaces: Vec<(Card<'a>, Vec<Line<'a>>)>,
    instances: usize,
}

impl<'a> File<'a> {
    fn nodes(&mut self, card: &Card, data: impl Iterator<Item = Line<'a>>) -> Result<()> {
        if card.get("SYSTEM").is_some_and(|system| !system.eq_ignore_ascii_case("R")) {
            return card.line.fault("only rectangular coordinates are read");
        }
        let first = self.contents.node_tags.len();
        for line in data {
            let (mut words, mut point) = (line.words(), [0.0; 3]);
            self.contents
                .node_tags
                .push(line.parse(words.next().unwrap_or_default(), "a node's number")?);
            if line.words().count() < 3 {
                return line
                    .fault("a node needs two or three coordinates; the file may be truncated");
            }
            for (x, word) in point.iter_mut().zip(words) {
                *x = line.real(word)?;
            }
            self.contents.points.push(checked(point).or_else(|why| line.fault(why))?);
        }
        card.get("NSET")
            .inspect(|name| self.node_sets.entry(name).add(&self.contents.node_tags[first..]));
        Ok(())
    }

    fn elements(&mut self, card: &Card, mut data: impl Iterator<Item = Line<'a>>) -> Result<()> {
        let name = card.require("TYPE")?;
        let unknown = || {
            card.line
                .fault::<(i64, Kind)>(format!("the element type {} is not read", cards::name(name)))
        };
        let (number, kind) = types::number(name).map_or_else(unknown, Ok)?;
        // meshio gives this name to lines of three nodes, and lists their ends first.
        let is_in_order = name.to_uppercase().starts_with("B33");
        let place = |node| if is_in_order { node } else { types::place(kind, node) };
        let (mut numbers, mut tags) = (Vec::new(), Vec::new());
        while let Some(mut line) = data.next() {
            numbers.clear();
            loop {
                for word in line.words() {
                    numbers.push(line.parse(word, "the number of an element or a node")?);
                }
                let goes_on = numbers.len() <= kind.nodes && line.text.ends_with(',');
                let Some(next) = goes_on.then(|| data.next()).flatten() else { break };
                line = next;
            }
            let (tag, nodes) = (numbers[0], &numbers[1..]);
            if nodes.len() != kind.nodes {
                let why = if nodes.len() < kind.nodes {
                    "the file may be truncated"
                } else {
                    "it has more, and Abaqus has no cells above order 2"
                };
                return line.fault(format!(
                    "element {tag} does not have the {} nodes of its type; {why}",
                    kind.nodes
                ));
            }
            let Contents { elements, connectivity, .. } = &mut self.contents;
            elements.push(Element {
                tag,
                number,
                kind,
                entity: 0,
                group: None,
                start: connectivity.len(),
            });
            connectivity.extend((0..kind.nodes).map(|node| nodes[place(node)]));
            tags.push(tag);
        }
        card.get("ELSET").inspect(|name| self.element_sets.entry(name).add(&tags));
        Ok(())
    }

    fn instance(&mut self, card: &Card, mut data: impl Iterator<Item = Line<'a>>) -> Result<()> {
        self.instances += 1;
        match self.instances > 1 || data.any(|line| line.words().any(|word| line.real(word) != Ok(0.0))) {
            true => card.line.fault("only one instance is read, and none that is moved; write the file flat, without parts"),
            false => Ok(()),
        }
    }
}

pub fn parse(text: &str, allow: Allowance) -> Result<Mesh> {
    let (mut file, mut lines) = (
        File::default(),
        cards::lines(text).filter(|line| !line.text.starts_with("**")).peekable(),
    );
    let is_gmsh = text.contains("* E L E M E N T S *");
    (file.node_sets.keeps_case, file.element_sets.keeps_case) = (is_gmsh, is_gmsh);
    // The sets may name each other, and so could grow beyond any bound.
    let mut room = MAX_COUNT.min(4 * text.len());
    while let Some(line) = lines.next() {
        let card = Card::read(line, &mut lines);
        let mut data = std::iter::from_fn(|| lines.next_if(|line| !line.text.starts_with('*')));
        match card.keyword.as_str() {
            // Without data it changes nothing.
            "SYSTEM" if data.next().is_none() => (),
            word if UNREAD.contains(&word) => {
                return line.fault(format!("*{word} is not read; write the mesh out in full"));
            }
            "NODE" | "ELEMENT" | "NSET" | "ELSET" if card.get("INPUT").is_some() => {
                return line.fault("INPUT= is not read; write the mesh out in full");
            }
            "NODE" => file.nodes(&card, data)?,
            "ELEMENT" => file.elements(&card, data)?,
            "NSET" => file.node_sets.read(&card, data, &mut room)?,
            "ELSET" => file.element_sets.read(&card, data, &mut room)?,
            "SURFACE" if card.get("COMBINE").is_some() || card.get("CROP").is_some() => {
                return line.fault("a surface made from others is not read; list its faces");
            }
            "SURFACE" => file.surfaces.push((card, data.collect())),
            "INSTANCE" => file.instance(&card, data)?,
            _ => data.by_ref().for_each(drop),
        }
    }
    assemble::cell_dimension(&file.contents)?;
    let curved = hohq::read(text, &file.contents)?;
    let mut mesh =
        assemble::mesh(boundaries::named(file, curved.as_deref().unwrap_or_default(), room)?)?;
    curved.map_or(Ok(()), |cells| bend::bend(&mut mesh, &cells, allow))?;
    Ok(mesh)
}
