//! The flow's own scales, against which a steady run measures what still changes.

use bytemuck::cast_slice;

use crate::discretisation::domain::Domain;
use crate::discretisation::equations::{MAX_VARIABLES, Physics};
use crate::discretisation::mesh::ElementId;
use crate::ground::lanes::MAX_WIDTH;
use crate::ground::ranks::Ranks;
use crate::ground::vector::{distance, length};
use crate::kernels::START;
use crate::stepping::solution::Solution;

/// A variable that varies by less than this share of its size is measured against that share.
const UNIFORM: f64 = 1e-6;
/// The bounds of the slowest time, in crossings of the fastest wave. A flow without viscosity has the middle one.
const CROSSINGS: [f64; 3] = [1e2, 1e3, 1e6];

pub struct Survey {
    /// Of the variables. That of the momentum is the density times a speed like that of sound.
    pub sizes: [f64; MAX_VARIABLES],
    /// How far each varies over the domain.
    pub spreads: [f64; MAX_VARIABLES],
}

/// The diagonal of the box round the mesh, without the depth of a plane flow. All ranks call this.
pub fn diameter(domain: &Domain, ranks: &Ranks) -> f64 {
    let (corners, mut low, mut high) =
        (domain.mesh.shapes(&[-1.0, 1.0]), [f64::MAX; 3], [f64::MIN; 3]);
    for point in domain.mesh.share(ranks).flat_map(|id| corners(ElementId(id)).points()) {
        (low, high) =
            ([0, 1, 2].map(|m| low[m].min(point[m])), [0, 1, 2].map(|m| high[m].max(point[m])));
    }
    if domain.sbp.is_plane() {
        (low[2], high[2]) = (0.0, 0.0);
    }
    distance(low.map(|low| ranks.least(low)), high.map(|high| ranks.largest(high)))
}

impl Survey {
    /// A scalar that is nowhere as large as `least_size` is given that. All ranks call this.
    pub fn new(solution: &mut Solution, least_size: f64) -> Self {
        let variables = solution.domain.problem.physics.variables();
        // The greatest of each variable, and of its negative.
        let parts = solution.collect(
            || [[f64::MIN; 2]; MAX_VARIABLES],
            |most, _, batch| {
                for node in cast_slice::<_, f64>(batch.register(START)).chunks_exact(variables) {
                    most.iter_mut().zip(node).for_each(|(most, &value)| {
                        *most = [most[0].max(value), most[1].max(-value)]
                    });
                }
            },
        );
        let most = |v: usize| {
            [0, 1].map(|sign| {
                solution
                    .ranks
                    .largest(parts.iter().map(|part| part[v][sign]).fold(f64::MIN, f64::max))
            })
        };
        let (mass, energy) = (most(0), most(variables - 1));
        let (sizes, spreads) = if variables == 1 {
            (
                [mass[0].max(mass[1]).max(least_size); MAX_VARIABLES],
                [mass[0] + mass[1]; MAX_VARIABLES],
            )
        } else {
            let (acoustic, momentum) = (
                mass[0].sqrt() * energy[0].sqrt(),
                length([1, 2, 3].map(|v| most(v).into_iter().fold(0.0, f64::max))),
            );
            (
                [mass[0], acoustic, acoustic, acoustic, energy[0]],
                [mass[0] + mass[1], momentum, momentum, momentum, energy[0] + energy[1]],
            )
        };
        Self { sizes, spreads: std::array::from_fn(|v| spreads[v].max(UNIFORM * sizes[v])) }
    }

    /// About the longest time that anything takes to settle in a domain of this `diameter`: that of diffusion across it.
    pub fn slowest_time(&self, physics: &Physics, diameter: f64) -> f64 {
        let (speed, diffusivity) = match physics {
            Physics::Gas(gas) => {
                let theta = (gas.gamma - 1.0) * self.sizes[4] / self.sizes[0];
                (theta.sqrt(), gas.viscosity.at(theta) / self.sizes[0])
            }
            Physics::Scalar(scalar) => {
                let diffusivity = scalar
                    .diffusivity
                    .into_iter()
                    .filter(|&own| own > 0.0)
                    .reduce(f64::min)
                    .unwrap_or(0.0);
                (length(scalar.velocity).max(length(scalar.diffusivity) / diameter), diffusivity)
            }
        };
        let [least, inviscid, most] =
            CROSSINGS.map(|crossings| (crossings * diameter / speed).min(1e200));
        if diffusivity > 0.0 {
            (diameter * diameter / diffusivity).clamp(least, most)
        } else {
            inviscid
        }
    }

    /// Means over all nodes of the first and the last variable and of the size of the momentum. All ranks call this.
    pub fn means(solution: &mut Solution) -> [f64; 3] {
        let sums = solution.sum(|_, batch| {
            let (s, mut sums) = (batch.storage.strides(), [[0.0; MAX_WIDTH]; 3]);
            for (lane, element) in cast_slice::<_, f64>(batch.register(START))
                .chunks_exact(s.element_values())
                .enumerate()
            {
                for q in element.chunks_exact(s.variables) {
                    let momentum =
                        if let &[_, x, y, z, _] = q { length([x, y, z]) } else { q[0].abs() };
                    sums.iter_mut()
                        .zip([q[0], momentum, q[s.variables - 1]])
                        .for_each(|(sum, value)| sum[lane] += value);
                }
            }
            sums
        });
        sums.map(|sum| sum / solution.domain.nodes() as f64)
    }
}
