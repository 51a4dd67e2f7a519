//! The container of snapshots and prepared meshes: a 64-byte header, then an rkyv archive. From
//! version 2 on, a file may hold several of these in a row.
//!
//! | bytes | holds |
//! |---|---|
//! | 0–7 | the kind of file |
//! | 8–15 | the format version |
//! | 16–23 | the length of the archive |
//! | 24–39 | its XXH3-128 checksum |
//! | 40–47 | the bytes from this header to the next or to the end; zero if they are just the archive's |
//! | 48–55 | zeros |
//! | 56–63 | the XXH3-64 checksum of bytes 0–55 |

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::ops::Range;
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

/// What a header promises.
struct Header {
    length: u64,
    checksum: u128,
    /// Where the next one begins.
    next: u64,
}

impl Format {
    /// Writes a header and an archive at `offset`. They may take up `span` bytes; zero for a file
    /// that holds nothing else.
    pub fn write<T>(
        &self,
        file: &mut (impl Write + Seek),
        [offset, span]: [u64; 2],
        value: &T,
    ) -> io::Result<()>
    where
        T: for<'a, 'b, 'c> Serialize<
            HighSerializer<IoWriter<&'b mut Digest<'c>>, ArenaHandle<'a>, Error>,
        >,
    {
        file.seek(SeekFrom::Start(offset + HEADER as u64))?;
        let mut digest = Digest::new(file);
        if let Err(error) = rkyv::api::high::to_bytes_in(value, IoWriter::new(&mut digest)) {
            return Err(digest.failure.unwrap_or_else(|| io::Error::other(error)));
        }
        assert!(span == 0 || HEADER as u64 + digest.length <= span, "an archive keeps to its span");
        let mut header = [0; HEADER];
        header[..8].copy_from_slice(&self.magic);
        header[8..16].copy_from_slice(&self.version.to_le_bytes());
        header[16..24].copy_from_slice(&digest.length.to_le_bytes());
        header[24..40].copy_from_slice(&digest.hash.digest128().to_le_bytes());
        header[40..48].copy_from_slice(&span.to_le_bytes());
        let seal = xxh3_64(&header[..56]);
        header[56..].copy_from_slice(&seal.to_le_bytes());
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(&header)
    }

    /// Checks the header at `offset`, and leaves the file behind it.
    fn header(&self, file: &mut File, offset: u64) -> io::Result<Header> {
        let (size, mut header) = (file.metadata()?.len(), [0; HEADER]);
        let Some(found) = size.checked_sub(offset + HEADER as u64) else {
            return Err(invalid(format!("truncated: only {size} bytes long")));
        };
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut header)?;
        let word = |at: usize| bytemuck::pod_read_unaligned::<u64>(&header[at..at + 8]);
        let (version, length, span) = (word(8), word(16), word(40));
        let wanted = length.max(span.saturating_sub(HEADER as u64));
        if header[..8] != self.magic {
            Err(invalid(format!("not a hexflux {}", self.name)))
        } else if word(56) != xxh3_64(&header[..56]) {
            Err(invalid("the header is damaged"))
        } else if version > self.version {
            let message = format!(
                "this {} has format version {version}, and needs a newer hexflux",
                self.name
            );
            Err(io::Error::new(ErrorKind::Unsupported, message))
        } else if found < wanted || span == 0 && found > wanted {
            let fault = if found < wanted { "truncated" } else { "too long" };
            Err(invalid(format!("{fault}: {found} bytes of data where {wanted} were written")))
        } else {
            let checksum = bytemuck::pod_read_unaligned(&header[24..40]);
            Ok(Header { length, checksum, next: offset + HEADER as u64 + wanted })
        }
    }

    /// Where the archives of a file begin.
    pub fn offsets(&self, path: &Path) -> io::Result<Vec<u64>> {
        let list = || {
            let (mut file, mut offsets, mut next) = (File::open(path)?, Vec::new(), 0);
            while offsets.is_empty() || next < file.metadata()?.len() {
                offsets.push(next);
                next = self.header(&mut file, next)?.next;
            }
            Ok(offsets)
        };
        list().at(path)
    }

    /// Checks every byte of an archive against its checksum, in constant memory.
    pub fn verify(&self, path: &Path, offset: u64) -> io::Result<()> {
        let check = || {
            let (mut file, mut sink) = (File::open(path)?, io::sink());
            let (header, mut digest) = (self.header(&mut file, offset)?, Digest::new(&mut sink));
            io::copy(
                &mut io::BufReader::with_capacity(1 << 20, (&file).take(header.length)),
                &mut digest,
            )?;
            let mut padding = Vec::new();
            file.take(header.next - offset - HEADER as u64 - header.length)
                .read_to_end(&mut padding)?;
            let sound =
                digest.hash.digest128() == header.checksum && padding.iter().all(|&byte| byte == 0);
            sound.then_some(()).ok_or_else(|| invalid("the data does not match its checksum"))
        };
        check().at(path)
    }

    /// Maps an archive and checks its header and structure. The arrays in it are not read.
    pub fn open<T>(&self, path: &Path, offset: u64) -> io::Result<Mapped<T>>
    where
        T: Portable + for<'a> CheckBytes<HighValidator<'a, Error>>,
    {
        let map = files::map(path)?;
        let header =
            File::open(path).and_then(|mut file| self.header(&mut file, offset)).at(path)?;
        let range = offset as usize + HEADER..(offset + header.length) as usize + HEADER;
        let sound =
            map.get(range.clone()).is_some_and(|bytes| rkyv::access::<T, Error>(bytes).is_ok());
        sound
            .then_some(Mapped { map, range, root: PhantomData })
            .ok_or_else(|| invalid("the structure is damaged"))
            .at(path)
    }
}

/// A checked archive, read in place.
pub(crate) struct Mapped<T> {
    map: Mmap,
    range: Range<usize>,
    root: PhantomData<T>,
}

impl<T: Portable> Mapped<T> {
    pub fn root(&self) -> &T {
        // SAFETY: `Format::open` validated these bytes as a `T`.
        unsafe { rkyv::access_unchecked(&self.map[self.range.clone()]) }
    }
}

/// Archived reals as the plain ones that they are on a little-endian machine.
pub(crate) fn reals(values: &[rkyv::rend::f64_le]) -> &[f64] {
    // SAFETY: both types have one size and alignment, and here one byte order.
    unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len()) }
}

/// The bytes of archived words.
pub(crate) fn bytes(words: &[rkyv::rend::u64_le]) -> &[u8] {
    // SAFETY: a word has no padding.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
}
