//! A case file as a tree in which every value knows where it was written.

use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub enum Origin {
    /// A byte offset in the file.
    File(usize),
    /// The argument of a `--set`.
    Set(Arc<str>),
}

#[derive(Clone, Debug)]
pub enum Value {
    Flag(bool),
    Number(f64),
    Text(String),
    List(Vec<Item>),
    Table(Vec<(String, Item)>),
}

#[derive(Clone, Debug)]
pub struct Item {
    pub origin: Origin,
    pub value: Value,
}

pub struct Document {
    name: String,
    text: String,
    pub root: Item,
}

fn convert(value: &Spanned<DeValue<'_>>, origin: &dyn Fn(usize) -> Origin) -> Item {
    let converted = match value.get_ref() {
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Integer(n) => Value::Number(
            i128::from_str_radix(n.as_str(), n.radix()).map_or(f64::INFINITY, |n| n as f64),
        ),
        DeValue::Float(x) => Value::Number(x.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| convert(item, origin)).collect())
        }
        DeValue::Table(table) => convert_table(table, origin),
    };
    Item { origin: origin(value.span().start), value: converted }
}

fn convert_table(table: &DeTable<'_>, origin: &dyn Fn(usize) -> Origin) -> Value {
    let entry = |(key, value): (&Spanned<std::borrow::Cow<str>>, _)| {
        (
            key.get_ref().to_string(),
            Item { origin: origin(key.span().start), ..convert(value, origin) },
        )
    };
    Value::Table(table.iter().map(entry).collect())
}

impl Document {
    /// The text with each `KEY=VALUE` of `settings` applied.
    pub fn with(name: String, text: String, settings: &[&str]) -> Result<Self> {
        let mut document = Self::parse(name, text)?;
        settings.iter().try_for_each(|setting| document.set(setting))?;
        Ok(document)
    }

    fn parse(name: String, text: String) -> Result<Self> {
        let empty = Item { origin: Origin::File(0), value: Value::Table(Vec::new()) };
        let mut document = Self { name, text, root: empty };
        match DeTable::parse(&document.text) {
            Ok(table) => document.root.value = convert_table(table.get_ref(), &Origin::File),
            Err(error) => {
                let at = error.span().map_or(0, |span| span.start);
                let line = document.line(at).1.split('#').next().unwrap_or_default();
                let comma =
                    |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
                let hint = match line.as_bytes().windows(3).any(comma) && !line.contains(['[', '"'])
                {
                    true => "; write decimals with a point, not a comma",
                    false if line.contains('\\') => "; write paths with / or in 'single quotes'",
                    false => "",
                };
                return Err(Error::input(
                    document.locate(&Origin::File(at), &format!("{}{hint}", error.message())),
                ));
            }
        }
        Ok(document)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The number and the text of the line that holds a byte.
    fn line(&self, at: usize) -> (usize, &str) {
        let index =
            self.text.as_bytes()[..at.min(self.text.len())].iter().filter(|&&b| b == b'\n').count();
        (index + 1, self.text.split('\n').nth(index).unwrap_or_default().trim_end())
    }

    /// A message with its place, and the line itself if that is in the file.
    pub fn locate(&self, origin: &Origin, message: &str) -> String {
        let short = |text: &str| {
            hexflux_io::text::printable(
                &text.replace('\t', " ").chars().take(200).collect::<String>(),
            )
        };
        match origin {
            Origin::Set(setting) => format!("--set {}: {message}", short(setting)),
            Origin::File(at) => {
                let (number, line) = self.line(*at);
                format!("{}, line {number}: {message}\n{number:>5} | {}", self.name, short(line))
            }
        }
    }

    /// Applies `KEY=VALUE`. A value that is not TOML counts as a string.
    fn set(&mut self, setting: &str) -> Result<()> {
        let origin = Origin::Set(setting.into());
        let fault = |message: &str| Error::input(self.locate(&origin, message));
        let (key, text) = setting.split_once('=').ok_or_else(|| fault("expected KEY=VALUE"))?;
        let line = format!("{key} = 0");
        let parsed =
            DeTable::parse(&line).map_err(|_| fault("expected a dotted key before the `=`"))?;
        let (mut path, mut level) = (Vec::new(), Some(parsed.get_ref()));
        while let Some((name, value)) = level.and_then(|table| table.iter().next()) {
            path.push(name.get_ref().to_string());
            level = value.get_ref().as_table();
        }
        if path.is_empty() || key.contains('\n') {
            return Err(fault("expected a dotted key before the `=`"));
        }
        let value = match DeValue::parse(text.trim()) {
            Ok(value) => convert(&value, &|_| origin.clone()).value,
            Err(_) => Value::Text(text.trim().into()),
        };

        let (mut item, empty) = (&mut self.root, Item { origin, value: Value::Table(Vec::new()) });
        for name in path {
            if !matches!(item.value, Value::Table(_)) {
                *item = empty.clone();
            }
            let Value::Table(entries) = &mut item.value else { unreachable!("made a table above") };
            let index = entries.iter().position(|entry| entry.0 == name).unwrap_or_else(|| {
                entries.push((name, empty.clone()));
                entries.len() - 1
            });
            item = &mut entries[index].1;
        }
        *item = Item { value, ..empty };
        Ok(())
    }
}
