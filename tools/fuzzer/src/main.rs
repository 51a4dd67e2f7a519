//! Any bytes are a consistent mesh or an error. `tools/fuzz` runs this.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    assert!(hexflux_io::mesh::parse(bytes).map_or(true, |mesh| mesh.is_consistent()));
});
