//! The mesh readers give the right values for sound files, and errors for all others.

use hdf5_pure::FileBuilder;
use hexflux_io::mesh::{Mesh, Role, parse, read};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const BRICKS: &str = include_str!("data/bricks.inp");
const ARCH: &str = include_str!("data/arch.inp");
const FORMAT: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n";
const NAMES: &str = "$PhysicalNames\n2\n1 7 \"in let\"\n2 7 \"fluid\"\n$EndPhysicalNames\n";
const NODES: &str =
    "$Nodes\n5\n10 0 0 0\n2000000000000 1 0 0\n30 1 1 0\n40 0 1 0\n5 9 9 9\n$EndNodes\n";
const ELEMENTS: &str = "$Elements\n3\n1 15 2 0 1 10\n2 1 2 7 3 10 40\n8 3 2 7 1 10 2000000000000 30 40\n$EndElements\n";

const MIXED: &str = include_str!("data/mixed.inp");

const MESHES: [&[u8]; 5] = [
    include_bytes!("data/mixed.msh"),
    include_bytes!("data/triangles.msh"),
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

/// Each name with the corners of its faces, by the points' places in the file.
fn faces(mesh: &Mesh, name: &str) -> Vec<Vec<u32>> {
    let named = mesh
        .facets
        .iter()
        .filter(|facet| facet.groups.iter().any(|group| mesh.names[group] == name));
    named.map(|facet| facet.corners.clone()).collect()
}

#[test]
fn abaqus_faces_are_named_by_surfaces_and_by_the_smallest_set_of_nodes() {
    let mesh = parse(BRICKS.as_bytes()).unwrap();
    assert_eq!(mesh.cells[..8], [0, 1, 3, 4, 6, 7, 9, 10]);
    assert_eq!([faces(&mesh, "inlet"), faces(&mesh, "outlet")], [[[0, 3, 6, 9]], [[2, 5, 8, 11]]]);
    assert_eq!(
        ["side wall", "floor", "rest", "ALLNODES", "SS1_S3"].map(|name| faces(&mesh, name).len()),
        [4, 2, 2, 0, 0]
    );
    let shouted =
        String::from_iter(BRICKS.split_inclusive('\n').map(
            |line| match line.split_once([',', '\n']) {
                Some((keyword, _)) if line.starts_with('*') => {
                    line.replacen(keyword, &keyword.to_uppercase(), 1)
                }
                _ => line.into(),
            },
        ));
    for text in [
        shouted,
        BRICKS.replace('\n', " \r\n"),
        BRICKS.replace('\n', "\r"),
        format!("\u{feff}\n{}", BRICKS.replace(", ", ",")),
    ] {
        assert_eq!(parse(text.as_bytes()).unwrap(), mesh);
    }
    let arch = parse(ARCH.as_bytes()).unwrap();
    approx::assert_relative_eq!(
        &arch.points[arch.cells[4] as usize][..],
        &[1.0, 0.75, 0.0][..],
        epsilon = 1e-15
    );
    assert_eq!([faces(&arch, "arch"), faces(&arch, "left")], [[[2, 3]], [[0, 3]]]);
}

#[test]
fn the_faces_of_simplices_and_prisms_have_the_numbers_that_abaqus_gives_them() {
    let simplex = "*Node\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n5,1,0,1\n6,0,1,1\n";
    let cells: [(&str, &[&[u32]]); 3] = [
        ("CPS3\n1,1,2,3", &[&[0, 1], &[1, 2], &[0, 2]]),
        ("C3D4\n1,1,2,3,4", &[&[0, 1, 2], &[0, 1, 3], &[1, 2, 3], &[0, 2, 3]]),
        (
            "C3D6\n1,1,2,3,4,5,6",
            &[&[0, 1, 2], &[3, 4, 5], &[0, 1, 3, 4], &[1, 2, 4, 5], &[0, 2, 3, 5]],
        ),
    ];
    for (cell, sides) in cells {
        for (side, &corners) in (1..).zip(sides) {
            let mesh = parse(
                format!("{simplex}*Element, type={cell}\n*Surface, name=one\n1, S{side}\n")
                    .as_bytes(),
            )
            .unwrap();
            // Each part of the face has one of its corners, and otherwise new points.
            assert!(
                faces(&mesh, "one").iter().map(|part| part[0]).eq(corners.iter().copied()),
                "{cell} {side}"
            );
        }
    }
}

#[test]
fn abaqus_names_survive_other_sets_and_cards() {
    let count = |text: String, name: &str| faces(&parse(text.as_bytes()).unwrap(), name).len();
    let with = |cards: &str| BRICKS.replace("*End Assembly", cards);
    assert_eq!(count(with("*Elset, elset=inlet\n1\n*System"), "inlet"), 1);
    assert_eq!(count(with("*Elset, elset=a.1\n1, 2\n*Surface, name=top\na.1, S2"), "top"), 2);
    let facet = "*Element, type=S4, elset=top\n3, 7, 8, 11, 10\n*Nset, nset=all, generate\n1, 12";
    assert_eq!(count(with(facet).replace("floor, inlet, 8, 9, 11, 12", "floor"), "top"), 1);

    let wide = [[0.0, 1.0], [1.0, -100.5], [2.0, 1.0]]
        .map(|[x, y]| format!("** {x:18.13}{y:18.13}{:18.13}\n", 0.0));
    let (start, end) = (ARCH.find("**  0.0").unwrap(), ARCH.find("**  left").unwrap());
    let arch = parse([&ARCH[..start], &wide.concat(), &ARCH[end..]].concat().as_bytes()).unwrap();
    approx::assert_relative_eq!(arch.points[arch.cells[7] as usize][1], -100.5, epsilon = 1e-12);
    let cut = ARCH[..ARCH.find("** *").unwrap()].replace("in the form of", "created by");
    assert!(parse(cut.as_bytes()).unwrap_err().to_string().contains("truncated"));
    assert!(parse(b" 9 4 3\n0. 0. 0.").unwrap_err().to_string().contains("ISM"));
}

#[test]
fn the_sets_of_gmsh_and_meshio_keep_their_own_members() {
    let lines = "*Element, type=B33H\n2, 1, 2, 5\n*Element, type=T3D3\n3, 2, 6, 3\n";
    let mesh = |sets: &str| {
        let nodes = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n5,0.5,0\n6,1,0.5\n";
        parse(format!("{nodes}*Element, type=CPS4\n1,1,2,3,4\n{lines}{sets}").as_bytes()).unwrap()
    };
    for (mark, [a, b]) in
        [("", ["wall,lower", "wall, upper"]), ("**** E L E M E N T S *\n", ["wall", "WALL"])]
    {
        let mesh = mesh(&format!("{mark}*ELSET,ELSET={a}\n2\n*ELSET,ELSET={b}\n3\n"));
        assert_eq!([faces(&mesh, a), faces(&mesh, b)], [[[0, 1]], [[1, 2]]]);
    }
    let joined = mesh("*Elset, elset=wall, internal\n2\n*Elset, elset=WALL, generate\n3, 3\n");
    assert_eq!(faces(&joined, "wall").len(), 2);
    let rest = mesh("*ELSET, ELSET=gmsh:bounding_entities\n2,-3\n*NSET,NSET=left\n-1, 1, 4,\n");
    assert_eq!((rest.facets.len(), faces(&rest, "left")), (1, vec![vec![0, 3]]));
}

#[test]
fn what_an_abaqus_file_cannot_mean_is_refused_with_its_line() {
    for (from, to, cause) in [
        ("C3D8R", "C3D4", "line 20: element 1 does not have the 4 nodes"),
        ("C3D8R", "U7", "type U7 is not read"),
        ("1, 6, 1", "1, 6000000000, 1", "more members than this file can hold"),
        ("EB1, S5", "EB2, S5", "no set `EB2`"),
        ("2, 2, 3, 6", "1, 2, 3, 6", "the same number"),
        ("2, S4", "2,", "the face, such as S1, is missing"),
        ("name=outlet", "name=outlet, combine=union", "made from others"),
        ("2, S4", "2, S7", "no such face"),
        ("*End Instance", "1., 0., 0.\n*End Instance", "none that is moved"),
        ("*Step", "*Include, input=more.inp", "*INCLUDE is not read"),
        ("1.0D0", "nan", "line 6: the coordinates"),
        ("8, 9, 12, 11", "8, 9, 12, 13", "uses node 13"),
    ] {
        let message = parse(BRICKS.replace(from, to).as_bytes()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let cut = |text: &str, before: &str| {
        parse(&text.as_bytes()[..text.find(before).unwrap()]).unwrap_err().to_string()
    };
    assert!(
        [
            cut(BRICKS, "*Element"),
            cut(BRICKS, " 8, 9, 12"),
            cut(ARCH, "**  2.0"),
            cut(ARCH, " --- arch")
        ]
        .iter()
        .all(|message| message.contains("truncated"))
    );
}

/// Two cubes along x, periodic along it, in the layout of HOPR. `edit` may change the sides.
fn hopr(edit: impl Fn(&mut [[i32; 5]])) -> Vec<u8> {
    let points = Vec::from_iter(
        (0..16).flat_map(|node| [node / 8 + node % 2, node / 2 % 2, node / 4 % 2].map(f64::from)),
    );
    let mut sides = [[4, 0, 0, 0, 1]; 12];
    [sides[2], sides[10], sides[4], sides[8]] =
        [[4, 0, 2, 51, 0], [4, 0, 1, 31, 0], [4, 0, 2, 31, 2], [4, 0, 1, 51, 3]];
    edit(&mut sides);
    let mut file = FileBuilder::new();
    file.create_dataset("ElemInfo")
        .with_i32_data(&[108, 1, 0, 6, 0, 8, 108, 1, 6, 12, 8, 16])
        .with_shape(&[2, 6]);
    file.create_dataset("SideInfo").with_i32_data(sides.as_flattened()).with_shape(&[12, 5]);
    file.create_dataset("NodeCoords").with_f64_data(&points).with_shape(&[16, 3]);
    file.create_dataset("BCType")
        .with_i32_data(&[4, 0, 0, 0, 1, 0, 0, 1, 1, 0, 0, -1])
        .with_shape(&[3, 4]);
    file.create_dataset("BCNames").with_ascii_strings(&["wall  ", "x-", "x+"]).unwrap();
    file.finish().unwrap()
}

#[test]
fn hopr_sides_are_merged_only_where_the_file_connects_them() {
    let mesh = parse(&hopr(|_| ())).unwrap();
    assert_eq!((mesh.cells[8], mesh.cells[14], faces(&mesh, "wall").len()), (1, 7, 8));
    assert_eq!((mesh.periodic.len(), mesh.roles[&1]), (1, Role::Wall));
    let baffle = parse(&hopr(|sides| [sides[2], sides[10]] = [[4, 0, 0, 0, 1]; 2])).unwrap();
    assert_eq!(baffle.cells[8], 8);
    let mut twice = hopr(|_| ());
    let name = twice.windows(6).position(|bytes| bytes == b"wall  ").unwrap();
    twice[name..][..4].copy_from_slice(b"x-  ");
    assert!(parse(&twice).unwrap().names.into_values().eq(["x-_1", "x-_2", "x+"]));

    let refusal = |edit: fn(&mut [[i32; 5]])| parse(&hopr(edit)).unwrap_err().to_string();
    assert!(refusal(|sides| sides[2][2] = -1).contains("not those of hexahedra"));
    assert!(refusal(|sides| sides[2][2] = -7).contains("unknown type 7"));
    assert!(refusal(|sides| sides[2][3] = 41).contains("does not name it in turn"));
    assert!(refusal(|sides| sides[0][4] = 9).contains("not listed"));
    assert!(refusal(|sides| [sides[4][4], sides[8][4]] = [0; 2]).contains("do not meet"));
    let whole = hopr(|_| ());
    assert!((8..whole.len()).step_by(13).all(|length| parse(&whole[..length]).is_err()));
    for (name, cause) in
        [("CGNSLibraryVersion", "CGNS"), ("connect1", "Exodus"), ("DG_Solution", "no mesh of HOPR")]
    {
        let mut file = FileBuilder::new();
        file.create_dataset(name).with_i32_data(&[1]);
        assert!(parse(&file.finish().unwrap()).unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn a_reader_asks_before_it_takes_far_more_memory_than_its_file() {
    let mut packed = FileBuilder::new();
    packed.create_dataset("ElemInfo").with_i32_data(&[0; 6]).with_shape(&[1, 6]);
    packed
        .create_dataset("NodeCoords")
        .with_f64_data(&vec![0.0; 30_000])
        .with_shape(&[10_000, 3])
        .with_chunks(&[10_000, 3])
        .with_deflate(6);
    let folder = tempfile::tempdir().unwrap();
    for bytes in [packed.finish().unwrap(), ARCH.into()] {
        let path = folder.path().join("mesh");
        std::fs::write(&path, &bytes).unwrap();
        let asked = std::cell::Cell::new(0);
        let allow =
            |_| if asked.replace(asked.get() + 1) == 0 { Ok(()) } else { Err("no room".into()) };
        assert!(read(&path, &allow).unwrap_err().to_string().contains("no room"));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn an_edited_mesh_is_refused_or_consistent(
        edits in prop::collection::vec((0.0..1.0, prop_oneof![any::<u8>(), b'0'..=b'9']), 1..4),
    ) {
        let others = [MIXED.as_bytes(), BRICKS.as_bytes(), ARCH.as_bytes(), include_bytes!("data/ring.h5"), &hopr(|_| ())];
        for mut bytes in MESHES.iter().chain(&others).map(|bytes| bytes.to_vec()) {
            for &(place, byte) in &edits {
                let at = (place * bytes.len() as f64) as usize;
                bytes[at] = byte;
            }
            prop_assert!(parse(&bytes).map_or(true, |mesh| mesh.is_consistent()));
        }
    }
}
