//! How a run ended: `summary.json`.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::case::Flow;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::ground::exact_sum::ExactSum;
use crate::ground::expression::Program;
use crate::output::spectra::Sound;
use crate::output::statistics::series::SeriesMeans;
use crate::output::walls::reversals::Reversals;
use crate::stepping::solution::{Place, Solution};
use crate::stepping::state::FieldId;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It reached `time.end`, or its steady state.
    Finished,
    /// It ended in order before that, and can be restarted.
    Stopped,
    /// The solution or the output failed.
    Failed,
}

/// The contents of `summary.json`. Counts include the runs that this one continues.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Why the run ended.
    pub status: Status,
    /// The cause, if it did not finish.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The time of the final state.
    pub time: f64,
    /// The accepted steps.
    pub steps: u64,
    /// The steps that were tried again with a smaller size.
    pub rejected_steps: u64,
    /// The evaluations of the right-hand side; with local steps their mean over the nodes.
    pub rhs_evaluations: u64,
    /// The nodes of the whole mesh.
    pub nodes: u64,
    /// A hash of the bits of the final state, however the run was divided.
    pub state_hash: String,
    /// The same for the time averages, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub averages_hash: Option<String>,
    /// Core time in the stepping loop for one node and right-hand side; zero if no step was taken.
    pub ns_per_node: f64,
    /// The wall time in the stepping loop, of this run alone.
    #[serde(default)]
    pub loop_seconds: f64,
    /// The root mean square error of each quantity, if the case has an exact solution.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub l2_error: BTreeMap<String, f64>,
    #[serde(flatten)]
    pub(crate) means: SeriesMeans,
    #[serde(flatten)]
    pub(crate) reversals: Reversals,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) acoustics: BTreeMap<String, Vec<Sound>>,
}

/// The sum of the elements' hashes, each seeded with its element's number.
pub fn hash(solution: &Solution, field: FieldId) -> String {
    let stride =
        solution.registry.fields()[field.0].stride(&solution.domain.sbp).expect("it has rows");
    let (ranks, read) = (solution.ranks, solution.row_reader(field));
    let of_element = |values: &mut Vec<f64>, &place: &Place| {
        read(place, values);
        xxh3_128_with_seed(bytemuck::cast_slice(values), place.id.0)
    };
    let hashes = solution.places().par_iter().map_init(|| vec![0.0; stride], of_element);
    let own = hashes.reduce(|| 0, u128::wrapping_add);
    let mut words = [0, 32, 64, 96].map(|shift| i64::from((own >> shift) as u32));
    ranks.sum(&mut words);
    format!(
        "{:032x}",
        words.iter().rev().fold(0u128, |sum, &word| (sum << 32).wrapping_add(word as u128))
    )
}

/// √(Σ ωJ e² / Σ ωJ) for the conserved and the primitive variables.
pub fn errors(solution: &mut Solution, exact: &Flow) -> BTreeMap<String, f64> {
    const TEMPERATURE: usize = 2 * MAX_VARIABLES;
    const VOLUME: usize = TEMPERATURE + 1;
    let (domain, program) = (solution.domain.clone(), Program::new(exact));
    let (physics, shapes, time) = (&domain.problem.physics, domain.shapes(), solution.time);
    let temperature = |v: [f64; MAX_VARIABLES]| physics.flow_values(v)[5];
    let parts = solution.visit(
        |_| true,
        <[ExactSum; VOLUME + 1]>::default,
        |sums, element| {
            let mut own = [0.0; VOLUME + 1];
            for (node, exact) in
                element.nodes.iter().zip(program.at(&shapes(element.id).points(), time))
            {
                let found = node
                    .state
                    .into_iter()
                    .chain(node.primitive)
                    .chain([temperature(node.primitive), 1.0]);
                let wanted = physics
                    .conserved(exact)
                    .into_iter()
                    .chain(exact)
                    .chain([temperature(exact), 0.0]);
                own.iter_mut()
                    .zip(found.zip(wanted))
                    .for_each(|(sum, (a, b))| *sum += node.weight * (a - b) * (a - b));
            }
            sums.iter_mut().zip(own).for_each(|(sum, own)| sum.add(own));
        },
    );
    let squares = solution.ranks.total(parts);
    let norm = |range: std::ops::Range<usize>| {
        (squares[range].iter().sum::<f64>() / squares[VOLUME]).sqrt()
    };
    let columns = physics
        .primitive_names()
        .iter()
        .zip(MAX_VARIABLES..)
        .chain(physics.conserved_names().iter().zip(0..));
    let mut errors: BTreeMap<String, f64> =
        columns.map(|(&name, i)| (name.into(), norm(i..i + 1))).collect();
    if physics.gas().is_some() {
        let velocity = MAX_VARIABLES + 1..MAX_VARIABLES + 4;
        let more =
            [("momentum", 1..4), ("velocity", velocity), ("temperature", TEMPERATURE..VOLUME)];
        errors.extend(more.map(|(name, range)| (name.into(), norm(range))));
    }
    errors
}
