//! The container of snapshots and prepared meshes: a 64-byte header, then an rkyv archive.
//!
//! | bytes | holds |
//! |---|---|
//! | 0–7 | the kind of file |
//! | 8–15 | the format version |
//! | 16–23 | the length of the archive |
//! | 24–39 | its XXH3-128 checksum |
//! | 40–55 | zeros |
//! | 56–63 | the XXH3-64 checksum of bytes 0–55 |

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::marker::PhantomData;
use std::path::Path;

use memmap2::Mmap;
use rkyv::api::high::{HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor::Error;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::ser::writer::IoWriter;
use rkyv::{Portable, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::files::{self, At, invalid};

const HEADER: usize = 64;

/// A kind of file, and the version that this release writes.
pub(crate) struct Format {
    pub magic: [u8; 8],
    pub name: &'static str,
    pub version: u64,
}

/// Passes bytes on while it counts and hashes them, and keeps the cause of a failure.
pub(crate) struct Digest<'a> {
    sink: &'a mut dyn Write,
    hash: Xxh3,
    length: u64,
    failure: Option<io::Error>,
}

impl<'a> Digest<'a> {
    fn new(sink: &'a mut dyn Write) -> Self {
        Self { sink, hash: Xxh3::new(), length: 0, failure: None }
    }
}

impl Write for Digest<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // In pieces, so that the hash finds each one in the cache.
        let piece = &bytes[..bytes.len().min(1 << 20)];
        if let Err(error) = self.sink.write_all(piece) {
            return Err(self.failure.insert(error).kind().into());
        }
        self.hash.update(piece);
        self.length += piece.len() as u64;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

impl Format {
    pub fn write<T>(&self, path: &Path, value: &T) -> io::Result<()>
    where
        T: for<'a, 'b, 'c> Serialize<
            HighSerializer<IoWriter<&'b mut Digest<'c>>, ArenaHandle<'a>, Error>,
        >,
    {
        files::write_whole(path, |file| {
            let mut header = [0; HEADER];
            file.write_all(&header)?;
            let mut digest = Digest::new(file);
            if let Err(error) = rkyv::api::high::to_bytes_in(value, IoWriter::new(&mut digest)) {
                return Err(digest.failure.unwrap_or_else(|| io::Error::other(error)));
            }
            header[..8].copy_from_slice(&self.magic);
            header[8..16].copy_from_slice(&self.version.to_le_bytes());
            header[16..24].copy_from_slice(&digest.length.to_le_bytes());
            header[24..40].copy_from_slice(&digest.hash.digest128().to_le_bytes());
            let seal = xxh3_64(&header[..56]);
            header[56..].copy_from_slice(&seal.to_le_bytes());
            file.rewind()?;
            file.write_all(&header)
        })
    }

    /// Checks the header of a file of `size` bytes, and returns the checksum that it promises.
    fn check_header(&self, start: &[u8], size: u64) -> io::Result<u128> {
        let Some(header) = start.get(..HEADER) else {
            return Err(invalid(format!("truncated: only {size} bytes long")));
        };
        let word = |at: usize| bytemuck::pod_read_unaligned::<u64>(&header[at..at + 8]);
        let (version, length, found) = (word(8), word(16), size - HEADER as u64);
        if header[..8] != self.magic {
            Err(invalid(format!("not a hexflux {}", self.name)))
        } else if word(56) != xxh3_64(&header[..56]) {
            Err(invalid("the header is damaged"))
        } else if version != self.version {
            let message = format!(
                "this {} has format version {version}, and needs a newer hexflux",
                self.name
            );
            Err(io::Error::new(ErrorKind::Unsupported, message))
        } else if found != length {
            let fault = if found < length { "truncated" } else { "too long" };
            Err(invalid(format!("{fault}: {found} bytes of data where {length} were written")))
        } else {
            Ok(bytemuck::pod_read_unaligned(&header[24..40]))
        }
    }

    /// Checks every byte against the checksum, in constant memory.
    pub fn verify(&self, path: &Path) -> io::Result<()> {
        let check = || {
            let mut file = File::open(path)?;
            let mut header = Vec::new();
            (&mut file).take(HEADER as u64).read_to_end(&mut header)?;
            let promised = self.check_header(&header, file.metadata()?.len())?;
            let mut sink = io::sink();
            let mut digest = Digest::new(&mut sink);
            io::copy(&mut io::BufReader::with_capacity(1 << 20, file), &mut digest)?;
            let sound = digest.hash.digest128() == promised;
            sound.then_some(()).ok_or_else(|| invalid("the data does not match its checksum"))
        };
        check().at(path)
    }

    /// Maps a file and checks its header and structure. The arrays in it are not read.
    pub fn open<T>(&self, path: &Path) -> io::Result<Mapped<T>>
    where
        T: Portable + for<'a> CheckBytes<HighValidator<'a, Error>>,
    {
        let map = files::map(path)?;
        self.check_header(&map, map.len() as u64).at(path)?;
        rkyv::access::<T, Error>(&map[HEADER..])
            .map_err(|_| invalid("the structure is damaged"))
            .at(path)?;
        Ok(Mapped { map, root: PhantomData })
    }
}

/// A checked archive, read in place.
pub(crate) struct Mapped<T> {
    map: Mmap,
    root: PhantomData<T>,
}

impl<T: Portable> Mapped<T> {
    pub fn root(&self) -> &T {
        // SAFETY: `Format::open` validated these bytes as a `T`.
        unsafe { rkyv::access_unchecked(&self.map[HEADER..]) }
    }
}

/// Archived reals as the plain ones that they are on a little-endian machine.
pub(crate) fn reals(values: &[rkyv::rend::f64_le]) -> &[f64] {
    // SAFETY: both types have one size and alignment, and here one byte order.
    unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len()) }
}
