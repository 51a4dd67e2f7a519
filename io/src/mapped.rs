//! Arrays of reals in memory-mapped storage.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;

use memmap2::{MmapMut, MmapRaw};

use crate::files::At;

const HUGE_PAGE: usize = 2 << 20;

/// What lies behind an array.
#[derive(Clone, Debug, Default)]
pub enum Backing {
    /// Anonymous memory, in huge pages where the system has them.
    #[default]
    Memory,
    /// A nameless file in this folder, for states larger than memory.
    Folder(PathBuf),
}

/// A page-aligned array that starts as zeros. A page gets memory where it is first touched.
pub struct MappedArray {
    map: MmapRaw,
    len: usize,
}

/// With its blocks taken now, a full disk is an error here and not a bus error in a task. Where the
/// file system cannot just reserve them, they are written.
fn reserve(mut file: &File, bytes: u64) -> io::Result<()> {
    match fs4::FileExt::allocate(file, bytes) {
        Err(error) if error.kind() != io::ErrorKind::StorageFull => {
            let zeros = vec![0; 1 << 20];
            (0..bytes)
                .step_by(zeros.len())
                .try_for_each(|at| file.write_all(&zeros[..zeros.len().min((bytes - at) as usize)]))
        }
        result => result,
    }
}

impl MappedArray {
    /// Maps `len` zeros.
    pub fn zeros(len: usize, backing: &Backing) -> io::Result<Self> {
        let bytes = len.max(1).checked_mul(size_of::<f64>()).ok_or(io::ErrorKind::OutOfMemory)?;
        let map = match backing {
            Backing::Memory => {
                // Linux aligns a mapping of whole huge pages. Only those that the array fills are asked for,
                // so no memory is wasted. That is only advice: without huge pages the array works all the same.
                let in_huge_pages = bytes / HUGE_PAGE * HUGE_PAGE;
                let whole = bytes.checked_next_multiple_of(HUGE_PAGE).filter(|_| in_huge_pages > 0);
                let map = MmapMut::map_anon(whole.unwrap_or(bytes))?;
                #[cfg(target_os = "linux")]
                let _ = map.advise_range(memmap2::Advice::HugePage, 0, in_huge_pages);
                map.into()
            }
            Backing::Folder(folder) => {
                let file = tempfile::tempfile_in(folder).at(folder)?;
                reserve(&file, bytes as u64).at(folder)?;
                file.set_len(bytes as u64).at(folder)?;
                MmapRaw::map_raw(&file).at(folder)?
            }
        };
        Ok(Self { map, len })
    }

    /// The number of values.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it holds no values.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The address of the first value.
    #[inline]
    pub fn as_ptr(&self) -> *const f64 {
        self.map.as_ptr().cast()
    }

    /// Some of the values.
    #[inline]
    pub fn slice(&self, range: Range<usize>) -> &[f64] {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: in bounds, and writing takes `&mut self`.
        unsafe { std::slice::from_raw_parts(self.as_ptr().add(range.start), range.len()) }
    }

    /// All the values.
    pub fn all(&self) -> &[f64] {
        self.slice(0..self.len)
    }

    /// All the values, for writing.
    pub fn all_mut(&mut self) -> &mut [f64] {
        // SAFETY: the whole of a writable mapping, and `&mut self` excludes every other use.
        unsafe { std::slice::from_raw_parts_mut(self.map.as_mut_ptr().cast(), self.len) }
    }
}
