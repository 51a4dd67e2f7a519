//! VTK's XML files: cells in raw binary with 64-bit sizes, and their indexes.

use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use crate::files;
use crate::text::xml;

/// From version 2.1 on, readers take the edges of a Lagrange hexahedron in VTK 9's order.
fn open_tag(kind: &str) -> String {
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"2.2\" \
         byte_order=\"LittleEndian\" header_type=\"UInt64\">\n"
    )
}

/// A quantity at the points.
#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    /// Its name.
    pub name: &'static str,
    /// The number of its components.
    pub components: usize,
}

impl Quantity {
    const POINTS: Self = Self { name: "Points", components: 3 };

    fn attributes(&self, single: bool) -> String {
        let (name, components, bits) =
            (xml(self.name), self.components, if single { 32 } else { 64 });
        format!("type=\"Float{bits}\" Name=\"{name}\" NumberOfComponents=\"{components}\"")
    }
}

/// A kind of cell. Those with a degree are equispaced grids whose first index runs fastest.
#[derive(Clone, Copy, Debug)]
pub enum Cell {
    /// A Lagrange hexahedron.
    Hexahedron(usize),
    /// A Lagrange quadrilateral.
    Quadrilateral(usize),
    /// A flat triangle.
    Triangle,
}

impl Cell {
    /// VTK's number for it, and its points in VTK's order.
    fn pattern(self) -> (u8, Vec<usize>) {
        // Corners, edges, faces and the inside. Along each axis a piece is at the low end, at the
        // high end, or runs (~) between them.
        const HEXAHEDRON: &str = "000 100 110 010 001 101 111 011 \
            ~00 1~0 ~10 0~0 ~01 1~1 ~11 0~1 00~ 10~ 11~ 01~ 0~~ 1~~ ~0~ ~1~ ~~0 ~~1 ~~~";
        let (number, order, pieces) = match self {
            Self::Hexahedron(order) => (72, order, HEXAHEDRON),
            Self::Quadrilateral(order) => (70, order, "000 100 110 010 ~00 1~0 ~10 0~0 ~~0"),
            Self::Triangle => return (5, vec![0, 1, 2]),
        };
        let mut points = Vec::new();
        for piece in pieces.split_whitespace() {
            let along = |axis: usize| match piece.as_bytes()[axis] {
                b'0' => 0..1,
                b'1' => order..order + 1,
                _ => 1..order,
            };
            for k in along(2) {
                for j in along(1) {
                    points.extend(along(0).map(|i| i + (order + 1) * (j + (order + 1) * k)));
                }
            }
        }
        (number, points)
    }
}

/// What a file holds: cells of one kind that share no points.
#[derive(Clone, Debug)]
pub struct Layout {
    /// Their kind.
    pub cell: Cell,
    /// The quantities.
    pub quantities: Vec<Quantity>,
    /// Whether reals have 32 bits.
    pub single: bool,
}

impl Layout {
    fn arrays(&self) -> Vec<Quantity> {
        [&[Quantity::POINTS], &self.quantities[..]].concat()
    }

    /// The reals of a record: a point's three coordinates, and then the components of all quantities.
    pub fn width(&self) -> usize {
        self.arrays().iter().map(|array| array.components).sum()
    }

    /// Writes the `records` of whole cells into a `.vtu` file of `points` points, from point `first`
    /// on. Other processes write the rest, and one of them `leads` and writes what lies between.
    pub fn write(
        &self,
        path: &Path,
        records: &[f64],
        [first, points]: [usize; 2],
        leads: bool,
    ) -> io::Result<()> {
        let (arrays, width, (number, pattern)) = (self.arrays(), self.width(), self.cell.pattern());
        let (real, index) = (if self.single { 4 } else { 8 }, if points < 1 << 31 { 4 } else { 8 });
        let (cells, own) = (
            points / pattern.len(),
            first / pattern.len()..(first + records.len() / width) / pattern.len(),
        );

        // Each array's attributes, and its bytes for one cell.
        let mut all = Vec::from_iter(
            arrays.iter().map(|a| (a.attributes(self.single), real * a.components * pattern.len())),
        );
        let indices = |name: &str| format!("type=\"Int{}\" Name=\"{name}\"", 8 * index);
        all.extend([(indices("connectivity"), index * pattern.len()), (indices("offsets"), index)]);
        all.push(("type=\"UInt8\" Name=\"types\"".into(), 1));
        let start =
            |array: usize| all[..array].iter().map(|(_, size)| 8 + size * cells).sum::<usize>();
        let tag = |array: usize| {
            format!(
                "<DataArray {} format=\"appended\" offset=\"{}\"/>\n",
                all[array].0,
                start(array)
            )
        };
        let head = format!(
            "{}<UnstructuredGrid>\n<Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">\n\
             <Points>\n{}</Points>\n<PointData>\n{}</PointData>\n<Cells>\n{}</Cells>\n\
             </Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_",
            open_tag("UnstructuredGrid"),
            tag(0),
            (1..arrays.len()).map(tag).collect::<String>(),
            (arrays.len()..all.len()).map(tag).collect::<String>(),
        );
        let (tail, end) = (b"\n</AppendedData>\n</VTKFile>\n", head.len() + start(all.len()));

        files::write_share(path, (end + tail.len()) as u64, |file| {
            // A seek empties the buffer, so a process that writes everything makes none.
            let mut at = usize::MAX;
            let mut put = |place: usize, bytes: &[u8]| {
                if std::mem::replace(&mut at, place + bytes.len()) != place {
                    file.seek(SeekFrom::Start(place as u64))?;
                }
                file.write_all(bytes)
            };
            if leads {
                put(0, head.as_bytes())?;
            }
            let (mut column, mut bytes) = (0, Vec::new());
            for (array, &(_, size)) in all.iter().enumerate() {
                let place = head.len() + start(array);
                if leads {
                    put(place, &((size * cells) as u64).to_le_bytes())?;
                }
                let components = arrays.get(array).map_or(0, |array| array.components);
                for (cell, records) in own.clone().zip(records.chunks_exact(width * pattern.len()))
                {
                    let word = |n: usize| (n as u64).to_le_bytes().into_iter().take(index);
                    let values = records
                        .chunks_exact(width)
                        .flat_map(|record| &record[column..][..components]);
                    bytes.clear();
                    match array.checked_sub(arrays.len()) {
                        None if self.single => {
                            values.for_each(|&value| bytes.extend((value as f32).to_le_bytes()))
                        }
                        None => values.for_each(|value| bytes.extend(value.to_le_bytes())),
                        Some(0) => bytes.extend(
                            pattern.iter().flat_map(|point| word(cell * pattern.len() + point)),
                        ),
                        Some(1) => bytes.extend(word((cell + 1) * pattern.len())),
                        Some(_) => bytes.push(number),
                    }
                    put(place + 8 + cell * size, &bytes)?;
                }
                column += components;
            }
            if leads { put(end, tail) } else { Ok(()) }
        })
    }

    /// Writes a `.pvtu` file that joins pieces, whose paths are relative to it.
    pub fn write_joined(&self, path: &Path, pieces: &[String]) -> io::Result<()> {
        let declare =
            |quantity: &Quantity| format!("<PDataArray {}/>\n", quantity.attributes(self.single));
        let source = |piece: &String| format!("<Piece Source=\"{}\"/>\n", xml(piece));
        let text = format!(
            "{}<PUnstructuredGrid GhostLevel=\"0\">\n<PPoints>\n{}</PPoints>\n\
             <PPointData>\n{}</PPointData>\n{}</PUnstructuredGrid>\n</VTKFile>\n",
            open_tag("PUnstructuredGrid"),
            declare(&Quantity::POINTS),
            self.quantities.iter().map(declare).collect::<String>(),
            pieces.iter().map(source).collect::<String>(),
        );
        files::write_text(path, &text)
    }
}

/// The time of the last entry of a `.pvd` file that [`write_collection`] wrote.
pub fn last_time(path: &Path) -> Option<f64> {
    std::fs::read_to_string(path)
        .ok()?
        .rsplit_once("timestep=\"")?
        .1
        .split('"')
        .next()?
        .parse()
        .ok()
}

/// Writes a `.pvd` file that lists times and their files, whose paths are relative to it.
pub fn write_collection(path: &Path, frames: &[(f64, String)]) -> io::Result<()> {
    let entry = |(time, file): &(f64, String)| {
        format!("<DataSet timestep=\"{time:?}\" part=\"0\" file=\"{}\"/>\n", xml(file))
    };
    let entries: String = frames.iter().map(entry).collect();
    let text =
        format!("{}<Collection>\n{entries}</Collection>\n</VTKFile>\n", open_tag("Collection"));
    files::write_text(path, &text)
}
