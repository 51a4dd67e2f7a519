//! One picture with its title, its axes and its colour bar, as a PNG file.

use std::path::Path;

use hexflux_io::files;
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

use super::range::tick;
use super::view::View;
use crate::error::{Error, Result};
use crate::ground::words;

type Colour = [u8; 3];

const FONT: (FontWeight, RasterHeight) = (FontWeight::Regular, RasterHeight::Size20);
const LETTER: [usize; 2] = [get_raster_width(FONT.0, FONT.1), FONT.1.val()];
/// In pixels: the margin round the field, the width of the bar, and the least height of the field's place.
const MARGIN: usize = 36;
const BAR: usize = 22;
const LEAST_HEIGHT: usize = 220;
/// What lies outside the mesh.
const SOLID: Colour = [190; 3];

/// What one picture shows.
pub struct Scene<'a> {
    pub title: String,
    pub view: &'a View,
    pub values: &'a [f64],
    /// Those of the pixels, if the mesh is to be drawn.
    pub elements: Option<&'a [Option<u64>]>,
    pub range: [f64; 2],
    pub is_signed: bool,
}

struct Canvas {
    width: usize,
    pixels: Vec<Colour>,
}

impl Canvas {
    fn text(&mut self, [left, top]: [usize; 2], text: &str) {
        for (index, letter) in text.chars().enumerate() {
            let Some(glyph) = get_raster(letter, FONT.0, FONT.1) else { continue };
            for (row, inks) in glyph.rows().enumerate() {
                let line = self.pixels[(top + row) * self.width..][..self.width]
                    .iter_mut()
                    .skip(left + index * LETTER[0]);
                line.zip(inks)
                    .for_each(|(pixel, &ink)| *pixel = pixel.map(|own| own.min(255 - ink)));
            }
        }
    }

    fn write(&self, path: &Path, title: &str, range: [f64; 2]) -> Result<()> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(
            &mut bytes,
            self.width as u32,
            (self.pixels.len() / self.width) as u32,
        );
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        encoder
            .add_itxt_chunk(
                "Title".into(),
                format!("{title}, from {} to {}", words::number(range[0]), words::number(range[1])),
            )
            .map_err(Error::other)?;
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(self.pixels.as_flattened()))
            .map_err(Error::other)?;
        Ok(files::write_whole(path, |file| std::io::Write::write_all(file, &bytes))?)
    }
}

/// A multiple of `step`, with the digits that tell it from the next.
fn label(value: f64, step: f64) -> String {
    let decimals = -libm::log10(step).floor();
    match words::number(value) {
        short if short.parse().is_ok_and(|read: f64| (read - value).abs() < 0.01 * step) => short,
        _ => format!("{value:.*}", decimals.max(0.0) as usize),
    }
}

impl Scene<'_> {
    pub fn write(&self, path: &Path) -> Result<()> {
        let (&Self { view, range: [low, high], .. }, [width, height]) = (self, self.view.size);
        let palette = Vec::from_iter((0..256).map(|level| match self.is_signed {
            true => colorous::RED_BLUE.eval_rational(255 - level, 256).into_array(),
            false => colorous::VIRIDIS.eval_rational(level, 256).into_array(),
        }));
        let colour = |share: f64| {
            if share.is_nan() { SOLID } else { palette[((256.0 * share) as usize).min(255)] }
        };
        let ([right, up], [from, to]) = (
            view.axis_names(),
            view.corners.map(|corner| corner.map(|at| words::number(at + 0.0))),
        );
        let extent =
            format!("{right} from {} to {}, {up} from {} to {}", from[0], to[0], from[1], to[1]);

        // Encoders of films want even sizes.
        let (tall, bar_left) = (height.max(LEAST_HEIGHT), MARGIN + width + MARGIN / 2);
        let size =
            [(bar_left + BAR + 13 * LETTER[0]).max(2 * MARGIN + 64 * LETTER[0]), tall + 2 * MARGIN]
                .map(|side| side.next_multiple_of(2));
        let mut canvas = Canvas { width: size[0], pixels: vec![[255; 3]; size[0] * size[1]] };
        for (pixel, value) in self.values.iter().enumerate() {
            let (column, row) = (pixel % width, pixel / width);
            let is_edge = |elements: &[Option<u64>]| {
                column > 0 && elements[pixel - 1] != elements[pixel]
                    || row > 0 && elements[pixel - width] != elements[pixel]
            };
            let own = colour((value - low) / (high - low));
            // An edge is dark on light colours, and light on dark ones.
            let lift =
                if own.iter().map(|&part| u32::from(part)).sum::<u32>() < 220 { 110 } else { 0 };
            canvas.pixels[(MARGIN + (tall - height) / 2 + row) * size[0] + MARGIN + column] =
                if self.elements.is_some_and(is_edge) {
                    own.map(|part| part / 2 + lift)
                } else {
                    own
                };
        }
        for row in 0..tall {
            canvas.pixels[(MARGIN + row) * size[0] + bar_left..][..BAR]
                .fill(colour(1.0 - (row as f64 + 0.5) / tall as f64));
        }
        let step = tick(high - low);
        for value in ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64)
            .map(|count| count as f64 * step)
        {
            let row = MARGIN + ((high - value) / (high - low) * (tall - 1) as f64) as usize;
            canvas.pixels[row * size[0] + bar_left + BAR..][..5].fill([0; 3]);
            canvas.text([bar_left + BAR + 8, row - LETTER[1] / 2], &label(value, step));
        }
        canvas.text([MARGIN, (MARGIN - LETTER[1]) / 2], &self.title);
        canvas.text([MARGIN, MARGIN + tall + (MARGIN - LETTER[1]) / 2], &extent);
        canvas.write(path, &self.title, self.range)
    }
}
