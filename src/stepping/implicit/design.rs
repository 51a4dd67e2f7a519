//! What a Newton step is made of, and the memory that this takes.

use super::dense::MAX_SIZE;
use super::system::active_variables;
use crate::ground::sbp::Sbp;

#[derive(Clone, Copy)]
pub struct Design {
    /// Whether the smoother has the Jacobian of each element. That of a 3D gas would be far too large.
    pub has_blocks: bool,
    /// Whether the coarse correction has the slopes of the elements, beside their means.
    pub has_slopes: bool,
    /// The directions that GMRES keeps before it restarts.
    pub directions: usize,
}

impl Design {
    pub fn new(sbp: &Sbp, variables: usize, is_lean: bool) -> Self {
        let unknowns = sbp.cube_nodes() * active_variables(variables, sbp.is_plane()).len();
        let is_light = sbp.is_plane() || variables == 1;
        Self {
            has_blocks: !is_lean && is_light && unknowns <= MAX_SIZE,
            has_slopes: !is_lean && is_light,
            directions: if is_lean { 6 } else { 30 },
        }
    }

    pub fn bytes_an_element(self, sbp: &Sbp, variables: usize) -> f64 {
        /// Those of the system, of the smoother and of the balances.
        const VECTORS: usize = 9;
        /// Tables of indices for each entry of the coarse matrix.
        const ENTRY_BYTES: usize = 100;
        // The blocks in a row of that matrix, and of its factors.
        let (entries, fill) = if sbp.is_plane() { (10, 32) } else { (21, 110) };
        let (values, active) =
            (sbp.cube_nodes() * variables, active_variables(variables, sbp.is_plane()).len());
        let coarse = active * if self.has_slopes { 1 + sbp.axes().len() } else { 1 };
        let singles = 2 * self.directions * values
            + usize::from(self.has_blocks) * (sbp.cube_nodes() * active).pow(2)
            + (2 * entries + fill) * coarse * coarse;
        (8 * (VECTORS * values + 2 * sbp.cube_nodes()) + 4 * singles + ENTRY_BYTES * entries) as f64
    }
}
