//! From the listing of a file to a mesh: tags are resolved, and cells become grids of points.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::cutting::{self, Cutter};
use super::kinds::{self, GridPoint, Shape};
use super::listing::{Contents, Element};
use super::shared_points::next_index;
use super::{Allowance, Facet, Mesh, PeriodicLink, Read, Result};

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
        let advice = match refused.keys().any(|kind| kind.shape == Shape::Pyramid) {
            true => {
                "Pyramids are not read. Gmsh puts them where tetrahedra meet a face with four corners, so do not recombine the surfaces that bound tetrahedra"
            }
            false => "Cells must be complete ones of order 1 to 5, or incomplete ones of order 2",
        };
        return Err(format!(
            "the mesh has {}. {advice}",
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
fn complete(
    shape: Shape,
    nodes: &mut Vec<u32>,
    grid: &[GridPoint],
    points: &mut Vec<[f64; 3]>,
) -> Result<()> {
    let given = nodes.len();
    for &centre in &grid[given..] {
        let origin = points[nodes[0] as usize];
        let point = std::array::from_fn(|axis| {
            let term = |n: usize| {
                let offset = points[nodes[n] as usize][axis] - origin[axis];
                kinds::serendipity_weight(shape, grid[n], centre) * offset
            };
            origin[axis] + (0..given).map(term).sum::<f64>()
        });
        nodes.push(next_index(points.len())?);
        points.push(point);
    }
    Ok(())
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

pub fn mesh(mut file: Contents, allow: Allowance) -> Result<Read> {
    let points = std::mem::take(&mut file.points);
    let dimension_of = |element: &Element| element.kind.shape.dimension();
    let dimension = cell_dimension(&file)?;
    let of_dimension = |d: usize| file.elements.iter().filter(move |e| dimension_of(e) == d);
    let cells: Vec<&Element> = of_dimension(dimension).collect();
    let mut mesh = Mesh { dimension, order: common_order(&cells)?, points, ..Mesh::default() };
    let index = NodeIndex::new(&file.node_tags)?;

    let is_cut = cells
        .iter()
        .any(|cell| !matches!(cell.kind.shape, Shape::Quadrilateral | Shape::Hexahedron));

    let below = dimension as i64 - 1;
    for facet in of_dimension(dimension - 1).filter(|e| is_cut || e.kind.shape != Shape::Triangle) {
        let of_entity = file.entity_groups.get(&(below, facet.entity)).into_iter().flatten();
        let groups = facet.group.iter().chain(of_entity).filter(|&&group| group != 0);
        mesh.facets.push(Facet {
            corners: index.nodes(&file, facet, facet.kind.shape.corners().len())?,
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

    let n = mesh.order + 1;
    if is_cut {
        // For each point of a piece: its index, and for those that are new their positions and keys.
        let pieces: usize = cells.iter().map(|cell| cell.kind.shape.corners().len()).sum();
        allow(
            pieces as f64
                * (8 * n.pow(dimension as u32) + 120 * mesh.order.pow(dimension as u32)) as f64,
        )?;
    }
    let (mut cutter, mut seen, mut grids, mut counts) =
        (is_cut.then(|| Cutter::new(&mesh)), HashSet::new(), BTreeMap::new(), BTreeMap::new());
    for cell in cells {
        let shape = cell.kind.shape;
        // Version 2.2 repeats a cell for each group that it is in.
        if !seen.insert(&file.connectivity[cell.start..][..shape.corners().len()]) {
            continue;
        }
        let (mut nodes, grid) = (
            index.nodes(&file, cell, cell.kind.nodes)?,
            grids.entry(shape).or_insert_with(|| kinds::grid_points(shape, mesh.order as i32)),
        );
        complete(shape, &mut nodes, grid, &mut mesh.points)?;
        if let Some(cutter) = &mut cutter {
            *counts.entry(shape).or_default() += 1;
            cutter.cut(&mut mesh, shape, &nodes, cell.tag)?;
            continue;
        }
        let start = mesh.cells.len();
        mesh.cells.resize(start + grid.len(), 0);
        for (&[i, j, k], node) in grid.iter().zip(nodes) {
            mesh.cells[start + i as usize + n * (j as usize + n * k as usize)] = node;
        }
        mesh.labels.push(cell.tag);
    }
    cutter.into_iter().for_each(|cutter| cutter.finish(&mut mesh));
    Ok(Read { mesh, cut: is_cut.then(|| cutting::describe(&counts)) })
}
