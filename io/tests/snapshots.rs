//! Snapshots read back, and any damage to them is noticed.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use hexflux_io::mapped::{Backing, MappedArray};
use hexflux_io::snapshot::{Field, Part, StoredPart};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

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
