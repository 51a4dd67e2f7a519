//! The readers give the right values for sound files, and errors for all others.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use hexflux_io::mapped::{Backing, MappedArray};
use hexflux_io::mesh::parse;
use hexflux_io::snapshot::{Field, Part, StoredPart};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

const FORMAT: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n";
const NAMES: &str = "$PhysicalNames\n2\n1 7 \"in let\"\n2 7 \"fluid\"\n$EndPhysicalNames\n";
const NODES: &str =
    "$Nodes\n5\n10 0 0 0\n2000000000000 1 0 0\n30 1 1 0\n40 0 1 0\n5 9 9 9\n$EndNodes\n";
const ELEMENTS: &str = "$Elements\n3\n1 15 2 0 1 10\n2 1 2 7 3 10 40\n8 3 2 7 1 10 2000000000000 30 40\n$EndElements\n";

const MESHES: [&[u8]; 3] = [
    include_bytes!("data/ring-2.2-binary.msh"),
    include_bytes!("data/ring-4.1-binary.msh"),
    include_bytes!("data/ring-4.1.msh"),
];

#[test]
fn a_mesh_reads_the_same_however_it_was_saved() {
    let plain = [FORMAT, NAMES, NODES, ELEMENTS].concat();
    let mesh = parse(plain.as_bytes()).unwrap();
    assert_eq!(
        (mesh.dimension, &mesh.cells[..], &mesh.labels[..]),
        (2, &[0, 1, 3, 2][..], &[8][..])
    );
    assert_eq!((&mesh.facets[0].groups[..], &*mesh.names[&7]), (&[7][..], "in let"));

    let utf16: Vec<u8> =
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let comments = "$Comments\n$Nodes are below\n$EndComments\n";
    let variants = [
        plain.replace('\n', " \r\n"),
        plain.replace('\n', "\r"),
        format!("\u{feff}{}", plain.trim_end()),
        [comments, ELEMENTS, "stray text\n", NODES, "$Other\n1 2\n$EndOther\n", FORMAT, NAMES]
            .concat(),
        plain.replace("\n30 ", "\n# a comment\n\n30\t"),
    ];
    for bytes in variants.iter().map(String::as_bytes).chain([&utf16[..]]) {
        assert_eq!(parse(bytes).unwrap(), mesh);
    }
}

#[test]
fn counts_are_checked_before_memory_is_taken() {
    for (count, cause) in [
        ("3000000000", "over the limit"),
        ("1999999999", "truncated"),
        ("6", "less than"),
        ("4", "more than"),
    ] {
        let text =
            [FORMAT, &NODES.replace("$Nodes\n5", &format!("$Nodes\n{count}")), ELEMENTS].concat();
        let message = parse(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("line"), "{message}");
    }
}

#[test]
fn a_mesh_cut_off_anywhere_inside_a_section_is_called_truncated() {
    for bytes in MESHES {
        let end = memchr::memmem::find(bytes, b"$EndElements").unwrap();
        for length in (40..end).step_by(7) {
            let message = parse(&bytes[..length]).unwrap_err().to_string();
            assert!(message.contains("truncated"), "at {length}: {message}");
        }
    }
}

fn write_part(path: &Path, values: &[f64]) {
    let fields = vec![Field { name: "state", stride: values.len() as u64 / 2, values }];
    let part = Part { parts: 3, first: 5, count: 2, description: "{}", fields };
    part.write(path, 0, part.span()).unwrap();
}

fn small_part(path: &Path) -> Vec<u8> {
    write_part(path, &[1.0, -2.5, 1e300, 0.0]);
    fs::read(path).unwrap()
}

/// Makes the header fit the bytes, so that only the structure can be at fault.
fn reseal(bytes: &mut [u8]) {
    let length = usize::from_le_bytes(bytes[16..24].try_into().unwrap());
    let checksum = xxh3_128(&bytes[64..][..length.min(bytes.len() - 64)]);
    bytes[24..40].copy_from_slice(&checksum.to_le_bytes());
    let seal = xxh3_64(&bytes[..56]);
    bytes[56..64].copy_from_slice(&seal.to_le_bytes());
}

#[test]
fn a_snapshot_reads_back_and_any_damage_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("part");
    let bytes = small_part(&path);
    let part = StoredPart::verify(&path, 0).unwrap();
    assert_eq!(
        (part.parts(), part.elements(), part.field("state")),
        (3, 5..7, Some((2, &[1.0, -2.5, 1e300, 0.0][..])))
    );
    drop(part);

    let fault = |bytes: &[u8]| {
        fs::write(&path, bytes)
            .and_then(|()| StoredPart::verify(&path, 0))
            .err()
            .map(|error| error.kind())
    };
    for at in 0..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[at] ^= 1 << (at % 8);
        assert_eq!(
            [fault(&flipped), fault(&bytes[..at])],
            [Some(ErrorKind::InvalidData); 2],
            "byte {at}"
        );
    }
    let mut newer = bytes;
    newer[8] = 3;
    reseal(&mut newer);
    assert_eq!(fault(&newer), Some(ErrorKind::Unsupported));
}

#[test]
#[ignore = "writes 4.5 GiB"]
fn a_snapshot_over_4_gib_reads_back() {
    let folder = tempfile::tempdir().unwrap();
    let (path, count) = (folder.path().join("part"), 9 << 26);
    let mut values = MappedArray::zeros(count, &Backing::Memory).unwrap();
    values.all_mut().iter_mut().enumerate().for_each(|(i, value)| *value = i as f64);
    write_part(&path, values.all());
    assert!(fs::metadata(&path).unwrap().len() > 4 << 30);
    assert!(StoredPart::verify(&path, 0).unwrap().field("state").unwrap().1 == values.all());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn an_edited_mesh_is_refused_or_consistent(
        mesh in 0..MESHES.len(),
        edits in prop::collection::vec((0.0..1.0, prop_oneof![any::<u8>(), b'0'..=b'9']), 1..4),
    ) {
        let mut bytes = MESHES[mesh].to_vec();
        for (place, byte) in edits {
            bytes[(place * MESHES[mesh].len() as f64) as usize] = byte;
        }
        if let Ok(mesh) = parse(&bytes) {
            prop_assert_eq!(mesh.cells.len(), mesh.labels.len() * (mesh.order + 1).pow(mesh.dimension as u32));
            prop_assert!(mesh.cells.iter().all(|&node| (node as usize) < mesh.points.len()));
        }
    }

    #[test]
    fn a_snapshot_with_a_forged_checksum_is_refused_or_consistent(
        edits in prop::collection::vec((0.0..1.0, any::<u8>()), 1..4),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("part");
        let mut bytes = small_part(&path);
        let length = u64::from_le_bytes(bytes[16..24].try_into().unwrap());
        for (place, byte) in edits {
            let at = 64 + (place * length as f64) as usize;
            bytes[at] = byte;
        }
        reseal(&mut bytes);
        fs::write(&path, bytes).unwrap();
        if let Ok(part) = StoredPart::verify(&path, 0) && let Some((stride @ 1.., values)) = part.field("state") {
            prop_assert_eq!(values.len() as u64, stride as u64 * (part.elements().end - part.elements().start));
        }
    }
}

#[test]
fn a_checkpoint_with_a_part_missing_is_not_published_and_prunes_nothing() {
    use hexflux_io::checkpoints::{Checkpoints, part_path};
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
