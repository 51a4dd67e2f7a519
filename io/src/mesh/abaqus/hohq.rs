//! What HOHQMesh adds in comments: the names of the faces, and the points of those that are curved.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::cards::{self, Line};
use crate::mesh::assemble::next_index;
use crate::mesh::kinds::CORNERS;
use crate::mesh::listing::Contents;
use crate::mesh::{MAX_ORDER, Mesh, Result, checked};

type Point = [f64; 3];

/// The axis across a face, and the end of it.
type Side = (usize, usize);

/// In the order of the flags.
const SIDES: [&[Side]; 2] =
    [&[(1, 0), (0, 1), (1, 1), (0, 0)], &[(1, 0), (1, 1), (2, 0), (0, 1), (2, 1), (0, 0)]];

pub struct Cell {
    /// Each with the tags of its face's corners.
    pub names: Vec<(String, Vec<u64>)>,
    order: usize,
    /// Each on Chebyshev's points, with the lower of its axes running fastest.
    curved: Vec<(Side, Vec<Point>)>,
}

/// One for each cell, or none if the file is not HOHQMesh's.
pub fn read(text: &str, contents: &Contents) -> Result<Option<Vec<Cell>>> {
    let mut lines = cards::lines(text).skip_while(|line| {
        !(line.text.starts_with("**") && line.text.contains("HOHQMesh boundary information"))
    });
    let Some(mut last) = lines.next() else { return Ok(None) };
    let mut next = || {
        let line = lines
            .next()
            .and_then(|line| Some(Line { text: line.text.strip_prefix("**")?, ..line }));
        last = line.map_or_else(
            || last.fault("HOHQMesh's information ends here; the file is truncated"),
            Ok,
        )?;
        Ok::<_, String>((last, Vec::from_iter(last.text.split_whitespace())))
    };
    let (line, _) = next()?;
    let order: usize = line
        .parse(line.text.rsplit('=').next().unwrap_or_default().trim(), "the polynomial degree")?;
    if !(1..=MAX_ORDER).contains(&order) {
        return line.fault(format!("the degree must be from 1 to {MAX_ORDER}"));
    }
    let dimension =
        contents.elements.iter().map(|element| element.kind.shape.dimension()).max().unwrap_or(0);
    let elements =
        contents.elements.iter().filter(|element| element.kind.shape.dimension() == dimension);
    let (sides, mut cells) = (SIDES[dimension - 2], Vec::new());
    for element in elements.clone() {
        let (line, corners) = next()?;
        let own = contents.connectivity[element.start..][..element.kind.nodes].iter();
        if corners.len() != 1 << dimension
            || !corners.iter().map(|word| word.parse().ok()).eq(own.map(|&tag| Some(tag)))
        {
            return line.fault(format!("expected the corners of element {}", element.tag));
        }
        let (line, flags) = next()?;
        if flags.len() != sides.len() || flags.iter().any(|flag| !["0", "1"].contains(flag)) {
            return line.fault("expected a 0 or a 1 for each face");
        }
        let mut point = |_| match next()? {
            (line, words) if (2..=3).contains(&words.len()) => {
                let z = words.get(2).copied().unwrap_or_default();
                checked([line.real(words[0])?, line.real(words[1])?, line.real(z)?])
                    .or_else(|why| line.fault(why))
            }
            (line, _) => line.fault("expected the coordinates of a point"),
        };
        let mut curved = Vec::new();
        for (&side, _) in sides.iter().zip(flags).filter(|side| side.1 == "1") {
            curved.push((
                side,
                (0..(order + 1).pow(dimension as u32 - 1))
                    .map(&mut point)
                    .collect::<Result<_>>()?,
            ));
        }
        cells.push(Cell { names: Vec::new(), order, curved });
    }
    // The names go −x, +x, −y and so on.
    for (cell, element) in cells.iter_mut().zip(elements) {
        let (line, names) = next()?;
        if names.len() != sides.len() {
            return line.fault("expected a name or --- for each face; the file may be truncated");
        }
        for (face, name) in names.into_iter().enumerate().filter(|name| name.1 != "---") {
            let on_it = (0..1 << dimension)
                .filter(|&corner| CORNERS[corner][face / 2] as usize == face % 2);
            cell.names.push((
                cards::name(name),
                on_it.map(|corner| contents.connectivity[element.start + corner]).collect(),
            ));
        }
    }
    Ok(Some(cells))
}

/// For each equally spaced point, the weights of the values at Chebyshev's.
fn to_equal_steps(order: usize) -> Vec<Vec<f64>> {
    let knot = |j: usize| -libm::cos(PI * j as f64 / order as f64);
    let weight = |x: f64, j: usize| {
        (0..=order).filter(|&m| m != j).map(|m| (x - knot(m)) / (knot(j) - knot(m))).product()
    };
    (0..=order)
        .map(|i| (0..=order).map(|j| weight((2 * i) as f64 / order as f64 - 1.0, j)).collect())
        .collect()
}

/// The points of a mesh that grows in order. A point is known by its multilinear weights on the
/// corners, which are the same in all cells that share it.
struct Grid {
    order: usize,
    dimension: usize,
    known: HashMap<Vec<(u32, usize)>, u32>,
}

impl Grid {
    fn key(&self, corners: &[u32], at: [usize; 3]) -> Vec<(u32, usize)> {
        let weight = |corner: usize| {
            (0..self.dimension)
                .map(|m| if corner >> m & 1 == 1 { at[m] } else { self.order - at[m] })
                .product()
        };
        let mut key = Vec::from_iter(
            (0..corners.len())
                .map(|corner| (corners[corner], weight(corner)))
                .filter(|term| term.1 > 0),
        );
        key.sort_unstable();
        key
    }

    fn at(&self, index: usize) -> [usize; 3] {
        let n = self.order + 1;
        [index % n, index / n % n, index / (n * n)]
    }

    /// Gordon and Hall's blend, along the axes on which `at` is not at an end.
    fn blend(&self, at: [usize; 3], point: impl Fn([usize; 3]) -> Point) -> Point {
        let mut sum = [0.0; 3];
        // Along each such axis a term stays, or goes to one end or the other.
        for choice in (1..27).map(|choice| [choice % 3, choice / 3 % 3, choice / 9]) {
            if (0..3).all(|m| choice[m] == 0 || !at[m].is_multiple_of(self.order)) {
                let share = |m: usize| {
                    [
                        1.0,
                        at[m] as f64 / self.order as f64 - 1.0,
                        -(at[m] as f64) / self.order as f64,
                    ][choice[m]]
                };
                let end = point([0, 1, 2].map(|m| [at[m], 0, self.order][choice[m]]));
                (0..3).for_each(|m| sum[m] -= share(0) * share(1) * share(2) * end[m]);
            }
        }
        sum
    }
}

/// Raises a mesh of straight cells to the order of its curved faces.
pub fn bend(mesh: &mut Mesh, cells: &[Cell]) -> Result<()> {
    let Some(order) = cells.iter().find(|cell| !cell.curved.is_empty()).map(|cell| cell.order)
    else {
        return Ok(());
    };
    if cells.len() != mesh.labels.len() {
        return Err("an element is listed twice".into());
    }
    let (dimension, n, straight, weights) =
        (mesh.dimension, order + 1, std::mem::take(&mut mesh.cells), to_equal_steps(order));
    let known = straight
        .iter()
        .map(|&corner| (vec![(corner, order.pow(dimension as u32))], corner))
        .collect();
    let (mut grid, corners) =
        (Grid { order, dimension, known }, || straight.chunks(1 << dimension));

    // All curved faces come first, since their edges bend the faces of other cells too.
    for ((cell, corners), label) in cells.iter().zip(corners()).zip(&mesh.labels) {
        let size = (0..3)
            .map(|m| {
                (mesh.points[corners[0] as usize][m]
                    - mesh.points[corners[corners.len() - 1] as usize][m])
                    .abs()
            })
            .sum::<f64>();
        for &((axis, end), ref given) in &cell.curved {
            for (u, v) in (0..given.len()).map(|k| (k % n, k / n)) {
                let weight = |k: usize| {
                    weights[u][k % n] * if dimension == 2 { 1.0 } else { weights[v][k / n] }
                };
                let point = [0, 1, 2].map(|m| {
                    given[0][m]
                        + given
                            .iter()
                            .enumerate()
                            .map(|(k, x)| weight(k) * (x[m] - given[0][m]))
                            .sum::<f64>()
                });
                let key = grid.key(
                    corners,
                    [[end * order, u, v], [u, end * order, v], [u, v, end * order]][axis],
                );
                let node =
                    *grid.known.entry(key).or_insert(next_index(mesh.points.len())?) as usize;
                if node == mesh.points.len() {
                    mesh.points.push(point);
                } else if (0..3).any(|m| (mesh.points[node][m] - point[m]).abs() > 1e-2 * size) {
                    return Err(format!(
                        "a curved face of element {label} does not meet its corners or its neighbours"
                    ));
                }
            }
        }
    }
    // Then edges, faces and the inside, each from what bounds it.
    let mut turns = Vec::from_iter(0..n.pow(dimension as u32));
    turns.sort_by_key(|&index| grid.at(index).iter().filter(|i| !i.is_multiple_of(order)).count());
    for corners in corners() {
        let mut nodes = vec![0; turns.len()];
        for &index in &turns {
            let key = grid.key(corners, grid.at(index));
            nodes[index] = match grid.known.get(&key) {
                Some(&node) => node,
                None => {
                    let node = next_index(mesh.points.len())?;
                    let point = grid.blend(grid.at(index), |[i, j, k]| {
                        mesh.points[nodes[i + n * (j + n * k)] as usize]
                    });
                    mesh.points.push(point);
                    grid.known.extend((key.len() < corners.len()).then_some((key, node)));
                    node
                }
            };
        }
        mesh.cells.extend(nodes);
    }
    mesh.order = order;
    Ok(())
}
