//! The forest of an adaptive run, as its checkpoints hold it: the level of each element.

use std::sync::Arc;

use super::checkpoint::LEVEL_FIELD;
use super::restart::Checkpoint;
use crate::discretisation::mesh::{ElementId, Forest, Home, Mesh};
use crate::error::{Error, Result};
use crate::ground::ranks::Ranks;

/// The ranks tell each other the levels in this many bits each.
const BITS: u64 = 5;
const IN_A_WORD: u64 = 64 / BITS;

/// The mesh of a `checkpoint` that an adaptive run wrote, for a scheme of this `degree`. None if it does not grow on
/// these `roots`. Each rank reads its own share of the levels.
pub fn stored_mesh(
    checkpoint: &Checkpoint,
    roots: &Arc<Mesh>,
    degree: usize,
    ranks: &Ranks,
) -> Result<Option<Arc<Mesh>>> {
    let stored = &checkpoint.description;
    if stored.roots.as_ref() != Some(&roots.fingerprint) {
        return Ok(None);
    }
    let (read, mut words) =
        (checkpoint.reader(), vec![0_i64; stored.elements.div_ceil(IN_A_WORD) as usize]);
    let own = ranks.share(ranks.rank, stored.elements).try_for_each(|id| {
        let missing =
            || Error::input(format!("{} has no field `{LEVEL_FIELD}`", checkpoint.path.display()));
        let level = read(LEVEL_FIELD, 1, ElementId(id))?.ok_or_else(missing)?[0];
        words[(id / IN_A_WORD) as usize] |= (level as i64) << (id % IN_A_WORD * BITS);
        Ok(())
    });
    ranks.agree(own)?;
    ranks.sum(&mut words);
    let level = |id: u64| {
        (words[(id / IN_A_WORD) as usize] >> (id % IN_A_WORD * BITS)) as usize % (1 << BITS)
    };
    let forest =
        Forest::from_levels(stored.operators().axes().len(), (0..stored.elements).map(level));
    Ok(Some(Arc::new(Mesh::adaptive(roots, forest, degree, Home::Equal, ranks))))
}
