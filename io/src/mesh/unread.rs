//! Files that are known but not read, each with what to do about it.

use std::path::Path;

use crate::text;

pub const CGNS: &str = "this is a CGNS file, which is not read. Convert it with Gmsh, and check that the boundaries have kept their names: gmsh FILE -save -o mesh.msh";
pub const EXODUS: &str = "this is an Exodus file, which is not read. Export the mesh from Cubit as Abaqus, with its side sets";
const RE2: &str = "this is a .re2 file of Nek5000, which is not read. Use the Gmsh file that it was \
                   made from";
const ISM: &str =
    "this is an ISM file, which is not read. Give HOHQMesh `mesh file format = ABAQUS`";
const UNIVERSAL: &str = "this is an I-DEAS universal file (.unv), which is not read. Convert it \
                         with Gmsh: gmsh FILE -save -o mesh.msh";
const NEUTRAL: &str = "this is a neutral file (.neu), as Gambit writes them, which is not read. \
                       Export the mesh as Gmsh or Abaqus, or convert it with HOPR";
const FLUENT: &str = "this is a Fluent mesh, which is not read. Export the mesh as Gmsh or Abaqus";
const SU2: &str = "this is an SU2 mesh, which is not read. Convert it to Gmsh's format with meshio";
const VTK: &str = "this is a VTK file, which is not read. Use the mesh that it was made from, or \
                   convert it to Gmsh's format with meshio";

/// A compressed file or an archive.
struct Packing {
    name: &'static str,
    /// The bytes that mark it, and where they are.
    magic: &'static [u8],
    offset: usize,
    ending: &'static str,
    unpack: &'static str,
}

#[rustfmt::skip]
const PACKINGS: [Packing; 10] = [
    Packing { name: "xz", magic: b"\xfd7zXZ\0", offset: 0, ending: "xz", unpack: "xz -dk" },
    Packing { name: "gzip", magic: b"\x1f\x8b", offset: 0, ending: "gz", unpack: "gzip -dk" },
    Packing { name: "bzip2", magic: b"1AY&SY", offset: 4, ending: "bz2", unpack: "bzip2 -dk" },
    Packing { name: "zstd", magic: b"\x28\xb5\x2f\xfd", offset: 0, ending: "zst", unpack: "zstd -d" },
    Packing { name: "lz4", magic: b"\x04\x22\x4d\x18", offset: 0, ending: "lz4", unpack: "lz4 -d" },
    Packing { name: "lzma", magic: b"\x5d\0\0", offset: 0, ending: "lzma", unpack: "xz -dk" },
    Packing { name: "zip", magic: b"PK\x03\x04", offset: 0, ending: "zip", unpack: "unzip" },
    Packing { name: "7-Zip", magic: b"7z\xbc\xaf\x27\x1c", offset: 0, ending: "7z", unpack: "7z x" },
    Packing { name: "RAR", magic: b"Rar!\x1a\x07", offset: 0, ending: "rar", unpack: "unrar x" },
    Packing { name: "tar", magic: b"\0ustar", offset: 256, ending: "tar", unpack: "tar -xf" },
];

impl Packing {
    fn advice(&self) -> String {
        let Self { name, ending, unpack, .. } = self;
        let how = if *name == "tar" { "packed" } else { "compressed" };
        format!(
            "this file is {how} with {name} (.{ending}), and is not read. Unpack it first: {unpack} FILE"
        )
    }
}

/// How a plain ISM file begins.
fn is_three_counts(line: &str) -> bool {
    let words = Vec::from_iter(line.split_whitespace());
    words.len() == 3 && words.iter().all(|word| word.parse::<u64>().is_ok())
}

/// From the first bytes of a file.
pub fn by_content(bytes: &[u8]) -> Option<String> {
    let is_marked = |packing: &&Packing| {
        bytes.get(packing.offset..).is_some_and(|rest| rest.starts_with(packing.magic))
    };
    if let Some(packing) = PACKINGS.iter().find(is_marked) {
        return Some(packing.advice());
    }
    let start = text::decode(&bytes[..bytes.len().min(1024)]).0;
    let mut lines = start.trim_start().lines().map(str::trim);
    let [first, second] = [(); 2].map(|()| lines.next().unwrap_or_default());
    let why = match bytes {
        [b'C', b'D', b'F', 1 | 2 | 5, ..] => EXODUS,
        [b'#', b'v', b'0', b'0', b'1'..=b'4', b' ', ..] => RE2,
        _ if bytes.get(4..16) == Some(b"ADF Database") => CGNS,
        _ if first.starts_with("ISM-") || is_three_counts(first) => ISM,
        _ if first.starts_with("CONTROL INFO") || first.starts_with("** GAMBIT NEUTRAL") => NEUTRAL,
        // Femap's neutral files have the same layout as universal files, and begin with block 100.
        _ if first == "-1" && second == "100" => NEUTRAL,
        _ if first == "-1" => UNIVERSAL,
        _ if ["(0 ", "(1 ", "(2 "].iter().any(|section| first.starts_with(section)) => FLUENT,
        _ if first.starts_with("NDIME") => SU2,
        _ if first.starts_with("# vtk DataFile") => VTK,
        _ => return None,
    };
    Some(why.into())
}

/// From the name of a file whose first bytes tell nothing.
pub fn by_ending(path: &Path) -> Option<String> {
    let ending = path.extension()?.to_str()?.to_lowercase();
    let why = match ending.as_str() {
        "unv" => UNIVERSAL,
        "neu" => NEUTRAL,
        "su2" => SU2,
        "vtk" | "vtu" => VTK,
        _ => return PACKINGS.iter().find(|packing| packing.ending == ending).map(Packing::advice),
    };
    Some(why.into())
}
