//! How much each element would gain from being split. `docs/adaptation.md` has the reasons.
//!
//! The variables are ln ρ, u/√θ and ln θ/√(γ − 1), with the element's mean θ under the velocity. They have no
//! units, and a shock, a contact and a vortex of like energy are alike in them. But the logarithm of a hot spot is
//! smooth where the spot itself is not, so the density and the pressure are looked at too.

use std::ops::Range;

use rayon::prelude::*;

use super::families::Families;
use super::jumps::primitive;
use crate::discretisation::domain::Domain;
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::halves::{Halves, to_modes};
use crate::discretisation::mesh::levels::LevelField;
use crate::discretisation::space::Space;
use crate::error::{Error, Result};
use crate::ground::expression::{FLOW_VALUES, Program};
use crate::ground::ranks::Ranks;
use crate::ground::sbp::Sbp;
use crate::ground::tensor::{Matrix, unflatten};
use crate::ground::words;
use crate::stepping::runge_kutta::FIRST_RATE;
use crate::stepping::solution::elements::ElementRef;

/// A family stays apart unless it and its parent score this many times less than a split takes.
const HYSTERESIS: f64 = 2.0;
/// An element is resolved if its error is this share of the greatest variation that any element has had.
const RESOLVED: f64 = 1e-4;
/// Variations below this count as no feature, but as a ripple on a uniform flow.
const RIPPLE: f64 = 1e-3;
/// A user's indicator counts this much less on each level, so that of equal values the coarser go first.
const PER_LEVEL: f64 = 0.9;

/// Each is measured against one threshold. Zero is below any.
#[derive(Clone, Copy)]
pub struct Score {
    pub to_split: f64,
    /// A family merges if this is below the threshold for all its members.
    pub to_stay: f64,
}

/// The largest that the flow has been so far.
#[derive(Clone, Copy)]
pub struct Peaks {
    /// The variation within an element.
    pub variation: f64,
    /// The size of a scalar.
    pub value: f64,
}

/// What the variables of one element look like.
#[derive(Clone, Copy)]
struct Roughness {
    /// The mean square of the highest modes and of the jumps, which stands for the error.
    error: f64,
    /// That of all modes but the constant.
    variation: f64,
    /// The mass, with the volume of the root for its unit.
    weight: f64,
}

/// The means of ρ and θ, and at the nodes the variables before they are scaled, and then ρ and p.
struct Variables {
    means: [f64; 2],
    nodes: Vec<[f64; MAX_VARIABLES + 2]>,
}

/// What is known of this rank's elements, in the order of the [`Families`].
pub struct Flow<'a> {
    pub domain: &'a Domain,
    pub families: &'a Families,
    pub states: &'a [f64],
    pub time: f64,
}

impl Flow<'_> {
    fn state(&self, index: usize) -> &[f64] {
        let stride = self.states.len() / self.families.cells.len();
        &self.states[index * stride..][..stride]
    }

    fn variables(&self, index: usize) -> Variables {
        let (physics, state) = (&self.domain.problem.physics, self.state(index));
        if physics.gas().is_none() {
            return Variables {
                means: [1.0; 2],
                nodes: state.iter().map(|&value| [value, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]).collect(),
            };
        }
        let mut means = [0.0; 2];
        let of_node = |(&q, weight): (&[f64; MAX_VARIABLES], &f64)| {
            let [rho, u, v, w, theta] = primitive(physics, q);
            means = [means[0] + 0.125 * weight * rho, means[1] + 0.125 * weight * theta];
            [libm::log(rho), u, v, w, libm::log(theta.max(f64::MIN_POSITIVE)), rho, rho * theta]
        };
        let nodes =
            state.as_chunks().0.iter().zip(&self.domain.sbp.cube_weights).map(of_node).collect();
        Variables { means, nodes }
    }
}

/// The default score.
pub struct Modal {
    to_modes: Matrix,
    to_parent: Halves,
    /// For each mode, whether it has the highest degree along some axis.
    is_highest: Vec<bool>,
}

impl Modal {
    pub fn new(Domain { sbp, .. }: &Domain) -> Self {
        Self {
            to_modes: to_modes(sbp),
            to_parent: Halves::projection(sbp, sbp.axes().len()),
            is_highest: (0..sbp.cube_nodes())
                .map(|mode| unflatten(mode, sbp.n).contains(&sbp.degree()))
                .collect(),
        }
    }

    /// The mean square of the highest modes of what an element's rate would change in some `time`, over the
    /// sizes of its variables. That shows a source or a boundary that has not yet left its mark on the flow.
    pub fn of_rate(&self, element: ElementRef, time: f64) -> f64 {
        let Space { sbp, problem, .. } = element.space;
        let mut rate = vec![0.0; sbp.cube_nodes() * problem.physics.variables()];
        element.batch.read_lane(FIRST_RATE, element.slot.lane, 0, &mut rate);
        let relative = |(rate, [rho, u, v, w, p]): (&[f64], [f64; MAX_VARIABLES])| {
            let Some(gas) = problem.physics.gas() else {
                return [time * rate[0], 0.0, 0.0, 0.0, 0.0];
            };
            let speed = (u * u + v * v + w * w + gas.gamma * p / rho).sqrt();
            let sizes = [1.0, speed, speed, speed, speed * speed];
            std::array::from_fn(|v| (time * rate[v] / (rho * sizes[v])).clamp(-1.0, 1.0))
        };
        let changes = Vec::from_iter(
            rate.chunks(problem.physics.variables()).zip(element.primitives()).map(relative),
        );
        let highest =
            self.modes(sbp, &changes).into_iter().zip(&self.is_highest).filter(|mode| *mode.1);
        highest.flat_map(|mode| mode.0).map(|value| value * value).sum()
    }

    fn modes<const C: usize>(&self, sbp: &Sbp, nodes: &[[f64; C]]) -> Vec<[f64; C]> {
        let first = self.to_modes.along(0, nodes);
        sbp.axes().skip(1).fold(first, |values, axis| self.to_modes.along(axis, &values))
    }

    /// Of an element on some `level`, with this sum of squared `jumps`.
    fn roughness(
        &self,
        domain: &Domain,
        variables: &Variables,
        jumps: f64,
        level: usize,
    ) -> Roughness {
        let (sbp, [density, theta]) = (&domain.sbp, variables.means);
        let modes = self.modes(sbp, &variables.nodes);
        let of_heat = domain.problem.physics.gas().map_or(0.0, |gas| (gas.gamma - 1.0).recip());
        let (mut error, mut variation, of_speed) =
            (0.5 * sbp.weights[0] * jumps, 0.0, theta.recip());
        let ([.., mean_density, mean_pressure], mut plain_errors) = (modes[0], [0.0; 2]);
        for (&[a, u, v, w, b, rho, p], &is_highest) in modes.iter().zip(&self.is_highest).skip(1) {
            let energy = a * a + of_speed * (u * u + v * v + w * w) + of_heat * b * b;
            variation += energy;
            if is_highest {
                error += energy;
                plain_errors = [plain_errors[0] + rho * rho, plain_errors[1] + p * p];
            }
        }
        // In a small wave neither of these is more than the error of the logarithms.
        if let Some(gas) = domain.problem.physics.gas() {
            error = error.max(plain_errors[0] / (mean_density * mean_density));
            error = error.max(plain_errors[1] / (gas.gamma * mean_pressure * mean_pressure));
        }
        let weight = density / (1_u64 << (level * sbp.axes().len())) as f64;
        Roughness { error, variation: variation.max(error), weight }
    }

    /// That of each member of a group, together with that of its parent if the group is a family.
    fn of_group(
        &self,
        flow: &Flow,
        jumps: &[f64],
        group: Range<usize>,
    ) -> Vec<(Roughness, Option<Roughness>)> {
        let (level, count) = (flow.families.cells[group.start].level, group.len() as f64);
        let members = Vec::from_iter(group.clone().map(|index| flow.variables(index)));
        let parent = (group.len() > 1).then(|| {
            let nodes =
                Vec::from_iter(members.iter().flat_map(|member| member.nodes.iter().copied()));
            let means =
                [0, 1].map(|i| members.iter().map(|member| member.means[i]).sum::<f64>() / count);
            let jumps = jumps[group.clone()].iter().sum::<f64>() / count;
            self.roughness(
                flow.domain,
                &Variables { means, nodes: self.to_parent.apply(&nodes) },
                jumps,
                level - 1,
            )
        });
        let own = |(member, &jumps)| (self.roughness(flow.domain, member, jumps, level), parent);
        members.iter().zip(&jumps[group]).map(own).collect()
    }

    /// It raises the `peaks` to those of the flow. All ranks call this.
    pub fn scores(
        &self,
        flow: &Flow,
        jumps: &[f64],
        peaks: &mut Peaks,
        ranks: &Ranks,
    ) -> Vec<Score> {
        let groups = flow.families.groups.par_iter();
        let found = Vec::from_par_iter(
            groups.flat_map_iter(|group| self.of_group(flow, jumps, group.clone())),
        );
        let is_gas = flow.domain.problem.physics.gas().is_some();
        let mut highest = [
            found.iter().map(|own| own.0.variation).fold(0.0, f64::max).sqrt().max(peaks.variation),
            if is_gas {
                1.0
            } else {
                flow.states.iter().map(|value| value.abs()).fold(peaks.value, f64::max)
            },
        ];
        ranks.largest_each(&mut highest);
        let [variation, value] = highest;
        *peaks = Peaks { variation, value };

        let round_off = value * (100.0 * flow.domain.problem.scheme.precision.epsilon()).max(1e-10);
        let least = (RESOLVED * variation).max(round_off);
        let score = |own: Roughness, least: f64| match own.error.sqrt() > least {
            true => {
                own.weight * own.error
                    / (own.variation + (RIPPLE * value) * (RIPPLE * value)).sqrt()
            }
            false => 0.0,
        };
        let to_stay = |own: Roughness| HYSTERESIS * score(own, least / HYSTERESIS);
        let both = |(own, parent): (Roughness, Option<Roughness>)| Score {
            to_split: score(own, least),
            to_stay: to_stay(own).max(parent.map_or(0.0, to_stay)),
        };
        found.into_iter().map(both).collect()
    }
}

/// The scores that the largest value of a user's `indicator` at the nodes gives.
pub fn of_indicator(flow: &Flow, indicator: &LevelField) -> Result<Vec<Score>> {
    let (domain, program) = (flow.domain, Program::new(std::slice::from_ref(&indicator.field)));
    let (shapes, physics) = (domain.shapes(), &domain.problem.physics);
    let of_element = |(index, &id)| {
        let nodes = Vec::from_iter(
            physics.primitives(flow.state(index)).into_iter().map(|node| physics.flow_values(node)),
        );
        let values =
            Vec::from_iter((0..FLOW_VALUES).flat_map(|v| nodes.iter().map(move |node| node[v])));
        let (points, mut most, mut flaw) = (shapes(id).points(), 0.0_f64, None);
        program.run(
            (&points[..nodes.len()], &values),
            flow.time,
            &mut Vec::new(),
            |_, node, value| {
                most = most.max(value);
                flaw = flaw.or((!value.is_finite()).then_some((value, points[node])));
            },
        );
        match flaw {
            None => {
                let most = most * libm::pow(PER_LEVEL, flow.families.cells[index].level as f64);
                Ok(Score { to_split: most, to_stay: (HYSTERESIS * most).min(f64::MAX) })
            }
            Some((value, point)) => Err(Error::input(format!(
                "{} it is {} at {} and t = {}, but must be finite",
                indicator.place,
                words::number(value),
                words::position(point),
                words::number(flow.time)
            ))),
        }
    };
    Vec::from_par_iter(flow.families.elements().par_iter().enumerate().map(of_element))
        .into_iter()
        .collect()
}

/// The scores that make the mesh finer everywhere, the coarsest level first.
pub fn by_size(families: &Families) -> Vec<Score> {
    let of_level = |level: usize| Score { to_split: 1.0 / f64::from(1 << level), to_stay: 2.0 };
    families.cells.iter().map(|cell| of_level(cell.level)).collect()
}
