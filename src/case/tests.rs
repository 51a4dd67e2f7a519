use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Case, duration};
use crate::ErrorKind;

const CASES: [&str; 5] = [
    include_str!("../../cases/taylor-green.toml"),
    include_str!("../../cases/channel.toml"),
    include_str!("../../cases/vortex.toml"),
    include_str!("../../cases/sod.toml"),
    include_str!("../../cases/turbulence.toml"),
];

#[rustfmt::skip]
const PIECES: [&str; 24] = [
    "[", "]", "{", "}", "\"", "=", ",", ".", "\n", "(", ")", "^", "-", "0", "1e999", "nan", "99999999999999999999",
    "é", "\\", "true", "x", "[mesh]", "[boundary.xmin]\nkind=\"wall\"\n", "\u{0}",
];

fn parse(bytes: &[u8], settings: &[&str]) -> Result<(), TestCaseError> {
    if let Err(error) = Case::parse(Path::new("case.toml"), bytes, settings) {
        prop_assert_eq!(error.kind(), ErrorKind::Input);
    }
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn edited_cases_load_or_are_refused(
        case in 0..CASES.len(),
        edits in prop::collection::vec((0.0..1.0, 0..12usize, 0..PIECES.len()), 1..4),
    ) {
        let mut bytes = CASES[case].as_bytes().to_vec();
        for (place, removed, piece) in edits {
            let at = (place * bytes.len() as f64) as usize;
            bytes.splice(at..bytes.len().min(at + removed), PIECES[piece].bytes());
        }
        parse(&bytes, &[])?;
    }

    #[test]
    fn any_setting_is_taken_or_refused(
        key in "(time|scheme|mesh.box|initial|output|constants|)[.](end|degree|elements|density|walls|mach|.{0,3})",
        value in prop::collection::vec(0..PIECES.len(), 0..5),
    ) {
        let value: String = value.into_iter().map(|piece| PIECES[piece]).collect();
        parse(CASES[0].as_bytes(), &[&format!("{key}={value}")])?;
    }
}

#[test]
fn durations_are_read_as_people_and_schedulers_write_them() {
    for (text, seconds) in [
        ("90", 90.0),
        ("0.5", 0.5),
        ("2s", 2.0),
        ("1h30m", 5400.0),
        ("01:30:00", 5400.0),
        ("2-00:00:01", 172_801.0),
        ("0-11:50", 42_600.0),
        ("1-2:03", 93_780.0),
        ("1-12", 129_600.0),
        ("1e-3", 0.001),
    ] {
        assert_eq!(duration(text).unwrap().as_secs_f64(), seconds);
    }
    assert!(
        ["-1", "soon", "nan", "1:2:3:4", "11:50", "1-2:3:4:5", "1-"]
            .iter()
            .all(|text| duration(text).is_err())
    );
}
