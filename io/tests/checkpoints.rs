//! Publishing and pruning checkpoints.

use hexflux_io::checkpoints::{Checkpoints, part_path};
use hexflux_io::snapshot::Part;

#[test]
fn a_checkpoint_with_a_part_missing_is_not_published_and_prunes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let checkpoints = Checkpoints::new(folder.path().into());
    let part = Part { parts: 2, first: 0, count: 0, description: "{}", fields: Vec::new() };
    let write = |step, index: u64| {
        part.write(&part_path(&checkpoints.draft(step), 0), index * part.span(), 2 * part.span())
            .unwrap()
    };
    [(1, 0), (1, 1), (2, 0), (3, 1)].into_iter().for_each(|(step, index)| write(step, index));
    checkpoints.publish(1, [1, 2], 1).unwrap();
    for (step, counts) in [(2, [1, 2]), (3, [1, 2]), (4, [1, 2])] {
        assert!(checkpoints.publish(step, counts, 1).is_err());
    }
    write(2, 1);
    assert!(checkpoints.publish(2, [2, 3], 1).is_err() && checkpoints.steps().unwrap() == [1]);
}
