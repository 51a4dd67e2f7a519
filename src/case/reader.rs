//! Typed access to a document. Every error names its key and shows its line.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::document::{Document, Item, Origin, Value};
use crate::error::{Error, Result};
use crate::ground::expression::{Constants, Expr, FLOW_NAMES, SyntaxError, TIME};
use crate::ground::vector::{Point, length, scale};
use crate::ground::words;

pub struct Reader<'a> {
    pub document: &'a Document,
    pub constants: RefCell<Constants>,
    pub warnings: RefCell<Vec<String>>,
}

/// A value with its dotted key.
#[derive(Clone)]
pub struct Entry<'a> {
    pub reader: &'a Reader<'a>,
    key: String,
    item: &'a Item,
}

/// A table whose keys are all known.
#[derive(Clone)]
pub struct Section<'a> {
    pub entry: Entry<'a>,
    items: &'a [(String, Item)],
}

impl<'a> Reader<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self { document, constants: RefCell::default(), warnings: RefCell::default() }
    }

    pub fn root(&'a self) -> Entry<'a> {
        Entry { reader: self, key: String::new(), item: &self.document.root }
    }
}

impl<'a> Entry<'a> {
    fn message(&self, text: impl Display) -> String {
        let key = hexflux_io::text::printable(&self.key);
        self.reader.document.locate(&self.item.origin, &format!("{key}: {text}"))
    }

    pub fn error(&self, text: impl Display) -> Error {
        Error::input(self.message(text))
    }

    /// For what a scalar cannot have.
    pub fn needs_gas(&self) -> Error {
        self.error("needs the Euler or Navier-Stokes equations")
    }

    /// For a value that is valid but has no effect. It is no error, because `--set` can change
    /// what a case needs but cannot take a key out.
    pub fn unused(&self, why: impl Display) {
        self.warn(format!("not used, {why}"));
    }

    pub fn warn(&self, text: impl Display) {
        self.reader.warnings.borrow_mut().push(self.message(text));
    }

    /// The start of a message about this entry, for faults that show only later.
    pub fn place(&self) -> String {
        self.message("").lines().next().unwrap_or_default().trim_end().to_owned()
    }

    pub fn is_from_set(&self) -> bool {
        matches!(self.item.origin, Origin::Set(_))
    }

    pub fn value(&self) -> &'a Value {
        &self.item.value
    }

    fn child(&self, name: &str, item: &'a Item) -> Self {
        let key =
            if self.key.is_empty() { name.to_owned() } else { format!("{}.{name}", self.key) };
        Self { reader: self.reader, key, item }
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        let found = match self.value() {
            Value::Flag(flag) => flag.to_string(),
            Value::Number(number) => words::number(*number),
            Value::Text(text) => {
                format!("the text \"{}\"", text.chars().take(60).collect::<String>().escape_debug())
            }
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Table(_) => "a table".into(),
        };
        Err(self.error(format!("expected {what}, found {found}")))
    }

    /// The entries of a table whose keys are the user's own names.
    pub fn named(&self) -> Result<Vec<(&'a str, Self)>> {
        let Value::Table(items) = self.value() else { return self.expected("a table") };
        Ok(items.iter().map(|(name, item)| (name.as_str(), self.child(name, item))).collect())
    }

    pub fn section(&self, keys: &[&str]) -> Result<Section<'a>> {
        let Value::Table(items) = self.value() else {
            return self.expected(&format!("a table with {}", words::list(keys.iter().copied())));
        };
        if let Some((name, item)) = items.iter().find(|(name, _)| !keys.contains(&name.as_str())) {
            let (hint, all) =
                (words::suggestion(name, keys.iter().copied()), words::list(keys.iter().copied()));
            return Err(self
                .child(name, item)
                .error(format!("unknown key{hint} (the keys here are {all})")));
        }
        Ok(Section { entry: self.clone(), items })
    }

    /// A table, or `true` for one with all its defaults.
    pub fn switch(&self, keys: &[&str]) -> Result<Option<Section<'a>>> {
        match self.value() {
            Value::Table(_) => self.section(keys).map(Some),
            _ => Ok(self.flag()?.then(|| Section { entry: self.clone(), items: &[] })),
        }
    }

    pub fn list(&self) -> Result<Vec<Self>> {
        let Value::List(items) = self.value() else { return self.expected("a list") };
        Ok(items.iter().map(|item| Self { item, ..self.clone() }).collect())
    }

    pub fn three<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<[T; 3]> {
        match &self.list().unwrap_or_default()[..] {
            [a, b, c] => Ok([read(a)?, read(b)?, read(c)?]),
            [_, _, _, _, ..] => self.expected("a list of 3 (decimals need a point, not a comma)"),
            _ => self.expected("a list of 3, with expressions in quotes"),
        }
    }

    pub fn flag(&self) -> Result<bool> {
        match self.value() {
            Value::Flag(flag) => Ok(*flag),
            Value::Text(text) => {
                text.to_lowercase().parse().or_else(|_| self.expected("true or false"))
            }
            _ => self.expected("true or false"),
        }
    }

    /// A number also serves, since unnamed boundaries go by theirs.
    pub fn text(&self) -> Result<String> {
        match self.value() {
            Value::Text(text) => Ok(text.clone()),
            Value::Number(number) => Ok(number.to_string()),
            _ => self.expected("text"),
        }
    }

    /// A path, relative to the case's `folder`. The shell completes one in `--set` from the current folder.
    pub fn path(&self, folder: &Path) -> Result<PathBuf> {
        let (given, path) = (PathBuf::from(self.text()?), folder.join(self.text()?));
        Ok(if !path.exists() && self.is_from_set() && given.exists() { given } else { path })
    }

    pub fn choice<T: Copy>(&self, options: &[(&str, T)]) -> Result<T> {
        let (text, names) = (self.text()?, options.iter().map(|option| option.0));
        let plain = |name: &str| name.trim().to_lowercase().replace('_', "-");
        let found = options.iter().find(|option| plain(option.0) == plain(&text));
        found.map(|option| option.1).ok_or_else(|| {
            let hint = words::suggestion(&text, names.clone());
            self.error(format!(
                "`{}` is not one of {}{hint}",
                text.escape_debug(),
                words::list(names)
            ))
        })
    }

    pub fn parse(&self) -> Result<Result<Expr, SyntaxError>> {
        match self.value() {
            Value::Number(number) => Ok(Ok((*number).into())),
            Value::Text(text) => Ok(Expr::parse(text, &mut self.reader.constants.borrow_mut())),
            _ => self.expected("a number or an expression"),
        }
    }

    /// A function of x, y, z and t.
    pub fn field(&self) -> Result<Expr> {
        let field = self.expression()?;
        let name = field.flow_names().next();
        name.map_or(Ok(field), |name| {
            Err(self.error(format!(
                "`{name}` is not known here; only [source] and [integrals] may use the flow"
            )))
        })
    }

    /// A function of x, y and z.
    pub fn steady_field(&self) -> Result<Expr> {
        Some(self.field()?)
            .filter(|field| !field.depends_on(TIME))
            .ok_or_else(|| self.error("must not depend on t"))
    }

    /// A field that may also use the flow: that of a gas, or else a scalar's `value`.
    pub fn flow_field(&self, is_gas: bool) -> Result<Expr> {
        let field = self.expression()?;
        if let Value::Text(text) = self.value() {
            let constants = &self.reader.constants.borrow().declared;
            let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
            if let Some(name) =
                words.find(|&word| FLOW_NAMES.contains(&word) && constants.contains(word))
            {
                self.warn(format!("`{name}` is the constant here, and not the flow's"));
            }
        }
        let name = field.flow_names().find(|&name| (name == "value") == is_gas);
        name.map_or(Ok(field), |name| Err(self.error(format!("these equations have no `{name}`"))))
    }

    /// The key as the name of a file or a folder.
    pub fn file_name(&self, name: &str) -> Result<String> {
        match !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
            true => Ok(name.into()),
            false => Err(self.error(
                "this names a folder or a file, and may hold only letters, digits, `_` and `-`",
            )),
        }
    }

    /// Three reals, made a unit vector.
    pub fn direction(&self) -> Result<Point> {
        let vector = Some(self.three(Self::real)?).filter(|&vector| length(vector).is_normal());
        vector
            .map(|vector| scale(1.0 / length(vector), vector))
            .ok_or_else(|| self.error("must not be zero"))
    }

    pub fn expression(&self) -> Result<Expr> {
        let field = self
            .parse()?
            .map_err(|error| self.error(format!("bad expression, {}", error.message)))?;
        match field.constant() {
            Some(value) if !value.is_finite() => Err(self.error(format!("{value} is not finite"))),
            _ => Ok(field),
        }
    }

    pub fn real(&self) -> Result<f64> {
        self.field()?.constant().ok_or_else(|| self.error("must not depend on x, y, z or t"))
    }

    /// A real for which `holds`, which `rule` puts in words.
    pub fn real_where(&self, rule: &str, holds: impl Fn(f64) -> bool) -> Result<f64> {
        let value = self.real()?;
        if holds(value) {
            Ok(value)
        } else {
            Err(self.error(format!("must be {rule}, but is {}", words::number(value))))
        }
    }

    pub fn positive(&self) -> Result<f64> {
        self.real_where("positive", |value| value > 0.0)
    }

    pub fn not_negative(&self) -> Result<f64> {
        self.real_where("zero or positive", |value| value >= 0.0)
    }

    pub fn whole(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let rule = format!("a whole number from {} to {}", range.start(), range.end());
        let holds =
            |value: f64| value.fract() == 0.0 && value >= 0.0 && range.contains(&(value as u64));
        Ok(self.real_where(&rule, holds)? as u64)
    }
}

impl<'a> Section<'a> {
    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.items.iter().find(|item| item.0 == key).map(|item| self.entry.child(key, &item.1))
    }

    pub fn require(&self, key: &str) -> Result<Entry<'a>> {
        self.get(key).ok_or_else(|| match self.entry.key.as_str() {
            "" => Error::input(format!("the case has no [{key}] table")),
            _ => self.entry.error(format!("`{key}` is missing")),
        })
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Entry<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// Three fields, which are zero if they are left out.
    pub fn vector(
        &self,
        key: &str,
        read: impl Fn(&Entry<'a>) -> Result<Expr>,
    ) -> Result<[Expr; 3]> {
        Ok(self.optional(key, |entry| entry.three(read))?.unwrap_or([0.0; 3].map(Expr::from)))
    }

    /// That of random numbers.
    pub fn seed(&self) -> Result<u64> {
        Ok(self.optional("seed", |entry| entry.whole(0..=u32::MAX.into()))?.unwrap_or(1))
    }

    /// A table that may be left out, and is then empty.
    pub fn section(&self, key: &str, keys: &[&str]) -> Result<Self> {
        let empty = || Self { entry: self.entry.child(key, self.entry.item), items: &[] };
        Ok(self.optional(key, |entry| entry.section(keys))?.unwrap_or_else(empty))
    }

    /// The entries of a table of named tables, which may be left out.
    pub fn named(&self, key: &str) -> Result<Vec<(&'a str, Entry<'a>)>> {
        Ok(self.optional(key, Entry::named)?.unwrap_or_default())
    }

    pub fn unused(&self, keys: &[&str], why: &str) {
        keys.iter().filter_map(|key| self.get(key)).for_each(|entry| entry.unused(why));
    }

    /// Of keys that exclude each other, the one from `--set`, or else the first.
    pub fn one_of<'k>(&self, keys: &[&'k str]) -> Option<(&'k str, Entry<'a>)> {
        let mut given: Vec<_> =
            keys.iter().filter_map(|&key| Some((key, self.get(key)?))).collect();
        given.sort_by_key(|(_, entry)| !entry.is_from_set());
        let (chosen, others) = given.split_first()?;
        others
            .iter()
            .for_each(|(_, entry)| entry.unused(format!("since {} is given", chosen.1.key)));
        Some(chosen.clone())
    }
}
