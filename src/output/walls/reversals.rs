//! The points at which the flow separates from a wall, and at which it reattaches.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ground::vector::{Point, add, distance, inner, length, scale, sub};

/// The friction must pass this share of its mean size on the wall to count as reversed. Less is noise.
const NOISE: f64 = 2e-3;
/// Where the cosine between the wall and the stream is less than this, the friction along the stream has no meaningful sign.
const ACROSS: f64 = 0.02;

/// By wall, the x and y of each.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Reversals {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    separation: BTreeMap<String, Vec<[f64; 2]>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    reattachment: BTreeMap<String, Vec<[f64; 2]>>,
}

impl Reversals {
    /// Takes in a `curve` of points along a wall, each with its friction along the `stream`.
    pub fn add(&mut self, wall: &str, curve: &[(Point, f64)], stream: Point) {
        // Two elements each have a value at the point that they share.
        let size: f64 = curve.windows(2).map(|pair| distance(pair[0].0, pair[1].0)).sum();
        let twins = curve.chunk_by(|a, b| distance(a.0, b.0) < 1e-9 * size);
        let curve = Vec::from_iter(twins.map(|twins| {
            (twins[0].0, twins.iter().map(|twin| twin.1).sum::<f64>() / twins.len() as f64)
        }));
        let noise = NOISE
            * curve
                .windows(2)
                .map(|pair| pair[0].1.abs() * distance(pair[0].0, pair[1].0))
                .sum::<f64>()
            / size;
        let heading = |pair: &[(Point, f64)]| {
            inner(sub(pair[1].0, pair[0].0), stream) / length(sub(pair[1].0, pair[0].0))
        };

        let clear = Vec::from_iter((0..curve.len()).filter(|&index| curve[index].1.abs() > noise));
        for ends in clear.windows(2).filter(|ends| curve[ends[0]].1 * curve[ends[1]].1 < 0.0) {
            let pairs = || curve[ends[0]..=ends[1]].windows(2);
            let Some(pair @ &[(from, before), (to, after)]) =
                pairs().find(|pair| pair[0].1 * pair[1].1 <= 0.0 && pair[0].1 != pair[1].1)
            else {
                continue;
            };
            // At a nose the way of the stream turns round, and with it the sign.
            let around =
                curve[ends[0].saturating_sub(1)..(ends[1] + 2).min(curve.len())].windows(2);
            if around.into_iter().all(|other| heading(other) * heading(pair).signum() > ACROSS) {
                let [x, y, _] = add(from, scale(before / (before - after), sub(to, from)));
                let kind = if (curve[ends[0]].1 > 0.0) == (heading(pair) > 0.0) {
                    &mut self.separation
                } else {
                    &mut self.reattachment
                };
                kind.entry(wall.into()).or_default().push([x, y]);
            }
        }
    }
}
