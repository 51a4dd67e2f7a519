//! Line charts as SVG files.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use hexflux_io::{files, text};
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::error::{Error, Result};
use crate::ground::words;

const PANEL_SIZE: (u32, u32) = (520, 380);
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const MAX_POINTS: usize = 4000;
/// Okabe and Ito's colours, which most colour-blind readers can tell apart.
#[rustfmt::skip]
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167),
    RGBColor(230, 159, 0), RGBColor(86, 180, 233), RGBColor(0, 0, 0),
];

#[derive(Clone)]
pub struct Curve {
    /// Empty for none.
    label: String,
    points: Vec<(f64, f64)>,
    marked: bool,
    /// Black and thin, and with no turn among the colours.
    is_published: bool,
}

impl Curve {
    pub fn line(label: &str, points: Vec<(f64, f64)>) -> Self {
        Self { label: text::printable(label), points, marked: false, is_published: false }
    }

    pub fn published(points: Vec<(f64, f64)>) -> Self {
        Self { is_published: true, ..Self::line("published", points) }
    }

    pub fn marked(label: &str, points: Vec<(f64, f64)>) -> Self {
        Self { marked: true, ..Self::line(label, points) }
    }
}

pub struct Panel {
    titles: [String; 2],
    logarithmic: bool,
    pub curves: Vec<Curve>,
}

impl Panel {
    pub fn new(x: &str, y: &str, curves: Vec<Curve>) -> Self {
        Self { titles: [x, y].map(text::printable), logarithmic: false, curves }
    }

    /// For a steady run, whose time counts iterations.
    pub fn count_iterations(&mut self) {
        if self.titles[0] == "time" {
            self.titles[0] = "iteration".into();
        }
    }

    pub fn logarithmic(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    fn styles(&self) -> impl Iterator<Item = (&Curve, ShapeStyle)> {
        let mut colours = COLOURS.into_iter().cycle();
        self.curves.iter().map(move |curve| match curve.is_published {
            true => (curve, BLACK.filled().stroke_width(1)),
            false => (curve, colours.next().expect("they repeat").filled().stroke_width(2)),
        })
    }

    /// The points of a curve as they are drawn.
    fn shown(&self, curve: &Curve) -> Vec<(f64, f64)> {
        let placed = curve
            .points
            .iter()
            .map(|&(x, y)| if self.logarithmic { (x.log10(), y.log10()) } else { (x, y) });
        let stride = curve.points.len().div_ceil(MAX_POINTS).max(1);
        placed.step_by(stride).filter(|(x, y)| x.abs() < 1e150 && y.abs() < 1e150).collect()
    }

    /// Never empty or at the scale of round-off, for which no ticks can be found.
    fn range(&self, values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
        let (low, high) = values
            .fold(None, |span, v| {
                Some(span.map_or((v, v), |(a, b): (f64, f64)| (a.min(v), b.max(v))))
            })
            .unwrap_or((0.0, 1.0));
        if self.logarithmic {
            return (low - 0.05).floor()..(high + 0.05).ceil();
        }
        let margin = (margin * (high - low)).max(1e-4 * high.abs()).max(1e-12);
        low - margin..high + margin
    }

    fn draw(&self, area: &Area) -> Result<(), Box<dyn std::error::Error>> {
        let shown: Vec<_> = self.curves.iter().map(|curve| self.shown(curve)).collect();
        let (x, y) = (
            self.range(shown.iter().flatten().map(|p| p.0), 0.0),
            self.range(shown.iter().flatten().map(|p| p.1), 0.05),
        );
        let area = &self.draw_legend(area)?;
        let mut chart = ChartBuilder::on(area)
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(72)
            .build_cartesian_2d(x, y)?;
        let label = |&value: &f64| match self.logarithmic {
            true if (value - value.round()).abs() > 1e-6 => String::new(),
            true => format!("1e{}", value.round() + 0.0),
            false => words::number(if value.abs() < 1e-14 { 0.0 } else { value }),
        };
        let mut grid = chart.configure_mesh();
        grid.x_desc(&self.titles[0])
            .y_desc(&self.titles[1])
            .x_labels(8)
            .y_labels(8)
            .max_light_lines(0);
        grid.bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 16))
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .draw()?;
        for ((curve, style), points) in self.styles().zip(shown) {
            let line = LineSeries::new(points, style).point_size(if curve.marked { 3 } else { 0 });
            chart.draw_series(line)?;
        }
        Ok(())
    }

    /// Above the chart, where it hides nothing. Returns what is left of the `area`.
    fn draw_legend<'a>(&self, area: &Area<'a>) -> Result<Area<'a>, Box<dyn std::error::Error>> {
        const LEFT: i32 = 86;
        let (mut x, mut y) = (LEFT, 0);
        let mut listed = BTreeSet::from([""]);
        for (curve, style) in self.styles().filter(|entry| listed.insert(&entry.0.label)) {
            let width = 36 + 7 * curve.label.chars().count() as i32;
            if y == 0 || x + width > PANEL_SIZE.0 as i32 {
                (x, y) = (LEFT, y + 18);
            }
            area.draw(&PathElement::new([(x, y), (x + 20, y)], style))?;
            area.draw(&Text::new(curve.label.clone(), (x + 25, y - 5), ("sans-serif", 16)))?;
            x += width;
        }
        Ok(area.margin(y.min(PANEL_SIZE.1 as i32 / 2), 0, 0, 0))
    }
}

/// Draws panels side by side, up to three in a row.
pub fn draw(path: &Path, panels: &[Panel]) -> Result<()> {
    let columns = if panels.len() == 4 { 2 } else { panels.len().clamp(1, 3) };
    let (rows, mut svg) = (panels.len().div_ceil(columns).max(1), String::new());
    let size = (PANEL_SIZE.0 * columns as u32, PANEL_SIZE.1 * rows as u32);
    {
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE).map_err(Error::other)?;
        panels
            .iter()
            .zip(root.split_evenly((rows, columns)))
            .try_for_each(|(panel, area)| panel.draw(&area))
            .map_err(Error::other)?;
        root.present().map_err(Error::other)?;
    }
    Ok(files::write_text(path, &svg)?)
}
