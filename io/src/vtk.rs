//! VTK's XML files: Lagrange hexahedra in raw binary with 64-bit sizes, and their indexes.

use std::io::{self, Write};
use std::path::Path;

use crate::files;
use crate::text::xml;

const LAGRANGE_HEXAHEDRON: u8 = 72;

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

    fn attributes(&self) -> String {
        let (name, components) = (xml(self.name), self.components);
        format!("type=\"Float64\" Name=\"{name}\" NumberOfComponents=\"{components}\"")
    }
}

/// The points of a cell in VTK's order, as indices into its grid of (order + 1)³ points.
fn lagrange_order(order: usize) -> Vec<usize> {
    // Corners, edges, faces and the inside. Along each axis a piece is at the low end, at the
    // high end, or runs (~) between them.
    const PIECES: &str = "000 100 110 010 001 101 111 011 \
        ~00 1~0 ~10 0~0 ~01 1~1 ~11 0~1 00~ 10~ 11~ 01~ 0~~ 1~~ ~0~ ~1~ ~~0 ~~1 ~~~";
    let mut points = Vec::new();
    for piece in PIECES.split_whitespace() {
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
    points
}

/// Cells that share no points, each an equispaced grid with its first index running fastest.
pub struct Piece<'a> {
    /// The degree of the cells.
    pub order: usize,
    /// The quantities.
    pub quantities: &'a [Quantity],
    /// For each point, its three coordinates and then the components of all quantities.
    pub records: &'a [f64],
}

impl Piece<'_> {
    /// Writes a `.vtu` file.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        let arrays: Vec<Quantity> = [&[Quantity::POINTS], self.quantities].concat();
        let width: usize = arrays.iter().map(|array| array.components).sum();
        let pattern = lagrange_order(self.order);
        let points = self.records.len() / width;
        let cells = points / pattern.len();

        let mut offset = 0;
        let mut declare = |attributes: &str, bytes: usize| {
            let tag =
                format!("<DataArray {attributes} format=\"appended\" offset=\"{offset}\"/>\n");
            offset += 8 + bytes;
            tag
        };
        let tags: Vec<String> =
            arrays.iter().map(|a| declare(&a.attributes(), 8 * a.components * points)).collect();
        let head = format!(
            "{}<UnstructuredGrid>\n<Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">\n\
             <Points>\n{}</Points>\n<PointData>\n{}</PointData>\n<Cells>\n{}{}{}</Cells>\n\
             </Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_",
            open_tag("UnstructuredGrid"),
            tags[0],
            tags[1..].concat(),
            declare("type=\"Int64\" Name=\"connectivity\"", 8 * points),
            declare("type=\"Int64\" Name=\"offsets\"", 8 * cells),
            declare("type=\"UInt8\" Name=\"types\"", cells),
        );

        files::write_whole(path, |file| {
            file.write_all(head.as_bytes())?;
            let integer =
                |file: &mut dyn Write, n: usize| file.write_all(&(n as u64).to_le_bytes());
            let mut column = 0;
            for array in &arrays {
                integer(file, 8 * array.components * points)?;
                for record in self.records.chunks_exact(width) {
                    file.write_all(bytemuck::cast_slice(&record[column..][..array.components]))?;
                }
                column += array.components;
            }
            integer(file, 8 * points)?;
            for cell in 0..cells {
                pattern.iter().try_for_each(|point| integer(file, cell * pattern.len() + point))?;
            }
            integer(file, 8 * cells)?;
            (1..=cells).try_for_each(|cell| integer(file, cell * pattern.len()))?;
            integer(file, cells)?;
            file.write_all(&vec![LAGRANGE_HEXAHEDRON; cells])?;
            file.write_all(b"\n</AppendedData>\n</VTKFile>\n")
        })
    }
}

/// Writes a `.pvtu` file that joins pieces, whose paths are relative to it.
pub fn write_joined(path: &Path, quantities: &[Quantity], pieces: &[String]) -> io::Result<()> {
    let declare = |quantity: &Quantity| format!("<PDataArray {}/>\n", quantity.attributes());
    let source = |piece: &String| format!("<Piece Source=\"{}\"/>\n", xml(piece));
    let text = format!(
        "{}<PUnstructuredGrid GhostLevel=\"0\">\n<PPoints>\n{}</PPoints>\n\
         <PPointData>\n{}</PPointData>\n{}</PUnstructuredGrid>\n</VTKFile>\n",
        open_tag("PUnstructuredGrid"),
        declare(&Quantity::POINTS),
        quantities.iter().map(declare).collect::<String>(),
        pieces.iter().map(source).collect::<String>(),
    );
    files::write_text(path, &text)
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
