//! The vector kernels against the plain formulas, and against each other.

use super::{case, noisy, plain, samples};
use crate::discretisation::metrics::Form;
use crate::ground::reals::Precision;
use crate::ground::simd::Level;
use crate::stepping::solver::Solver;

const ALIGNED: &str = r#"mesh.box.map=["0.7 * x", "y", "2 * z"]"#;
const SHEARED: &str = r#"mesh.box.map=["x + 0.3 * y", "y", "2 * z"]"#;
/// These are linear along each edge of a mesh of 2 × 2 × 2 elements, and periodic.
const EXTRUDED: &str = r#"mesh.box={lower=[0,0,0], upper=[2,2,2], elements=[2,2,2], periodic=[true,true,true], map=["x + 0.3 * abs(x - 1) * abs(y - 1)", "y - 0.2 * abs(x - 1)", "-3 + 2 * z"]}"#;
const STRAIGHT: &str = r#"mesh.box={lower=[0,0,0], upper=[2,2,2], elements=[2,2,2], periodic=[true,true,true], map=["x + 0.3 * abs(x - 1) * abs(y - 1) * abs(z - 1)", "y - 0.2 * abs(x - 1) * abs(z - 1)", "z + 0.2 * abs(y - 1) * abs(z - 1)"]}"#;

/// Smooth and rough elements share batches, so that lanes take different branches.
fn mixed(settings: &[&str]) -> Solver {
    noisy(&case(settings), |id| [0.004, 0.7, 0.02][id.0 as usize % 3])
}

fn assert_matches_plain(mut solver: Solver, what: &str) {
    let found = samples(&mut solver);
    let states: Vec<Vec<_>> =
        found.iter().map(|element| element.iter().map(|node| node.state).collect()).collect();
    let wanted = plain::rates(super::space(&solver), &states).concat();
    let size = wanted.as_flattened().iter().fold(0.0, |most: f64, rate| most.max(rate.abs()));
    for (found, wanted) in found.concat().iter().zip(wanted) {
        let gap = (0..5).map(|v| (found.rate[v] - wanted[v]).abs()).sum::<f64>();
        assert!(gap < 1e-11 * size, "{what}: {:?} is not {wanted:?}", found.rate);
    }
}

#[test]
fn kernels_match_the_plain_formulas_at_every_degree() {
    for degree in 1..=15 {
        for kind in ["es-c", "sf-kg", "dc"] {
            let settings = [format!("scheme.degree={degree}"), format!("scheme.kind={kind}")];
            assert_matches_plain(mixed(&[&settings[0], &settings[1]]), &settings.join(" "));
        }
    }
}

#[test]
fn kernels_match_the_plain_formulas_for_every_option() {
    let options = [
        "scheme.dissipation=scalar",
        "scheme.dissipation=none",
        "scheme.penalty=3",
        "equations.viscosity=0",
        "equations.gamma=1.1",
        r#"equations.viscosity={law="power", reference=0.05, reference_temperature=0.8, exponent=0.76}"#,
        r#"equations.viscosity={law="sutherland", reference=0.05, reference_temperature=0.8, sutherland_temperature=0.3}"#,
        STRAIGHT,
        EXTRUDED,
        SHEARED,
        ALIGNED,
    ];
    for option in options {
        assert_matches_plain(mixed(&[option]), option);
        assert_matches_plain(noisy(&case(&[option]), |_| 0.005), option);
    }
}

#[test]
fn metrics_from_the_corners_match_the_plain_formulas_at_every_degree() {
    for (degree, mesh) in (1..=9).flat_map(|degree| [(degree, EXTRUDED), (degree, STRAIGHT)]) {
        let degree = format!("scheme.degree={degree}");
        assert_matches_plain(mixed(&[mesh, &degree]), &format!("{mesh} {degree}"));
    }
}

#[test]
fn streaming_and_the_blocks_change_no_bit() {
    let sizes = [
        "mesh.box.elements=[6,5,4]",
        "mesh.box.periodic=[false,true,true]",
        "boundary.default.kind=wall",
    ];
    let variants: [&[&str]; 5] = [
        &["time.method=dg3"],
        &["time.method=ls3", "scheme.degree=2", "scheme.precision=single"],
        &[
            "time.method=ssp3",
            "scheme.degree=1",
            "scheme.positivity=true",
            "equations.viscosity=0",
            "boundary.default.kind=slip",
        ],
        &[
            "time.method=dg3",
            "scheme.degree=2",
            "time.local=true",
            r#"mesh.box.map=["x - 0.9 * sin(x)", "y", "z"]"#,
        ],
        &["time.method=dp5", "scheme.degree=2", "machine.simd=scalar"],
    ];
    for settings in variants {
        let run = |(streaming, block): (bool, usize)| {
            let machine = [
                format!("machine.streaming={streaming}"),
                format!("machine.block_elements={block}"),
            ];
            let mut solver = mixed(&[&sizes, settings, &[&machine[0], &machine[1]]].concat());
            solver.begin(1.0).unwrap();
            (0..2).for_each(|_| solver.advance(1.0, &mut Default::default()).unwrap());
            (solver.clock, bytemuck::cast_slice::<_, u64>(&samples(&mut solver).concat()).to_vec())
        };
        let results = [(false, 1), (true, 1), (true, 48), (false, 1000), (true, 1000)].map(run);
        assert!(results.windows(2).all(|pair| pair[0] == pair[1]), "{settings:?}");
    }
}

#[test]
fn every_simd_level_gives_the_same_bits() {
    // Each map leaves half of the elements as they were.
    let half_bent = r#"mesh.box.map=["x", "y + if(x < pi, 0.2 * sin(x)^2 * sin(z), 0)", "z"]"#;
    let half_sheared = r#"mesh.box.map=["x", "y + 0.2 * min(abs(x - pi), pi / 2)", "z"]"#;
    let graded = r#"mesh.box.map=["x - 0.9 * sin(x)", "y", "z"]"#;
    let walls = [
        "mesh.box.periodic=[true,false,false]",
        "boundary.ymin.kind=wall",
        "boundary.default.kind=slip",
    ];
    let power = r#"equations.viscosity={law="power", reference=0.05, reference_temperature=1, exponent=0.7}"#;
    let variants: [&[&str]; 16] = [
        &[EXTRUDED, "time.method=dg3", "equations.subgrid=wale"],
        &[STRAIGHT, "time.method=ls3", "scheme.shock_capturing=true", "machine.streaming=true"],
        &[
            &walls[..],
            &[
                "equations.subgrid=sigma",
                "boundary.ymin={kind='wall', model='equilibrium', height=1, temperature=1}",
            ],
        ]
        .concat(),
        &[
            "equations.subgrid=wale",
            "source={mass_flux=[1,0,0], gravity=[0,'-temperature',0]}",
            "time.cfl=0.5",
        ],
        &["equations.subgrid=vreman", half_bent, "mesh.box.elements=[4,3,2]"],
        &["equations.subgrid=smagorinsky", "scheme.degree=2"],
        &[
            graded,
            "mesh.box.elements=[30,2,1]",
            "scheme.degree=1",
            "time.local=true",
            "time.method=dg3",
        ],
        &[&walls[..], &["time.steady=1e3", "scheme.degree=1"]].concat(),
        &[half_sheared, "mesh.box.elements=[4,3,1]"],
        &[half_sheared, "mesh.box.elements=[4,3,1]", "scheme.degree=5"],
        &[half_bent, "mesh.box.elements=[4,3,2]"],
        &["scheme.kind=sf-kg", "scheme.degree=4", power, "time.method=ls3"],
        &["scheme.degree=12", "mesh.box.elements=[2,1,1]"],
        &["scheme.kind=dc", "scheme.degree=1", "time.cfl=0.1"],
        &[&walls[..], &["time.relaxation=true"]].concat(),
        &[
            "scheme.shock_capturing=true",
            "scheme.positivity=true",
            "time.method=ssp3",
            "source.force=[1,'x*t',0]",
        ],
    ];
    for (settings, precision) in
        variants.into_iter().flat_map(|settings| [(settings, "double"), (settings, "single")])
    {
        let precision = format!("scheme.precision={precision}");
        let run = |level: &Level| {
            let simd = format!("machine.simd={}", level.name());
            let settings = [settings, &[&simd, &precision]].concat();
            let mut solver = mixed(&settings);
            solver.begin(1.0).unwrap();
            (0..4).for_each(|_| solver.advance(1.0, &mut Default::default()).unwrap());
            (solver.clock, bytemuck::cast_slice::<_, u64>(&samples(&mut solver).concat()).to_vec())
        };
        let results: Vec<_> = Level::available().iter().map(run).collect();
        assert!(results.windows(2).all(|pair| pair[0] == pair[1]), "{settings:?}");
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn avx512_is_taken_from_skylake_on() {
    assert_eq!(Level::best().width(Precision::Double) == 8, is_x86_feature_detected!("avx512dq"));
}

#[test]
fn elements_take_the_cheapest_form_that_fits_them() {
    for (settings, form) in [
        (&[ALIGNED][..], Form::Aligned),
        (&[SHEARED], Form::Affine),
        (&[EXTRUDED], Form::Extruded),
        (&[STRAIGHT], Form::Straight),
        (&[STRAIGHT, "scheme.degree=15"], Form::Straight),
        (&[STRAIGHT, "scheme.degree=1"], Form::Curved),
        (&[], Form::Curved),
    ] {
        let solver = mixed(settings);
        assert!(
            super::space(&solver).layout.batches.iter().all(|batch| batch.form == form),
            "{form:?}"
        );
    }
}

#[test]
fn a_step_allocates_nothing() {
    let moving = r#"boundary.default={kind="wall", velocity=["sin(t)", 0, 0]}"#;
    let options = [
        "scheme.shock_capturing=true",
        "scheme.positivity=true",
        "source.energy=x*t",
        "time.cfl=0.3",
    ];
    let turbulent = [
        "mesh.box.periodic=[false,false,true]",
        "equations.subgrid=vreman",
        "boundary.default={kind='wall', model='equilibrium', height=1}",
        "boundary.xmin={kind='inlet', velocity=[0.7,0,0], temperature=0.5, turbulence={intensity=0.1, length=1}}",
        "boundary.xmax={kind='outlet', pressure=1}",
        "source={mass_flux=[0.7,0,0], force=['-velocity_x',0,0]}",
    ];
    for settings in [
        &[][..],
        &["mesh.box.periodic=[true,false,true]", moving],
        &options,
        &turbulent,
        &[STRAIGHT, "time.method=dg3", "machine.streaming=true"],
    ] {
        let case = case(settings);
        let mut solver = noisy(&case, |_| 0.1);
        solver.begin(1.0).unwrap();
        let mut step = || solver.advance(1.0, &mut Default::default()).unwrap();
        step();
        assert_eq!(
            allocation_counter::measure(|| (0..5).for_each(|_| step())).count_total,
            0,
            "{settings:?}"
        );
    }
}
