//! What HOHQMesh adds in comments: the names of the faces, and the points of those that are curved.

use super::cards::{self, Line};

use crate::mesh::kinds::CORNERS;
use crate::mesh::listing::Contents;
use crate::mesh::{MAX_ORDER, Result, checked};

pub type Point = [f64; 3];

/// The axis across a face, and the end of it.
type Side = (usize, usize);

/// In the order of the flags.
const SIDES: [&[Side]; 2] =
    [&[(1, 0), (0, 1), (1, 1), (0, 0)], &[(1, 0), (1, 1), (2, 0), (0, 1), (2, 1), (0, 0)]];

pub struct Cell {
    /// Each with the tags of its face's corners.
    pub names: Vec<(String, Vec<u64>)>,
    pub order: usize,
    /// Each on Chebyshev's points, with the lower of its axes running fastest.
    pub curved: Vec<(Side, Vec<Point>)>,
}

/// HOHQMesh writes three columns of 18 letters, with no gap before a number that fills its own.
fn columns(text: &str) -> Option<[&str; 3]> {
    let (rest, z) = text.split_at_checked(text.len().checked_sub(18)?)?;
    let (x, y) = rest.split_at_checked(rest.len().checked_sub(18)?)?;
    let has_its_digits = |word: &&str| word.len() > 14 && word.as_bytes()[word.len() - 14] == b'.';
    Some([x, y, z].map(str::trim)).filter(|words| words.iter().all(has_its_digits))
}

/// One for each cell, or none if the file is not HOHQMesh's.
pub fn read(text: &str, contents: &Contents) -> Result<Option<Vec<Cell>>> {
    let mut lines = cards::lines(text).skip_while(|line| {
        !(line.text.starts_with("**") && line.text.contains("HOHQMesh boundary information"))
    });
    let Some(mut last) = lines.next() else {
        return match cards::lines(text)
            .take(3)
            .any(|line| line.text.contains("created by HOHQMesh"))
        {
            true => Err("HOHQMesh's boundary information is missing; the file is truncated".into()),
            false => Ok(None),
        };
    };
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
    let dimension = contents.dimension();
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
            (line, words) if (2..=3).contains(&words.len()) || columns(line.text).is_some() => {
                let word = |m: usize| words.get(m).copied().unwrap_or_default();
                let [x, y, z] = columns(line.text).unwrap_or([0, 1, 2].map(word));
                checked([line.real(x)?, line.real(y)?, line.real(z)?])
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
