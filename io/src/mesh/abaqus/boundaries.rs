//! The names of the faces. A face takes them from the first of these that has any for it:
//!
//! 1. surfaces, listed sets of facets, and HOHQMesh's comments;
//! 2. the smallest listed set of nodes that holds it, if it is on the surface of the mesh;
//! 3. the set that its facet's `*ELEMENT` names;
//! 4. a listed set of nodes that holds the whole surface.
//!
//! If the instance and the assembly both have a boundary of one name, that of the instance is
//! called `INSTANCE.NAME`, as in Abaqus.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::scopes::Scope;
use super::sets::{Members, Set};
use super::{File, cards, hohq, types};
use crate::mesh::Result;
use crate::mesh::kinds::{self, Kind};
use crate::mesh::listing::{Contents, Element};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Name {
    scope: Scope,
    text: String,
}

impl Name {
    fn of(set: &Set) -> Self {
        Self { scope: set.scope, text: set.name.clone() }
    }
}

/// For each face by its sorted corners, its groups.
#[derive(Default)]
struct Named {
    faces: BTreeMap<Vec<u64>, BTreeSet<usize>>,
    groups: HashMap<Name, usize>,
}

fn key(corners: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut corners = Vec::from_iter(corners);
    corners.sort_unstable();
    corners
}

impl Named {
    /// Each group with the name that the user sees.
    fn shown_names(&self, instance: &str) -> Vec<(usize, String)> {
        let used: HashSet<usize> = self.faces.values().flatten().copied().collect();
        let of_assembly: HashSet<String> = (self.groups.iter())
            .filter(|(name, group)| name.scope == Scope::Assembly && used.contains(group))
            .map(|(name, _)| name.text.to_uppercase())
            .collect();
        let shown = |Name { scope, text }: &Name| {
            let is_hidden = *scope == Scope::Instance && of_assembly.contains(&text.to_uppercase());
            if is_hidden { format!("{instance}.{text}") } else { text.clone() }
        };
        self.groups.iter().map(|(name, &group)| (group, shown(name))).collect()
    }

    /// Leaves the cells, and a facet for each name of each face.
    fn replace_facets(self, contents: &mut Contents, instance: &str) {
        let dimension = contents.dimension();
        let below = dimension as i64 - 1;
        contents.elements.retain(|element| element.kind.shape.dimension() == dimension);
        let names = self.shown_names(instance).into_iter();
        contents.names = names.map(|(group, name)| ((below, group as i64), name)).collect();
        // A file may keep facets whose nodes it has dropped. They are on no cell.
        let known: HashSet<u64> = if self.faces.is_empty() {
            HashSet::new()
        } else {
            contents.node_tags.iter().copied().collect()
        };
        for (corners, groups) in
            self.faces.into_iter().filter(|face| face.0.iter().all(|tag| known.contains(tag)))
        {
            let number = corners.len() as i64 - 1;
            let (kind, start) = (
                Kind::of(number).expect("Gmsh's first three types have two to four corners"),
                contents.connectivity.len(),
            );
            let facet = |group: usize| Element {
                tag: 0,
                number,
                kind,
                entity: 0,
                group: Some(group as i64),
                start,
            };
            contents.elements.extend(groups.into_iter().map(facet));
            contents.connectivity.extend(corners);
        }
    }

    fn group(&mut self, name: &Name) -> usize {
        let next = self.groups.len() + 1;
        *self.groups.entry(name.clone()).or_insert(next)
    }

    fn add(&mut self, name: &Name, faces: impl IntoIterator<Item = Vec<u64>>) {
        let group = self.group(name);
        for face in faces {
            self.faces.entry(face).or_default().insert(group);
        }
    }

    fn add_if_free(&mut self, name: &Name, mut faces: Vec<Vec<u64>>) {
        faces.retain(|face| !self.faces.contains_key(face));
        self.add(name, faces);
    }
}

struct View<'a> {
    contents: &'a Contents,
    dimension: usize,
    by_tag: HashMap<u64, &'a Element>,
}

impl View<'_> {
    fn is_cell(&self, element: &Element) -> bool {
        element.kind.shape.dimension() == self.dimension
            && kinds::cell_order(element.number).is_some()
    }

    /// The corners of a cell's face, and the middles of its edges if it has them.
    fn face(&self, cell: &Element, face: usize) -> Option<[Vec<u64>; 2]> {
        let nodes = &self.contents.connectivity[cell.start..][..cell.kind.nodes];
        let (shape, corners) = (
            cell.kind.shape,
            types::faces(cell.kind.shape).get(face).filter(|_| self.is_cell(cell))?,
        );
        let edges = shape.edges().iter().zip(&nodes[shape.corners().len()..]);
        let middles = edges
            .filter(|(ends, _)| ends.iter().all(|end| corners.contains(end)))
            .map(|(_, &middle)| middle);
        Some([key(corners.iter().map(|&corner| nodes[corner])), key(middles)])
    }

    fn corners(&self, element: &Element) -> &[u64] {
        &self.contents.connectivity[element.start..][..element.kind.shape.corners().len()]
    }

    /// The corners of an element that is itself a face.
    fn facet(&self, tag: &u64) -> Option<Vec<u64>> {
        let facet = self
            .by_tag
            .get(tag)
            .filter(|element| element.kind.shape.dimension() + 1 == self.dimension)?;
        Some(key(self.corners(facet).iter().copied()))
    }

    /// The faces that only one cell has, each with its middles.
    fn surface(&self) -> Vec<[Vec<u64>; 2]> {
        let mut open = HashMap::new();
        for [corners, middles] in self
            .contents
            .elements
            .iter()
            .flat_map(|cell| (0..6).filter_map(|face| self.face(cell, face)))
        {
            if open.remove(&corners).is_none() {
                open.insert(corners, middles);
            }
        }
        open.into_iter().map(Into::into).collect()
    }
}

/// Each set with the faces that it holds, the smallest first. A set that lists any middle of an edge
/// must list those of its faces.
fn held(sets: &[(Name, Vec<u64>)], surface: &[[Vec<u64>; 2]]) -> Vec<(Name, Vec<Vec<u64>>)> {
    let mut at_node = HashMap::<u64, Vec<&[Vec<u64>; 2]>>::new();
    surface.iter().for_each(|face| at_node.entry(face[0][0]).or_default().push(face));
    let middles: HashSet<u64> = surface.iter().flat_map(|face| &face[1]).copied().collect();
    let of_set = |(name, tags): &(Name, Vec<u64>)| {
        let nodes: HashSet<u64> = tags.iter().copied().collect();
        let parts = 1 + usize::from(!nodes.is_disjoint(&middles));
        let near = nodes.iter().filter_map(|node| at_node.get(node)).flatten();
        let inside =
            near.filter(|face| face[..parts].iter().flatten().all(|node| nodes.contains(node)));
        (name.clone(), inside.map(|face| face[0].clone()).collect())
    };
    let mut all: Vec<(Name, Vec<_>)> = sets.iter().map(of_set).collect();
    all.sort_by_key(|set| set.1.len());
    all
}

/// The file's contents, with a facet for each name of each face.
pub fn named(file: File, curved: &[hohq::Cell]) -> Result<Contents> {
    let File { mut contents, node_sets, element_sets, surfaces, instance, mut room, .. } = file;
    let dimension = contents.dimension();
    let view = View {
        contents: &contents,
        dimension,
        by_tag: contents.elements.iter().map(|element| (element.tag, element)).collect(),
    };
    if view.by_tag.len() < contents.elements.len() {
        return Err("two elements have the same number".into());
    }
    let (mut named, mut of_nodes, mut in_surfaces) = (Named::default(), Vec::new(), HashSet::new());

    for (scope, block) in surfaces {
        let card = &block.card;
        let (name, is_of_nodes) = (
            Name { scope, text: cards::name(card.require("NAME")?) },
            card.get("TYPE").is_some_and(|kind| kind.eq_ignore_ascii_case("NODE")),
        );
        if card
            .get("TYPE")
            .is_some_and(|kind| !is_of_nodes && !kind.eq_ignore_ascii_case("ELEMENT"))
        {
            continue;
        }
        let mut nodes = Vec::new();
        for line in block.data() {
            let mut words = line.words();
            let sets = if is_of_nodes { &node_sets } else { &element_sets };
            let Members { tags, set } =
                sets.members(scope, words.next().unwrap_or_default(), line, &mut room)?;
            in_surfaces.extend(set.map(|set| (is_of_nodes, set)));
            if is_of_nodes {
                nodes.extend(tags);
                continue;
            }
            let label = words.next().unwrap_or_default().to_uppercase();
            // The two sides of a flat cell bound no gas.
            if dimension == 2 && ["SPOS", "SNEG"].contains(&label.as_str()) {
                continue;
            }
            let side = label
                .strip_prefix(['S', 'E'])
                .and_then(|side| side.parse::<usize>().ok()?.checked_sub(1));
            let face = |tag: &u64| match view
                .facet(tag)
                .or_else(|| view.face(view.by_tag.get(tag)?, side?).map(|[corners, _]| corners))
            {
                None if label.is_empty() => {
                    line.fault("the face, such as S1, is missing; free faces are not looked for")
                }
                None => line.fault(format!("there is no such face of the cell {tag}")),
                Some(corners) => Ok(corners),
            };
            // Other cells are refused later, with all their kinds.
            let is_refused = |tag: &&u64| {
                view.by_tag.get(tag).is_some_and(|element| {
                    element.kind.shape.dimension() == dimension && !view.is_cell(element)
                })
            };
            named.add(
                &name,
                tags.iter().filter(|tag| !is_refused(tag)).map(face).collect::<Result<Vec<_>>>()?,
            );
        }
        of_nodes.extend(is_of_nodes.then_some((name, nodes)));
    }
    let own = |is_of_nodes: bool, place: usize| !in_surfaces.contains(&(is_of_nodes, place));
    let facets = |tags: &[u64]| Vec::from_iter(tags.iter().filter_map(|tag| view.facet(tag)));
    for (_, set) in element_sets
        .all
        .iter()
        .enumerate()
        .filter(|(place, set)| set.is_listed && own(false, *place))
    {
        named.add(&Name::of(set), facets(&set.tags));
    }
    for (name, corners) in curved.iter().flat_map(|cell| &cell.names) {
        named.add(
            &Name { scope: Scope::Instance, text: name.clone() },
            [key(corners.iter().copied())],
        );
    }

    // Gmsh writes the nodes of every group. Those of a group of facets, or of whole cells, tell nothing new.
    let is_new = |nodes: &Set| {
        let twin =
            element_sets.place(nodes.scope, &nodes.name).map(|place| &element_sets.all[place]);
        let tags = twin.filter(|set| set.is_listed).map_or(&[][..], |set| &set.tags);
        let members = Vec::from_iter(tags.iter().filter_map(|tag| view.by_tag.get(tag)));
        let held: HashSet<&u64> = nodes.tags.iter().collect();
        let sticks_out =
            |cell: &&&Element| view.corners(cell).iter().any(|corner| !held.contains(corner));
        members.is_empty()
            || members.iter().all(|cell| view.is_cell(cell)) && members.iter().any(sticks_out)
    };
    let listed = node_sets
        .all
        .iter()
        .enumerate()
        .filter(|(place, set)| set.is_listed && own(true, *place) && is_new(set));
    of_nodes.extend(listed.map(|(_, set)| (Name::of(set), set.tags.clone())));
    let surface = if of_nodes.is_empty() { Vec::new() } else { view.surface() };
    let (whole, partial): (Vec<_>, Vec<_>) =
        held(&of_nodes, &surface).into_iter().partition(|set| set.1.len() == surface.len());
    let unlisted = element_sets.all.iter().filter(|set| !set.is_listed);
    let unlisted = unlisted.map(|set| (Name::of(set), facets(&set.tags)));
    for (name, faces) in partial.into_iter().chain(unlisted).chain(whole) {
        named.add_if_free(&name, faces);
    }
    named.replace_facets(&mut contents, &instance);
    Ok(contents)
}
