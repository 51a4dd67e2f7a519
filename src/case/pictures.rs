//! `output.pictures` and `output.view`.

use super::reader::{Entry, Section};
use super::variable::Variable;
use crate::error::Result;
use crate::ground::vector::Point;

const WIDTH: u64 = 1200;

/// One field that is drawn.
#[derive(Clone)]
pub struct Picture {
    pub name: String,
    pub variable: Variable,
    /// Of a vector; none for the whole of it.
    pub component: Option<usize>,
    /// None lets it follow from the field.
    pub range: Option<[f64; 2]>,
}

#[derive(Clone, Default)]
pub struct Pictures {
    pub fields: Vec<Picture>,
    pub shows_mesh: bool,
    /// Two opposite corners of what is shown.
    pub window: Option<[Point; 2]>,
    /// In pixels, without the colour bar.
    pub width: usize,
}

fn corner(entry: &Entry) -> Result<Point> {
    match &entry.list()?[..] {
        [x, y] => Ok([x.real()?, y.real()?, 0.0]),
        _ => entry.three(Entry::real),
    }
}

/// `table` is `[output]`, and `known` are the variables that the case has.
pub fn read(table: &Section, known: &[(&str, Variable)]) -> Result<Pictures> {
    let Some(entry) = table.get("pictures") else {
        table.unused(&["view"], "without output.pictures");
        return Ok(Pictures::default());
    };
    let mut all = Vec::new();
    for &(name, variable) in known {
        all.push(Picture { name: name.into(), variable, component: None, range: None });
        for (axis, letter) in
            ["x", "y", "z"].into_iter().enumerate().filter(|_| variable.is_vector())
        {
            all.push(Picture {
                name: format!("{name}_{letter}"),
                variable,
                component: Some(axis),
                range: None,
            });
        }
    }
    let (choices, mut fields) = (
        Vec::from_iter(all.iter().map(|picture| (picture.name.as_str(), picture))),
        Vec::<Picture>::new(),
    );
    for item in entry.list()? {
        let picture = item.choice(&choices)?;
        fields
            .extend(fields.iter().all(|other| other.name != picture.name).then(|| picture.clone()));
    }

    let view = table.section("view", &["mesh", "window", "width", "range"])?;
    let names = Vec::from_iter(all.iter().map(|picture| picture.name.as_str()));
    let ranges = view.section("range", &names)?;
    let range = |entry: &Entry| match &entry.list()?[..] {
        [low, high] if low.real()? < high.real()? => Ok([low.real()?, high.real()?]),
        _ => Err(entry.error("must be two numbers, the lower one first")),
    };
    for picture in &mut fields {
        picture.range = ranges.optional(&picture.name, range)?;
    }
    let window = |entry: &Entry| {
        let table = entry.section(&["lower", "upper"])?;
        Ok([corner(&table.require("lower")?)?, corner(&table.require("upper")?)?])
    };
    Ok(Pictures {
        fields,
        shows_mesh: view.optional("mesh", Entry::flag)? == Some(true),
        window: view.optional("window", window)?,
        width: view.optional("width", |entry| entry.whole(200..=8000))?.unwrap_or(WIDTH) as usize,
    })
}
