//! From the listing of a file to a mesh: tags are resolved, and cells become grids of points.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::kinds::{self, GridPoint, Shape};
use super::listing::{Contents, Element};
use super::{Facet, Mesh, PeriodicLink, Result};

/// Finds a node by its tag: in a table if the tags are dense enough, else by hashing.
enum NodeIndex {
    Dense(Vec<Option<u32>>),
    Sparse(HashMap<u64, u32>),
}

impl NodeIndex {
    fn new(tags: &[u64]) -> Result<Self> {
        let mut index = match tags.iter().copied().max() {
            Some(max) if max / 4 < tags.len() as u64 => Self::Dense(vec![None; max as usize + 1]),
            _ => Self::Sparse(HashMap::new()),
        };
        for (node, &tag) in (0..).zip(tags) {
            let earlier = match &mut index {
                Self::Dense(table) => table[tag as usize].replace(node),
                Self::Sparse(map) => map.insert(tag, node),
            };
            if earlier.is_some() {
                return Err(format!("node {tag} is listed twice"));
            }
        }
        Ok(index)
    }

    fn get(&self, tag: u64) -> Option<u32> {
        match self {
            Self::Dense(table) => *table.get(tag as usize)?,
            Self::Sparse(map) => map.get(&tag).copied(),
        }
    }

    /// The first `count` nodes of an element.
    fn nodes(&self, file: &Contents, element: &Element, count: usize) -> Result<Vec<u32>> {
        let missing = |tag| format!("element {} uses node {tag}, which is not listed", element.tag);
        let tags = &file.connectivity[element.start..][..count];
        tags.iter().map(|&tag| self.get(tag).ok_or_else(|| missing(tag))).collect()
    }
}

/// The one degree of all cells.
fn common_order(cells: &[&Element]) -> Result<usize> {
    let mut refused = BTreeMap::new();
    for cell in cells.iter().filter(|cell| kinds::cell_order(cell.number).is_none()) {
        refused.entry(cell.kind).or_insert((0, cell.tag)).0 += 1;
    }
    if !refused.is_empty() {
        let describe = |(kind, (count, first)): (&kinds::Kind, &(usize, u64))| {
            let (shape, nodes) = (kind.shape.plural(), kind.nodes);
            format!("{count} {shape} of {nodes} nodes (the first is element {first})")
        };
        return Err(format!(
            "the mesh has {}. Only hexahedra, or in 2D quadrilaterals, can be used: complete \
             ones of order 1 to 5, or those of 20 and 8 nodes",
            refused.iter().map(describe).collect::<Vec<_>>().join(" and ")
        ));
    }
    let order = |cell: &Element| kinds::cell_order(cell.number).expect("checked above");
    let first = cells[0];
    match cells.iter().find(|cell| order(cell) != order(first)) {
        None => Ok(order(first)),
        Some(other) => Err(format!(
            "element {} has order {} but element {} has order {}; all cells need one order",
            first.tag,
            order(first),
            other.tag,
            order(other)
        )),
    }
}

/// Adds the centres that a serendipity cell lacks, so that the complete cell has the same shape.
fn complete(nodes: &mut Vec<u32>, grid: &[GridPoint], points: &mut Vec<[f64; 3]>) -> Result<()> {
    let given = nodes.len();
    for &centre in &grid[given..] {
        let origin = points[nodes[0] as usize];
        let point = std::array::from_fn(|axis| {
            let term = |n: usize| {
                let offset = points[nodes[n] as usize][axis] - origin[axis];
                kinds::serendipity_weight(grid[n], centre) * offset
            };
            origin[axis] + (0..given).map(term).sum::<f64>()
        });
        nodes.push(next_index(points.len())?);
        points.push(point);
    }
    Ok(())
}

pub fn next_index(points: usize) -> Result<u32> {
    u32::try_from(points)
        .map_err(|_| "with the centres of its cells, the mesh has over 2^32 points".into())
}

fn is_rotation(affine: &[f64]) -> bool {
    let off = |i: usize, j: usize| (affine[4 * i + j] - f64::from(i == j)).abs() > 1e-9;
    affine.len() == 16 && (0..9).any(|n| off(n / 3, n % 3))
}

/// The dimension of a file's cells, if it has any.
pub fn cell_dimension(file: &Contents) -> Result<usize> {
    match file.dimension() {
        dimension @ 2.. => Ok(dimension),
        _ => Err("the file has no cells. It is truncated, or its cells are in no physical \
                  group, in which case Gmsh does not save them"
            .into()),
    }
}

pub fn mesh(mut file: Contents) -> Result<Mesh> {
    let points = std::mem::take(&mut file.points);
    let dimension_of = |element: &Element| element.kind.shape.dimension();
    let dimension = cell_dimension(&file)?;
    let of_dimension = |d: usize| file.elements.iter().filter(move |e| dimension_of(e) == d);
    let cells: Vec<&Element> = of_dimension(dimension).collect();
    let mut mesh = Mesh { dimension, order: common_order(&cells)?, points, ..Mesh::default() };
    let index = NodeIndex::new(&file.node_tags)?;

    let grid = kinds::grid_points(dimension, mesh.order as i32);
    let n = mesh.order as i32 + 1;
    let mut seen = HashSet::new();
    for cell in cells {
        // Version 2.2 repeats a cell for each group that it is in.
        if !seen.insert(&file.connectivity[cell.start..][..1 << dimension]) {
            continue;
        }
        let mut nodes = index.nodes(&file, cell, cell.kind.nodes)?;
        complete(&mut nodes, &grid, &mut mesh.points)?;
        let start = mesh.cells.len();
        mesh.cells.resize(start + grid.len(), 0);
        for (&[i, j, k], node) in grid.iter().zip(nodes) {
            mesh.cells[start + (i + n * (j + n * k)) as usize] = node;
        }
        mesh.labels.push(cell.tag);
    }

    let below = dimension as i64 - 1;
    for facet in of_dimension(dimension - 1).filter(|e| e.kind.shape != Shape::Triangle) {
        let of_entity = file.entity_groups.get(&(below, facet.entity)).into_iter().flatten();
        let groups = facet.group.iter().chain(of_entity).filter(|&&group| group != 0);
        mesh.facets.push(Facet {
            corners: index.nodes(&file, facet, 1 << below)?,
            groups: groups.map(|group| group.saturating_abs()).collect(),
            entity: facet.entity,
        });
    }
    let names = file.names.iter().filter(|(key, _)| key.0 == below);
    mesh.names = names.map(|(key, name)| (key.1, name.clone())).collect();
    for link in file.links.iter().filter(|link| link.dimension == below) {
        // Gmsh also lists pairs of nodes that it did not save.
        let pairs = link.pairs.iter().filter_map(|&[a, b]| Some([index.get(a)?, index.get(b)?]));
        let (entities, rotates) = (link.entities, is_rotation(&link.affine));
        mesh.periodic.push(PeriodicLink { entities, rotates, pairs: pairs.collect() });
    }
    Ok(mesh)
}

#[test]
fn the_index_of_a_point_does_not_wrap_round() {
    assert_eq!(next_index(u32::MAX as usize), Ok(u32::MAX));
    assert!(next_index(1 << 32).is_err());
}
