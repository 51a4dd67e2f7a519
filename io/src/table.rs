//! CSV tables: time series that grow row by row and can be cut back, and reading them.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::files::{At, invalid};
use crate::text;

/// A real at full precision: the shortest text that reads back as the same bits.
pub fn real(value: f64) -> String {
    format!("{value:?}")
}

/// A name that a spreadsheet will not take for a formula.
pub fn name(text: &str) -> String {
    let text = text::printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

/// Rows as CSV text.
pub fn format_rows(rows: &[Vec<String>]) -> String {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    for row in rows {
        writer.write_record(row).expect("writing to memory cannot fail");
    }
    let bytes = writer.into_inner().expect("writing to memory cannot fail");
    String::from_utf8(bytes).expect("the cells were text")
}

/// A file to which rows are added.
pub struct Series {
    path: PathBuf,
    file: File,
    length: u64,
}

impl Series {
    /// Opens a series and cuts it back to its first `keep` bytes. If the file does not hold that
    /// much under this header, it is begun anew; rows that were to be kept then move to another
    /// file, whose name is returned.
    pub fn open(
        path: &Path,
        header: Vec<String>,
        keep: u64,
    ) -> io::Result<(Self, Option<PathBuf>)> {
        let header = format_rows(&[header]);
        let open =
            || File::options().read(true).write(true).create(true).truncate(false).open(path);
        let mut file = open().at(path)?;
        let size = file.metadata().at(path)?.len();
        let mut start = vec![0; header.len()];
        let resumes = (header.len() as u64..=size).contains(&keep)
            && io::Read::read_exact(&mut file, &mut start).is_ok()
            && start == header.as_bytes();
        let mut moved = None;
        if !resumes && keep > 0 && size > 0 {
            let mut names = (1..).map(|n| path.with_extension(format!("earlier-{n}.csv")));
            let aside = names.find(|name| !name.exists()).expect("the names never run out");
            fs::rename(path, &aside).at(path)?;
            (file, moved) = (open().at(path)?, Some(aside));
        }
        let length = if resumes { keep } else { 0 };
        file.set_len(length).and_then(|()| file.seek(SeekFrom::End(0))).at(path)?;
        let mut series = Self { path: path.to_owned(), file, length };
        if !resumes {
            series.write(&header)?;
        }
        Ok((series, moved))
    }

    fn write(&mut self, text: &str) -> io::Result<()> {
        if let Err(error) = self.file.write_all(text.as_bytes()) {
            // Leave no half row. The first error is the one to report.
            let _ = self.file.set_len(self.length);
            return Err(error).at(&self.path);
        }
        self.length += text.len() as u64;
        Ok(())
    }

    /// Adds rows, with one write.
    pub fn append(&mut self, rows: &[Vec<String>]) -> io::Result<()> {
        self.write(&format_rows(rows))
    }

    /// The length in bytes, for a later [`open`](Self::open).
    pub fn length(&self) -> u64 {
        self.length
    }

    /// The file's path.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// A table read from a file.
pub struct Table {
    /// The names of the columns.
    pub header: Vec<String>,
    /// The cells.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Reads a CSV file. A last line without its end, which a run may be writing, is left out.
    pub fn read(path: &Path) -> io::Result<Self> {
        let bytes = fs::read(path).at(path)?;
        let text = text::decode(&bytes).0;
        let whole = &text[..text.rfind('\n').map_or(0, |end| end + 1)];
        let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(whole.as_bytes());
        let mut rows = Vec::new();
        for record in reader.records() {
            let record = record.map_err(|error| invalid(error.to_string())).at(path)?;
            rows.push(record.iter().map(str::to_owned).collect());
        }
        let header = if rows.is_empty() { Vec::new() } else { rows.remove(0) };
        Ok(Self { header, rows })
    }

    /// The cells of a column.
    pub fn cells(&self, name: &str) -> Option<impl Iterator<Item = &str>> {
        let index = self.header.iter().position(|column| column == name)?;
        Some(self.rows.iter().map(move |row| row[index].as_str()))
    }

    /// The numbers in a column.
    pub fn column(&self, name: &str) -> Option<Vec<f64>> {
        self.cells(name)?.map(|cell| cell.parse().ok()).collect()
    }
}
