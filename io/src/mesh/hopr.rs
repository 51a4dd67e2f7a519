//! The HDF5 files of HOPR and PyHOPE. No other file uses the HDF5 crate.
//!
//! Each element lists its own points. They are merged across the sides that the file connects, by
//! their positions, which serves every flip and leaves a wall without thickness open.
//!
//! The row of a mortar's big side is followed by one for each small side, which names that side's
//! element and its number. Those rows are taken out first, so that each element has six.

use std::collections::{BTreeMap, BTreeSet};

use hdf5_pure::{Dataset, File};

use super::unread::{CGNS, EXODUS};
use super::{
    Allowance, Facet, MAX_COUNT, MAX_ORDER, Mesh, Mortar, PeriodicLink, Result, Role, checked,
};
use crate::text;

/// The axis across each of CGNS's six sides, and the end of it.
const SIDES: [(usize, usize); 6] = [(2, 0), (1, 0), (0, 1), (1, 1), (0, 0), (2, 1)];
const PERIODIC: i64 = 1;
const NOT_IN_TURN: &str = "the ranges in ElemInfo are not those of hexahedra in turn";
/// No data of a mesh are packed more tightly than this.
const PACKING: u64 = 1000;

struct Arrays {
    /// The type, the zone, and the ranges of its sides and of its points.
    elements: Vec<[i64; 6]>,
    /// The type, a number, the neighbour, 10 times the side there plus the flip, and the boundary.
    sides: Vec<[i64; 5]>,
    points: Vec<[f64; 3]>,
    names: Vec<String>,
    kinds: Vec<[i64; 4]>,
}

/// A mortar, by the rows of its sides.
struct MortarRows {
    big: usize,
    small: Vec<usize>,
}

/// Reads an array of rows of `N`, once its size is known to be sound.
fn rows<T, const N: usize>(
    (file, allow): (&File, Allowance),
    name: &str,
    read: fn(&Dataset) -> std::result::Result<Vec<T>, hdf5_pure::Error>,
) -> Result<Vec<T>> {
    let fault = |error: hdf5_pure::Error| match text::printable(&error.to_string()) {
        why if why.ends_with("layout version: 5") => {
            format!(
                "{name} is compressed in the layout of HDF5 2.0, which is not read. Write it without compression, or for an older HDF5"
            )
        }
        why => format!("{name} is damaged or missing: {why}"),
    };
    let array = file.dataset(name).map_err(fault)?;
    let count = match array.shape().map_err(fault)?[..] {
        [count] if N == 1 => count,
        [count, columns] if columns == N as u64 => count,
        _ => return Err(format!("{name} does not have {N} columns")),
    };
    let room = file.file_size() * if array.filters().is_empty() { 1 } else { PACKING };
    if count > MAX_COUNT as u64
        || (count * N as u64).saturating_mul(array.element_size().map_err(fault)?.max(1)) > room
    {
        return Err(format!(
            "{name} announces {count} rows, which is over the limit or more than the file can hold"
        ));
    }
    // A compressed array is far larger than its file. It is held as stored, as read, and in rows.
    allow(3.0 * (count * N as u64 * array.element_size().map_err(fault)?.max(8)) as f64)?;
    Some(read(&array).map_err(fault)?)
        .filter(|values| values.len() == count as usize * N)
        .ok_or(format!("{name} is damaged"))
}

fn table<const N: usize>(file: (&File, Allowance), name: &str) -> Result<Vec<[i64; N]>> {
    Ok(rows::<_, N>(file, name, Dataset::read_i64)?.as_chunks().0.to_vec())
}

fn arrays(bytes: &[u8], allow: Allowance) -> Result<Arrays> {
    let file = File::from_bytes(bytes.to_vec()).map_err(|error| {
        format!("this HDF5 file is damaged or truncated: {}", text::printable(&error.to_string()))
    })?;
    let has = |name: &str| file.dataset(name).is_ok() || file.group(name).is_ok();
    if !has("ElemInfo") {
        return Err(match () {
            _ if has("CGNSLibraryVersion") => CGNS.into(),
            _ if has("connect1") || has("coor_names") => EXODUS.into(),
            _ => "this HDF5 file has no ElemInfo. It is no mesh of HOPR or PyHOPE, or it is damaged or truncated".into(),
        });
    }
    let file = (&file, allow);
    let points = rows::<_, 3>(file, "NodeCoords", Dataset::read_f64)?;
    Ok(Arrays {
        elements: table(file, "ElemInfo")?,
        sides: table(file, "SideInfo")?,
        points: points.as_chunks().0.iter().copied().map(checked).collect::<Result<_>>()?,
        names: rows::<_, 1>(file, "BCNames", Dataset::read_string)?,
        kinds: table(file, "BCType")?,
    })
}

impl Arrays {
    fn require_hexahedra(&self) -> Result<()> {
        let others = [(4, "tetrahedra"), (5, "pyramids"), (6, "prisms")].into_iter().filter_map(
            |(corners, name)| {
                let count =
                    self.elements.iter().filter(|element| element[0] % 10 == corners).count();
                (count > 0).then(|| format!("{count} {name}"))
            },
        );
        if let others @ [_, ..] = &Vec::from_iter(others)[..] {
            return Err(format!(
                "the mesh has {}. Only hexahedra can be used; PyHOPE's doSplitToHex makes them",
                others.join(" and ")
            ));
        }
        Ok(())
    }

    /// Takes out the rows that stand for the small sides of mortars, and leaves all sides of those
    /// without a neighbour.
    fn take_mortars(&mut self) -> Result<Vec<MortarRows>> {
        let (mut kept, mut listed) = (Vec::with_capacity(self.sides.len()), Vec::new());
        let mut rest = &self.sides[..];
        for element in &mut self.elements {
            let (first_row, first_kept) = (self.sides.len() - rest.len(), kept.len());
            for _ in 0..6 {
                let &side = rest.split_off_first().ok_or(NOT_IN_TURN)?;
                let count = match side[2] {
                    -1 => 4,
                    -3..=-2 => 2,
                    0.. => 0,
                    other => {
                        return Err(format!(
                            "a mortar has the unknown type {}",
                            other.unsigned_abs()
                        ));
                    }
                };
                let small = rest.split_off(..count).ok_or(NOT_IN_TURN)?;
                listed.extend((count > 0).then_some((kept.len(), small)));
                kept.push(side);
            }
            if element[2..4] != [first_row as i64, (self.sides.len() - rest.len()) as i64] {
                return Err(NOT_IN_TURN.into());
            }
            element[2..4].copy_from_slice(&[first_kept as i64, kept.len() as i64]);
        }
        kept.extend(rest);
        let mut mortars = Vec::new();
        for (big, listed) in listed {
            kept[big][2] = 0;
            let mut take = |&[_, number, element, ..]: &[i64; 5]| {
                let exists = (1..=self.elements.len() as i64).contains(&element);
                let rows =
                    if exists { 6 * (element as usize - 1)..6 * element as usize } else { 0..0 };
                let answers = |&row: &usize| {
                    kept[row][1].unsigned_abs() == number.unsigned_abs()
                        && kept[row][2] == big as i64 / 6 + 1
                };
                let row = rows.into_iter().find(answers)?;
                kept[row][2] = 0;
                Some(row)
            };
            let small = listed.iter().map(&mut take).collect::<Option<_>>().ok_or(format!(
                "the mortar on side {} of element {} has a small side that does not name it in turn",
                big % 6 + 1,
                big / 6 + 1
            ))?;
            mortars.push(MortarRows { big, small });
        }
        self.sides = kept;
        Ok(mortars)
    }

    /// The points along an edge.
    fn edge(&self) -> Result<usize> {
        let count = self.elements.len();
        let n = (2..=MAX_ORDER + 1).find(|n| count > 0 && n.pow(3) * count == self.points.len());
        let n = n.ok_or(format!(
            "{} points do not make {count} hexahedra of a degree from 1 to {MAX_ORDER}",
            self.points.len()
        ))?;
        let is_sound = |(element, index): (&[i64; 6], i64)| {
            element[0] % 10 == 8
                && element[2..]
                    == [
                        6 * index,
                        6 * index + 6,
                        n.pow(3) as i64 * index,
                        n.pow(3) as i64 * (index + 1),
                    ]
        };
        match self.sides.len() == 6 * count && self.elements.iter().zip(0..).all(is_sound) {
            true => Ok(n),
            false => Err(NOT_IN_TURN.into()),
        }
    }

    /// The row of the side across, if the file connects one.
    fn across(&self, row: usize) -> Result<Option<usize>> {
        let of = |[_, _, element, side, _]: [i64; 5]| {
            let exists =
                (1..=self.elements.len() as i64).contains(&element) && (10..70).contains(&side);
            exists.then(|| (6 * (element - 1) + side / 10 - 1) as usize)
        };
        match of(self.sides[row]) {
            None if self.sides[row][2] == 0 => Ok(None),
            Some(other) if other != row && of(self.sides[other]) == Some(row) => Ok(Some(other)),
            _ => Err(format!(
                "side {} of element {} has a neighbour that does not name it in turn",
                row % 6 + 1,
                row / 6 + 1
            )),
        }
    }
}

/// The point at `[u, v]` on the side in this row.
fn on_side(row: usize, [u, v]: [usize; 2], n: usize) -> usize {
    let (axis, end) = (SIDES[row % 6].0, SIDES[row % 6].1 * (n - 1));
    let [i, j, k] = [[end, u, v], [u, end, v], [u, v, end]][axis];
    i + n * (j + n * (k + n * (row / 6)))
}

/// The lowest point that one is merged with.
fn root(merged: &mut [u32], mut point: usize) -> usize {
    while merged[point] as usize != point {
        merged[point] = merged[merged[point] as usize];
        point = merged[point] as usize;
    }
    point
}

fn merge(
    points: &[[f64; 3]],
    merged: &mut [u32],
    [own, other]: [usize; 2],
    n: usize,
) -> Result<()> {
    let apart =
        |a: usize, b: usize| (0..3).map(|m| (points[a][m] - points[b][m]).abs()).sum::<f64>();
    let pairs = |turn: usize, step: usize| {
        let places =
            (0..n).step_by(step).flat_map(move |u| (0..n).step_by(step).map(move |v| [u, v]));
        places.map(move |at| {
            let [u, v] = [0, 1].map(|i| if turn >> i & 1 == 1 { n - 1 - at[i] } else { at[i] });
            [on_side(own, at, n), on_side(other, if turn < 4 { [u, v] } else { [v, u] }, n)]
        })
    };
    let miss = |&turn: &usize| pairs(turn, n - 1).map(|[a, b]| apart(a, b)).sum::<f64>();
    let turn = (0..8).min_by(|a, b| miss(a).total_cmp(&miss(b))).expect("there are eight");
    let size = apart(on_side(own, [0; 2], n), on_side(own, [n - 1; 2], n));
    for [a, b] in pairs(turn, 1) {
        if apart(a, b) > 1e-3 * size {
            return Err(format!(
                "the file connects the elements {} and {}, but their sides do not meet",
                own / 6 + 1,
                other / 6 + 1
            ));
        }
        let [a, b] = [a, b].map(|point| root(merged, point));
        merged[a.max(b)] = a.min(b) as u32;
    }
    Ok(())
}

/// By FLEXI's and FLUXO's numbers for their conditions.
fn role(kind: i64) -> Option<Role> {
    match kind {
        PERIODIC | 100 => None,
        3 | 4 => Some(Role::Wall),
        9 | 91 => Some(Role::Slip),
        10 | 23..=25 => Some(Role::Outlet),
        _ => Some(Role::Open),
    }
}

pub fn parse(bytes: &[u8], allow: Allowance) -> Result<Mesh> {
    let mut file = arrays(bytes, allow)?;
    file.require_hexahedra()?;
    let mortars = file.take_mortars()?;
    let n = file.edge()?;
    let corners = |row: usize| {
        [[0, 0], [n - 1, 0], [n - 1, n - 1], [0, n - 1]].map(|at| on_side(row, at, n) as u32)
    };
    let is_periodic = |group: i64| group > 0 && file.kinds[group as usize - 1][0] == PERIODIC;
    let mut mesh = Mesh {
        dimension: 3,
        order: n - 1,
        labels: (1..=file.elements.len() as u64).collect(),
        ..Mesh::default()
    };
    let names = Vec::from_iter(
        file.names.iter().map(|name| text::printable(name.trim_matches([' ', '\0']))),
    );
    let mut conditions = BTreeMap::<_, BTreeSet<_>>::new();
    for (name, &[kind, _, state, _]) in names.iter().zip(&file.kinds) {
        conditions.entry(name).or_default().insert([kind, state]);
    }
    for (group, (name, kind)) in (1..).zip(names.iter().zip(&file.kinds)) {
        // FLEXI goes by the numbers, so unlike boundaries may share a name.
        let own = if conditions[name].len() > 1 { format!("{name}_{group}") } else { name.clone() };
        mesh.names.extend((!name.is_empty()).then_some((group, own)));
        mesh.roles.extend(role(kind[0]).map(|role| (group, role)));
    }
    let (mut merged, mut entities) = (Vec::from_iter(0..file.points.len() as u32), BTreeMap::new());
    for (row, &[.., group]) in file.sides.iter().enumerate() {
        if !(0..=file.kinds.len().min(file.names.len()) as i64).contains(&group) {
            return Err(format!(
                "element {} is on the boundary {group}, which is not listed",
                row / 6 + 1
            ));
        }
        // The sides between two periodic boundaries are an entity, and their images another.
        let next = entities.len() as i64 + 1;
        let entity = match file.across(row)? {
            Some(other) if is_periodic(group) => {
                *entities.entry([group, file.sides[other][4]]).or_insert(next)
            }
            Some(other) if other < row => {
                merge(&file.points, &mut merged, [row, other], n).map(|()| 0)?
            }
            _ => 0,
        };
        mesh.facets.extend((group > 0).then(|| Facet {
            corners: corners(row).into(),
            groups: vec![group],
            entity,
        }));
    }
    for (&[own, other], &entity) in entities.iter().filter(|(pair, _)| pair[0] <= pair[1]) {
        let image = entities.get(&[other, own]).filter(|_| own != other);
        let image = image.ok_or(format!(
            "the periodic boundary {own} is not connected to another periodic one"
        ))?;
        mesh.periodic.push(PeriodicLink {
            entities: [entity, *image],
            rotates: false,
            pairs: Vec::new(),
        });
    }
    mesh.cells = (0..merged.len()).map(|point| root(&mut merged, point) as u32).collect();
    for corner in mesh.facets.iter_mut().flat_map(|facet| &mut facet.corners) {
        *corner = mesh.cells[*corner as usize];
    }
    let merged_corners = |row: usize| corners(row).map(|corner| mesh.cells[corner as usize]);
    let mortar = |MortarRows { big, small }| Mortar {
        big: merged_corners(big),
        small: small.into_iter().map(merged_corners).collect(),
        is_periodic: is_periodic(file.sides[big][4]),
    };
    let mortars = mortars.into_iter().map(mortar).collect();
    Ok(Mesh { points: file.points, mortars, ..mesh })
}
