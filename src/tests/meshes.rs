//! No edit of a mesh file makes its preparation panic.

use hexflux_io::mesh::parse;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::discretisation::mesh::Link;
use crate::discretisation::mesh::prepare::{Recipe, prepare};

const RING: &str = include_str!("../../tests/data/format-1/gmsh/ring.msh");

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn an_edited_mesh_is_refused_or_connected_both_ways(
        edits in prop::collection::vec((0.0..1.0, "[1-9]|[1-6][0-9]|0|-1|1e99|1e-200|0.99"), 1..4),
    ) {
        let mut words: Vec<String> = RING.split_inclusive([' ', '\n']).map(String::from).collect();
        for (place, number) in edits {
            let at = (place * words.len() as f64) as usize;
            words[at] = number + &words[at][words[at].len() - 1..];
        }
        let file = parse(words.concat().as_bytes());
        if let Ok(Ok(mesh)) = file.map(|file| prepare(file, &Recipe::default(), Default::default())) {
            for (side, &link) in mesh.links.iter().enumerate() {
                if let Link::Neighbour { element, face, .. } = Link::decode(link) {
                    let back = Link::decode(mesh.links[6 * element.0 as usize + face.index()]);
                    let returns = matches!(back, Link::Neighbour { element, face, .. }
                        if 6 * element.0 as usize + face.index() == side);
                    prop_assert!(returns && face.is_upper() == (side % 2 == 0));
                }
            }
        }
    }
}
