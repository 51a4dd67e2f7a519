//! The coarse correction: Galerkin's method on the lowest modes of each element. It takes care of the errors that span
//! many elements, which a smoother would only pass on from one to the next.

use super::multilevel::{Level, Setting};
use super::stencil::Stencils;
use super::system::{Batch, Blending, PerBatch, System, active_variables};
use crate::discretisation::equations::MAX_VARIABLES;
use crate::discretisation::layout::Slot;
use crate::ground::tensor::unflatten;
use crate::stepping::solution::Solution;

/// The mean, and a slope along each axis.
const MAX_MODES: usize = 4;

/// A batch's part.
#[derive(Default)]
struct Rows {
    /// For each element: its colour, where its entries begin among those of the batch, and the colours of their columns.
    elements: Vec<(usize, usize, Vec<usize>)>,
    blocks: Vec<f32>,
    /// The coefficients of each element, as `[mode][variable]`.
    coefficients: Vec<f32>,
}

/// The modes at the nodes of an element.
struct Basis {
    at_nodes: Vec<[f64; MAX_MODES]>,
    modes: usize,
    variables: &'static [usize],
    /// A typical τ. It keeps the coefficients in the range of single precision.
    step: f64,
}

pub struct CoarseCorrection {
    basis: Basis,
    colours: usize,
    rows: PerBatch<Rows>,
    /// For each of this rank's entries, its batch and its place there.
    entries: Vec<(usize, usize)>,
    solver: Level,
}

impl Basis {
    /// The unknowns of an element.
    fn size(&self) -> usize {
        self.modes * self.variables.len()
    }

    /// Sets `out` to the integrals of some `values` times each mode, over the element in a `lane`.
    fn restrict(&self, batch: &Batch, lane: usize, values: &[f64], out: &mut [f32]) {
        let (nodes, len, mut sums) =
            (self.at_nodes.len(), batch.sizes.inverses.len(), [[0.0; MAX_MODES]; MAX_VARIABLES]);
        let (values, volumes) =
            (&values[lane * len..][..len], &batch.vectors.volumes[lane * nodes..][..nodes]);
        #[inline(always)]
        fn add<const V: usize>(
            at_nodes: &[[f64; MAX_MODES]],
            volumes: &[f64],
            values: &[f64],
            sums: &mut [[f64; MAX_MODES]],
        ) {
            let mut own = [[0.0; MAX_MODES]; V];
            for ((modes, volume), node) in
                at_nodes.iter().zip(volumes).zip(values.as_chunks::<V>().0)
            {
                for v in 0..V {
                    for m in 0..MAX_MODES {
                        own[v][m] += modes[m] * volume * node[v];
                    }
                }
            }
            sums[..V].copy_from_slice(&own);
        }
        batch.space.tuning.level.vectorise(
            #[inline(always)]
            || match len == nodes {
                true => add::<1>(&self.at_nodes, volumes, values, &mut sums),
                false => add::<MAX_VARIABLES>(&self.at_nodes, volumes, values, &mut sums),
            },
        );
        // Without τ the rows are balances, and the sum of two is the balance of both elements.
        let factor = self.step / batch.vectors.steps[lane];
        for (mode, out) in out.chunks_exact_mut(self.variables.len()).enumerate() {
            out.iter_mut()
                .zip(self.variables)
                .for_each(|(out, &v)| *out = (factor * sums[v][mode]) as f32);
        }
    }

    /// Adds the modes to an element's `values`.
    fn prolong(&self, coefficients: &[f32], values: &mut [f64]) {
        let count = values.len() / self.at_nodes.len();
        for (index, &v) in self.variables.iter().enumerate() {
            let own: [f64; MAX_MODES] = std::array::from_fn(|mode| {
                coefficients.get(mode * self.variables.len() + index).map_or(0.0, |&c| c.into())
            });
            for (node, modes) in values.chunks_exact_mut(count).zip(&self.at_nodes) {
                node[v] += (own[0] + own[1] * modes[1]) + (own[2] * modes[2] + own[3] * modes[3]);
            }
        }
    }
}

impl CoarseCorrection {
    /// With the means alone, unless it `has_slopes`. All ranks call this, and all methods below.
    pub fn new(solution: &Solution, stencils: &Stencils, has_slopes: bool) -> Self {
        let (domain, ranks, sbp) = (&solution.domain, solution.ranks, &solution.domain.sbp);
        let at_node = |node: usize| {
            let [i, j, k] = unflatten(node, sbp.n).map(|index| sbp.nodes[index]);
            [1.0, i, j, k]
        };
        let basis = Basis {
            at_nodes: (0..sbp.cube_nodes()).map(at_node).collect(),
            modes: if has_slopes { 1 + sbp.axes().len() } else { 1 },
            variables: active_variables(domain.problem.physics.variables(), sbp.is_plane()),
            step: 1.0,
        };

        let (colouring, own, mut rows) = (
            stencils.colours_for_rows(domain, ranks),
            domain.mesh.share(ranks),
            PerBatch::<Rows>::new(solution),
        );
        let (mut entries, mut pattern) = (Vec::new(), Vec::new());
        for ((id, stencil), place) in own.clone().zip(&stencils.0).zip(solution.places()) {
            let (Slot { batch, lane }, elements) =
                (place.slot, &mut rows.get_mut(place.slot.batch).elements);
            let first = elements.iter().map(|element| element.2.len()).sum();
            elements.resize(elements.len().max(lane + 1), Default::default());
            elements[lane] =
                (colouring.of(id), first, stencil.iter().map(|&id| colouring.of(id)).collect());
            entries.extend((first..first + stencil.len()).map(|place| (batch, place)));
            pattern.extend(stencil.iter().map(|&column| [id, column]));
        }
        let setting = Setting {
            ranks,
            instructions: domain.tuning.level,
            means: basis.variables.len(),
            joined: 1 << sbp.axes().len(),
        };
        let solver =
            Level::new(setting, basis.size(), domain.mesh.elements, &Vec::from_iter(own), &pattern);
        Self { basis, colours: colouring.count, rows, entries, solver }
    }

    /// Finds its matrix by finite differences, and factorises it. `step` is a typical τ. A `damping` on the diagonal keeps the matrix
    /// regular where the equations conserve something.
    pub fn prepare(&mut self, system: &mut System, step: f64, damping: f64) {
        self.basis.step = step;
        let (basis, rows, size) = (&self.basis, &self.rows, self.basis.size());
        let aim = |batch: &mut Batch, rows: &Rows, probe: usize| {
            let (mut unit, len) = ([0.0; MAX_MODES * MAX_VARIABLES], batch.sizes.inverses.len());
            unit[probe % size] = 1.0;
            batch.vectors.direction.fill(0.0);
            for (direction, _) in batch
                .vectors
                .direction
                .chunks_exact_mut(len)
                .zip(&rows.elements)
                .filter(|(_, element)| element.0 == probe / size)
            {
                basis.prolong(&unit[..size], direction);
            }
        };
        system.steer(|mut batch| {
            let rows = &mut *rows.of(batch.index);
            rows.blocks.resize(
                size * size * rows.elements.iter().map(|element| element.2.len()).sum::<usize>(),
                0.0,
            );
            rows.coefficients.resize(size * rows.elements.len(), 0.0);
            aim(&mut batch, rows, 0)
        });
        for probe in 0..self.colours * size {
            system.multiply(Blending::Frozen, |mut batch| {
                let rows = &mut *rows.of(batch.index);
                if damping > 0.0 {
                    let vectors = &mut *batch.vectors;
                    vectors
                        .product
                        .iter_mut()
                        .zip(&vectors.direction)
                        .for_each(|(product, direction)| *product += damping * direction);
                }
                for (lane, (_, first, colours)) in rows.elements.iter().enumerate() {
                    if let Some(entry) = colours.iter().position(|&colour| colour == probe / size) {
                        let column = &mut rows.blocks
                            [((first + entry) * size + probe % size) * size..][..size];
                        basis.restrict(&batch, lane, &batch.vectors.product, column);
                    }
                }
                aim(&mut batch, rows, probe + 1);
            });
        }
        let mut read = |entry: usize, out: &mut [f32]| {
            let (batch, place) = self.entries[entry];
            out.copy_from_slice(
                &self.rows.get_mut(batch).blocks[size * size * place..][..size * size],
            );
        };
        self.solver.factorise(&mut read, &mut system.solution.runtime.team.pool);
    }

    /// Takes a batch's part of the residual that is to be corrected.
    pub fn take(&self, batch: &Batch, residual: &[f64]) {
        for (lane, out) in
            self.rows.of(batch.index).coefficients.chunks_exact_mut(self.basis.size()).enumerate()
        {
            self.basis.restrict(batch, lane, residual, out);
        }
    }

    /// Adds the correction for that residual to the direction, or to zero if it `is_first`.
    pub fn correct(&mut self, system: &mut System, is_first: bool) {
        let (size, solution, rows) = (self.basis.size(), &mut *system.solution, &self.rows);
        let slots = solution.operators[0].storage.space.layout.slots();
        self.solver.solve(
            &mut |row, out| {
                out.copy_from_slice(
                    &rows.of(slots[row].batch).coefficients[size * slots[row].lane..][..size],
                )
            },
            &mut |row, values| {
                rows.of(slots[row].batch).coefficients[size * slots[row].lane..][..size]
                    .copy_from_slice(values)
            },
            &mut solution.runtime.team.pool,
        );
        system.steer(|batch| {
            if is_first {
                batch.vectors.direction.fill(0.0);
            }
            let elements = batch.vectors.direction.chunks_exact_mut(batch.sizes.inverses.len());
            elements
                .zip(rows.of(batch.index).coefficients.chunks_exact(size))
                .for_each(|(values, coefficients)| self.basis.prolong(coefficients, values));
        });
    }
}
