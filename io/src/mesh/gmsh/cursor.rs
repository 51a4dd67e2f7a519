//! Reading numbers and lines from a file that is text, or text with binary sections.

use std::str::FromStr;

use crate::mesh::{MAX_COUNT, Result};
use crate::text;

/// How a binary file stores its numbers.
#[derive(Clone, Copy)]
pub struct Binary {
    pub swapped: bool,
    /// The bytes in a count or a tag: 4 in version 2.2, and mostly 8 in 4.1.
    pub size_bytes: usize,
}

#[derive(Clone)]
pub struct Cursor<'a> {
    bytes: &'a [u8],
    position: usize,
    pub binary: Option<Binary>,
    /// The section being read, for messages.
    pub section: String,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, binary: None, section: String::new() }
    }

    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    /// An error at the current place.
    pub fn fault<T>(&self, message: impl std::fmt::Display) -> Result<T> {
        let place = match self.binary {
            Some(_) => format!("byte {}", self.position),
            None => {
                let ends = memchr::memchr_iter(b'\n', &self.bytes[..self.position]).count();
                format!("line {}", ends + 1)
            }
        };
        Err(format!("{place}, in ${}: {message}", self.section))
    }

    fn truncated<T>(&self) -> Result<T> {
        self.fault("the file ends here; it is truncated")
    }

    /// Passes over white space and comment lines, and tells whether anything follows.
    pub fn skip_blank(&mut self) -> bool {
        loop {
            self.position = self.bytes.len() - self.rest().trim_ascii_start().len();
            match self.rest() {
                [b'#', ..] | [b'/', b'/', ..] => drop(self.line()),
                rest => return !rest.is_empty(),
            }
        }
    }

    /// The rest of the current line, trimmed.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let past = |end: usize| end + 1 + usize::from(rest[end..].starts_with(b"\r\n"));
        let length = memchr::memchr2(b'\n', b'\r', rest).map_or(rest.len(), past);
        self.position += length;
        rest[..length].trim_ascii()
    }

    /// Takes `word` if it comes next, after blanks.
    pub fn accept(&mut self, word: &str) -> bool {
        let rest = self.rest().trim_ascii_start();
        let found = rest.starts_with(word.as_bytes());
        if found {
            self.position = self.bytes.len() - rest.len() + word.len();
        }
        found
    }

    /// Moves past the end of the section, wherever it is.
    pub fn skip_section(&mut self) -> Result<()> {
        let end = format!("$End{}", self.section);
        match memchr::memmem::find(self.rest(), end.as_bytes()) {
            Some(at) => {
                self.position += at + end.len();
                Ok(())
            }
            None => self.fault(format!("there is no {end}; the file is truncated")),
        }
    }

    /// Moves past the end of the section, which must come next.
    pub fn end_section(&mut self) -> Result<()> {
        self.skip_blank();
        if self.accept(&format!("$End{}", self.section)) {
            return Ok(());
        }
        self.clone().skip_section()?;
        self.fault("the section holds more than its counts announce")
    }

    /// A number written as text, also in a binary file.
    pub fn word<T: FromStr>(&mut self, expected: &str) -> Result<T> {
        self.skip_blank();
        let rest = self.rest();
        let Some(length) = rest.iter().position(u8::is_ascii_whitespace) else {
            return self.truncated();
        };
        match str::from_utf8(&rest[..length]).ok().and_then(|word| word.parse().ok()) {
            Some(value) => {
                self.position += length;
                Ok(value)
            }
            None if rest[0] == b'$' => {
                self.fault("the section holds less than its counts announce")
            }
            None => {
                let found = text::printable(&text::decode(&rest[..length.min(40)]).0);
                self.fault(format!("expected {expected}, found `{found}`"))
            }
        }
    }

    fn raw<const N: usize>(&mut self, binary: Binary) -> Result<[u8; N]> {
        let Some(&(mut bytes)) = self.rest().first_chunk::<N>() else { return self.truncated() };
        self.position += N;
        if binary.swapped {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn int(&mut self) -> Result<i64> {
        match self.binary {
            Some(binary) => Ok(i32::from_le_bytes(self.raw(binary)?).into()),
            None => self.word("a whole number"),
        }
    }

    pub fn tag(&mut self) -> Result<u64> {
        match self.binary {
            Some(binary) if binary.size_bytes == 4 => {
                Ok(u32::from_le_bytes(self.raw(binary)?).into())
            }
            Some(binary) => Ok(u64::from_le_bytes(self.raw(binary)?)),
            None => self.word("a whole number that is not negative"),
        }
    }

    pub fn real(&mut self) -> Result<f64> {
        match self.binary {
            Some(binary) => Ok(f64::from_le_bytes(self.raw(binary)?)),
            None => self.word("a number"),
        }
    }

    pub fn skip_reals(&mut self, count: usize) -> Result<()> {
        (0..count).try_for_each(|_| self.real().map(drop))
    }

    /// A number of items to come. Each takes a byte at least, which bounds memory and time.
    pub fn count(&mut self) -> Result<usize> {
        let count = self.tag()?;
        self.bounded(count)
    }

    /// A count that stands as text on a line of its own, also in a binary file.
    pub fn count_line(&mut self) -> Result<usize> {
        let count = self.word("a count")?;
        self.line();
        self.bounded(count)
    }

    fn bounded(&self, count: u64) -> Result<usize> {
        let left = self.rest().len();
        if count > MAX_COUNT as u64 {
            self.fault(format!("the count {count} is over the limit of {MAX_COUNT}"))
        } else if count > left as u64 {
            self.fault(format!(
                "{count} items are announced but only {left} bytes follow; the file is truncated"
            ))
        } else {
            Ok(count as usize)
        }
    }
}
