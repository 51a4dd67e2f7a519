//! PNG pictures of plane flows and slices.

use std::fs;
use std::path::Path;

use crate::support::{Job, names_in, ranks};

/// The density is low on the left and high on the right, and stays so.
const CASE: &str = r#"
equations.kind = "euler"
mesh.box = { lower = [0, 0, 0], upper = [2, 1, 1], elements = [6, 3, 1] }
mesh.plane = true
initial = { density = "1 + x / 2", velocity = [0, 0, 0], pressure = 1 }
boundary.default.kind = "slip"
time = { end = 0.3, step = 0.01 }
output = { fields_every = 0.1, pictures = ["density", "vorticity"], view.width = 400 }
"#;

/// The colour at a column and a row of the field, and the title.
fn look(path: &Path, [column, row]: [usize; 2]) -> ([u8; 3], String) {
    const MARGIN: usize = 36;
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(fs::read(path).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    (
        pixels.as_chunks().0[(MARGIN + row) * width + MARGIN + column],
        reader.info().utf8_text[0].get_text().unwrap(),
    )
}

fn assert_shows_the_slope(path: &Path) {
    for (column, share) in [(1, 0.0), (210, 0.525), (398, 1.0)] {
        let ((colour, title), wanted) =
            (look(path, [column, 110]), colorous::VIRIDIS.eval_continuous(share).into_array());
        assert!(
            (0..3).all(|part| colour[part].abs_diff(wanted[part]) < 6),
            "{colour:?} {wanted:?}"
        );
        assert!(title.starts_with("density, t = ") && title.ends_with("from 1 to 2"), "{title}");
    }
}

#[test]
fn each_frame_of_a_plane_flow_or_a_slice_has_its_pictures() {
    let job = Job::text(CASE);
    job.run();
    assert_eq!(names_in(job.result("fields")).len(), 4 * 3);
    assert_shows_the_slope(&job.result("fields/step-0000000020.density.png"));
    job.set(&["mesh.plane=false", "slices.middle={point=[0,0.3,0], normal=[0,1,0]}"]).run();
    assert_shows_the_slope(&job.result("slices/middle/step-0000000020.density.png"));
    job.set(&["mesh.plane=false"]).run();
    assert_shows_the_slope(&job.result("last-step.density.png"));
    job.run();
    assert!(!job.result("last-step.density.png").exists());
}

#[test]
fn a_window_a_range_and_the_mesh_are_shown_on_request() {
    let job = Job::text(CASE).set(&["output.view={width=400, mesh=true, range.density=[0, 4], window={lower=[1.5, 0.1], upper=[2.5, 0.9]}}"]);
    job.run();
    let at = |column: usize| look(&job.result("fields/step-0000000000.density.png"), [column, 150]);
    let is_dark = |column: &usize| at(*column).0[1] < 100;
    assert!(at(0).1.ends_with("from 0 to 4") && at(300).0 == [190; 3]);
    // The face at x = 5/3, with 375 pixels to a unit.
    assert_eq!((55..70).filter(is_dark).count(), 1);
    job.set(&["output.pictures=['densty']"]).output("other").refused(&["did you mean `density`"]);
}

#[test]
fn pictures_are_the_same_on_any_ranks_and_across_restarts() {
    let job = Job::text(CASE)
        .set(&["initial.velocity=['0.3 * sin(5 * y)', 0, 0]", "output.view.mesh=true"]);
    job.output("whole").run();
    job.on(ranks(3), 1).set(&["time.max_steps=15"]).run();
    job.on(1, 2).restart();
    let pictures = |folder: &str| {
        let names = names_in(job.path(folder)).into_iter().filter(|name| name.ends_with(".png"));
        Vec::from_iter(names.map(|name| (fs::read(job.path(folder).join(&name)).unwrap(), name)))
    };
    assert!(
        pictures("out/fields") == pictures("whole/fields") && pictures("out/fields").len() == 8
    );
}
