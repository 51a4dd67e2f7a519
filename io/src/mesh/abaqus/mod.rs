//! Abaqus input files, as Gmsh, Cubit and HOHQMesh write them.

mod bend;
mod boundaries;
mod cards;
mod hohq;
mod scopes;
mod sets;
mod types;

use std::collections::HashMap;

use cards::{Block, Card, Line};
use scopes::{Model, Scope, is_same_name};
use sets::Sets;

use super::kinds::Kind;
use super::listing::{Contents, Element};
use super::{Allowance, MAX_COUNT, Read, Result, assemble, checked};

/// What would make or move nodes and elements, or bring in another file.
const UNREAD: [&str; 9] =
    ["INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"];

struct File<'a> {
    contents: Contents,
    node_sets: Sets,
    element_sets: Sets,
    /// They are resolved last, since they may name sets that come later.
    surfaces: Vec<(Scope, Block<'a>)>,
    /// The name of the instance, or nothing.
    instance: String,
    /// The place of each element in `contents`, as far as a set of nodes has asked.
    element_places: HashMap<u64, usize>,
    /// The members that the sets may still have. They may name each other, and so could grow
    /// beyond any bound.
    room: usize,
}

impl<'a> File<'a> {
    fn nodes(&mut self, scope: Scope, block: &Block) -> Result<()> {
        let card = &block.card;
        if card.get("SYSTEM").is_some_and(|system| !system.eq_ignore_ascii_case("R")) {
            return card.line.fault("only rectangular coordinates are read");
        }
        let first = self.contents.node_tags.len();
        for line in block.data() {
            let (mut words, mut point) = (line.words(), [0.0; 3]);
            let number = line.parse(words.next().unwrap_or_default(), "a node's number")?;
            self.contents.node_tags.push(self.node_sets.define(scope, number));
            if line.words().count() < 3 {
                return line
                    .fault("a node needs two or three coordinates; the file may be truncated");
            }
            for (x, word) in point.iter_mut().zip(words) {
                *x = line.real(word)?;
            }
            self.contents.points.push(checked(point).or_else(|why| line.fault(why))?);
        }
        card.get("NSET").inspect(|name| {
            self.node_sets.entry(scope, name).add(&self.contents.node_tags[first..])
        });
        Ok(())
    }

    /// Keeps only the numbers of point masses, springs and the like, since sets may name them.
    fn discrete_elements(&mut self, scope: Scope, block: &Block) -> Result<()> {
        let mut tags = Vec::new();
        for line in block.data() {
            let number =
                line.parse(line.words().next().unwrap_or_default(), "an element's number")?;
            tags.push(self.element_sets.define(scope, number));
        }
        block.card.get("ELSET").inspect(|name| self.element_sets.entry(scope, name).add(&tags));
        Ok(())
    }

    /// A node in an element's line. The assembly may put the name of the instance before it.
    fn node_tag(&self, scope: Scope, word: &str, line: Line) -> Result<u64> {
        let (scope, own) = match word.rsplit_once('.') {
            Some((_, own)) if scope == Scope::Assembly => (Scope::Instance, own),
            _ => (scope, word),
        };
        Ok(self.node_sets.tag(scope, line.parse(own, "the number of an element or a node")?))
    }

    fn elements(&mut self, scope: Scope, block: &Block) -> Result<()> {
        let (card, mut data) = (&block.card, block.data());
        let name = card.require("TYPE")?;
        if types::is_discrete(name) {
            return self.discrete_elements(scope, block);
        }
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
                    numbers.push(match numbers.is_empty() {
                        true => line.parse(word, "the number of an element or a node")?,
                        false => self.node_tag(scope, word, line)?,
                    });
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
            let tag = self.element_sets.define(scope, tag);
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
        card.get("ELSET").inspect(|name| self.element_sets.entry(scope, name).add(&tags));
        Ok(())
    }

    /// The scope whose names and numbers the members of a set have.
    fn scope_of_members(&self, scope: Scope, card: &Card) -> Result<Scope> {
        match card.get("INSTANCE") {
            None => Ok(scope),
            Some(name) if self.instance.is_empty() || is_same_name(name, &self.instance) => {
                Ok(Scope::Instance)
            }
            Some(name) => card.line.fault(format!("there is no instance `{}`", cards::name(name))),
        }
    }

    /// The nodes of all elements in a set.
    fn nodes_of_elements(&mut self, scope: Scope, set: &str, line: Line) -> Result<Vec<u64>> {
        let Contents { elements, connectivity, .. } = &self.contents;
        let new = elements.iter().enumerate().skip(self.element_places.len());
        self.element_places.extend(new.map(|(place, element)| (element.tag, place)));
        let members = self.element_sets.members(scope, set, line, &mut self.room)?;
        let places = members.tags.iter().filter_map(|tag| self.element_places.get(tag));
        let nodes =
            |&place: &usize| &connectivity[elements[place].start..][..elements[place].kind.nodes];
        let mut tags = Vec::from_iter(places.flat_map(nodes).copied());
        tags.sort_unstable();
        tags.dedup();
        sets::spend(&mut self.room, tags.len() as u64, line)?;
        Ok(tags)
    }

    fn node_set(&mut self, scope: Scope, block: &Block) -> Result<()> {
        let (card, of_members) = (&block.card, self.scope_of_members(scope, &block.card)?);
        let mut tags = self.node_sets.listed(of_members, card, block.data(), &mut self.room)?;
        if let Some(set) = card.get("ELSET") {
            tags.extend(self.nodes_of_elements(of_members, set, card.line)?);
        }
        self.node_sets.add_listed(scope, card, &tags)
    }

    fn element_set(&mut self, scope: Scope, block: &Block) -> Result<()> {
        let (card, of_members) = (&block.card, self.scope_of_members(scope, &block.card)?);
        let tags = self.element_sets.listed(of_members, card, block.data(), &mut self.room)?;
        self.element_sets.add_listed(scope, card, &tags)
    }

    fn read(&mut self, scope: Scope, block: Block<'a>) -> Result<()> {
        let (card, line) = (&block.card, block.card.line);
        match card.keyword.as_str() {
            // Without data it changes nothing.
            "SYSTEM" if block.data().next().is_none() => Ok(()),
            word if UNREAD.contains(&word) => {
                line.fault(format!("*{word} is not read; write the mesh out in full"))
            }
            "NODE" | "ELEMENT" | "NSET" | "ELSET" if card.get("INPUT").is_some() => {
                line.fault("INPUT= is not read; write the mesh out in full")
            }
            "NODE" => self.nodes(scope, &block),
            "ELEMENT" => self.elements(scope, &block),
            "NSET" => self.node_set(scope, &block),
            "ELSET" => self.element_set(scope, &block),
            "SURFACE" if card.get("COMBINE").is_some() || card.get("CROP").is_some() => {
                line.fault("a surface made from others is not read; list its faces")
            }
            "SURFACE" => {
                self.surfaces.push((scope, block));
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

pub fn parse(text: &str, allow: Allowance) -> Result<Read> {
    let Model { blocks, instance, assembly } = Model::read(text)?;
    let is_gmsh = text.contains("* E L E M E N T S *");
    let mut file = File {
        contents: Contents::default(),
        node_sets: Sets::new(&assembly, is_gmsh),
        element_sets: Sets::new(&assembly, is_gmsh),
        surfaces: Vec::new(),
        instance,
        element_places: HashMap::new(),
        room: MAX_COUNT.min(4 * text.len()),
    };
    blocks.into_iter().try_for_each(|(scope, block)| file.read(scope, block))?;
    assemble::cell_dimension(&file.contents)?;
    let curved = hohq::read(text, &file.contents)?;
    let mut read =
        assemble::mesh(boundaries::named(file, curved.as_deref().unwrap_or_default())?, allow)?;
    curved.map_or(Ok(()), |cells| bend::bend(&mut read.mesh, &cells, allow))?;
    Ok(read)
}
