//! Case files: what is forgiven, and what is refused.

use std::fs;

use crate::support::{Job, project};

fn example() -> String {
    fs::read_to_string(project("cases/taylor-green.toml"))
        .unwrap()
        .replace("[8, 8, 8]", "[2, 2, 2]")
        .replace("end = 20", "end = 0.1")
}

#[test]
fn a_case_gives_the_same_result_however_it_was_saved() {
    let text = format!("# Température, 1½ µs\n{}", example());
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let variants: [Vec<u8>; 7] = [
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
        text.replace("\"es-c\"", "\"ES-C\"").replace("navier-stokes", "Navier-Stokes").into(),
        text.replace("degree = 3", "degree = 3.0")
            .replace("temperature = 1", "temperature = \"2 / 2.0\"")
            .into(),
    ];
    let wanted = Job::text(&text).run().bits();
    for (index, bytes) in variants.iter().enumerate() {
        assert_eq!(Job::text(bytes).run().bits(), wanted, "variant {index}");
    }
}

#[test]
fn a_path_with_accents_is_found_from_a_windows_code_page() {
    let mesh = crate::support::grid::Grid::new([1, 1, 1], |x| x).text();
    let model = crate::support::uniform_job();
    let text = fs::read_to_string(model.path("case.toml")).unwrap().replace("mesh.msh", "dé.msh");
    let job =
        Job::text(text.chars().map(|c| c as u8).collect::<Vec<u8>>()).with_file("dé.msh", mesh);
    job.attempt(&[]).exits(0, &["Windows-1252"]);
}

#[test]
fn faults_in_the_file_show_their_line() {
    let cases = [
        ("degree = 3", "degre = 3", &["line 22", "degre = 3", "did you mean `degree`"][..]),
        ("[output]", "[ouptut]", &["did you mean `output`"]),
        ("degree = 3", "degree = 16", &["line 22", "from 1 to 15"]),
        ("mach = 0.05", "mach = 0,05", &["line 5", "point"]),
        ("1 / reynolds", "1 / reynold", &["equations.viscosity", "did you mean `reynolds`"]),
        ("1 / reynolds", "-1 / reynolds", &["zero or positive"]),
        ("\"es-c\"", "\"esc\"", &["did you mean `es-c`"]),
        ("temperature = 1", "temperature = 1\npressure = 1", &["exactly two"]),
        ("temperature = 1", "temperature = \"x\"", &["initial pressure is -", "at ("]),
        ("temperature = 1", "temperature = \"sqrt(x)\"", &["initial pressure is NaN", "at ("]),
        ("mach = 0.05", "mach = \"2 * mach\"", &["defined by each other"]),
    ];
    for (old, new, words) in cases {
        Job::text(example().replacen(old, new, 1)).refused(words);
    }
}

#[test]
fn faults_in_settings_are_named() {
    let deep = format!("time.end={}1{}", "(".repeat(300), ")".repeat(300));
    let cases = [
        ("scheme.degre=4", "did you mean `degree`"),
        ("scheme.degree", "KEY=VALUE"),
        ("=3", "dotted key"),
        ("constants.reynold=100", "did you mean `reynolds`"),
        ("time.end=0,5", "point"),
        ("time.end=nan", "not finite"),
        ("time.end=x", "must not depend"),
        ("time.step=1e-300", "so short"),
        ("output.monitor_every=0", "positive"),
        ("equations.gamma=1", "above 1"),
        ("mesh.box.upper=[-4,1,1]", "above `lower`"),
        ("mesh.box.elements=[2,0,2]", "whole number"),
        ("mesh.box.elements=[100000,100000,100000]", "of memory"),
        ("boundary.default={kind='slip', pressure=1}", "does not take"),
        ("sponge.a={strength=-1, density=1, velocity=[0,0,0], pressure=1}", "strength is -1"),
        ("source.energy=log(x)", "NaN"),
        (&deep, "nested more than 200"),
    ];
    for (setting, word) in cases {
        Job::text(example()).set(&[setting]).refused(&[word]);
    }
    let cold = ["boundary.ymax.temperature=x - 0.5"];
    Job::example("cavity").set(&cold).refused(&["boundary `ymax`", "temperature is", "at ("]);
    Job::text(example() + &"#".repeat(1 << 20)).refused(&["over 1 MiB"]);
    Job::file("absent.toml".into()).refused(&["absent.toml"]);
}

#[test]
fn a_key_without_effect_gets_a_warning() {
    let job = Job::text(example()).set(&["equations.kind=euler", "time.step=0.01"]);
    job.attempt(&[]).exits(0, &["equations.viscosity: not used", "time.tolerance: not used"]);
}
