//! The lines of an Abaqus file: keywords with their parameters, and data between commas.

use std::fmt::Display;
use std::str::FromStr;

use crate::mesh::Result;
use crate::text;

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

/// Those that are not blank, whatever ends them.
pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    let end = if text.contains('\n') { '\n' } else { '\r' };
    let line = |(text, number)| Line {
        number,
        text: str::trim_matches(text, |c: char| c.is_whitespace() || c == '\u{1a}'),
    };
    text.split(end).zip(1..).map(line).filter(|line| !line.text.is_empty())
}

/// As a message or a boundary shows it.
pub fn name(word: &str) -> String {
    text::printable(&String::from_iter(word.trim().trim_matches('"').chars().take(255)))
}

impl<'a> Line<'a> {
    pub fn fault<T>(self, message: impl Display) -> Result<T> {
        Err(format!("line {}: {message}", self.number))
    }

    pub fn words(self) -> impl Iterator<Item = &'a str> {
        self.text.strip_suffix(',').unwrap_or(self.text).split(',').map(str::trim)
    }

    pub fn parse<T: FromStr>(self, word: &str, expected: &str) -> Result<T> {
        word.parse().or_else(|_| self.fault(format!("expected {expected}, found `{}`", name(word))))
    }

    /// A blank is zero, and Fortran may write its exponent with a D.
    pub fn real(self, word: &str) -> Result<f64> {
        match word.parse() {
            Ok(value) => Ok(value),
            Err(_) if word.is_empty() => Ok(0.0),
            Err(_) => {
                word.replace(['d', 'D'], "e").parse().or_else(|_| self.parse(word, "a number"))
            }
        }
    }
}

/// A line that begins with one star.
pub struct Card<'a> {
    pub line: Line<'a>,
    /// In capitals, without blanks.
    pub keyword: String,
    parameters: Vec<(String, &'a str)>,
}

impl<'a> Card<'a> {
    /// Takes the lines that continue it, too.
    pub fn read(
        line: Line<'a>,
        rest: &mut std::iter::Peekable<impl Iterator<Item = Line<'a>>>,
    ) -> Self {
        let plain = |word: &str| word.replace(['*', ' ', '\t'], "").to_uppercase();
        let (mut words, mut last) = (Vec::from_iter(line.words()), line);
        while last.text.ends_with(',')
            && let Some(next) =
                rest.next_if(|next| next.text.contains('=') && !next.text.starts_with('*'))
        {
            words.extend(next.words());
            last = next;
        }
        let parameter = |word: &&'a str| {
            let (key, value) = word.split_once('=').unwrap_or((word, ""));
            (plain(key), value.trim())
        };
        Self {
            line,
            keyword: plain(words[0]),
            parameters: words[1..].iter().map(parameter).collect(),
        }
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.parameters.iter().find(|parameter| parameter.0 == key).map(|parameter| parameter.1)
    }

    /// The name of the set that it lists. Gmsh writes a name with commas as it is.
    pub fn set_name(&self) -> Result<String> {
        let is_other = |word: &&str| {
            word.contains('=')
                || ["GENERATE", "INTERNAL", "UNSORTED"]
                    .contains(&word.trim().to_uppercase().as_str())
        };
        let first = self.require(&self.keyword)?;
        let words = self.line.text.trim_end_matches(',').split(',');
        let mut after =
            words.skip_while(|word| word.split_once('=').is_none_or(|pair| pair.1.trim() != first));
        let own = after.next().map(|_| after.take_while(|word| !is_other(word)));
        Ok(Vec::from_iter([first].into_iter().chain(own.into_iter().flatten())).join(","))
    }

    pub fn require(&self, key: &str) -> Result<&'a str> {
        let missing = || self.line.fault(format!("*{} needs {key}=", self.keyword));
        self.get(key).filter(|value| !value.is_empty()).map_or_else(missing, Ok)
    }
}
