//! From text to an expression, by precedence climbing.

use std::collections::{BTreeMap, BTreeSet};

use super::operation::Unary;
use super::{Binary, Builder, Expr, FLOW_NAMES, Id, Operation};
use crate::ground::words;

const MAX_LENGTH: usize = 20_000;
const MAX_DEPTH: usize = 200;
/// After the constants that it names have been put in.
const MAX_OPERATIONS: usize = 20_000;

const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];

#[derive(Clone, Copy)]
enum Function {
    One(Unary),
    Two(Binary),
    If,
}

#[rustfmt::skip]
const FUNCTIONS: [(&str, Function); 25] = {
    use {Function::*, Unary::*};
    [
        ("sin", One(Sin)), ("cos", One(Cos)), ("tan", One(Tan)), ("asin", One(Asin)),
        ("acos", One(Acos)), ("atan", One(Atan)), ("sinh", One(Sinh)), ("cosh", One(Cosh)),
        ("tanh", One(Tanh)), ("exp", One(Exp)), ("log", One(Ln)), ("ln", One(Ln)),
        ("log10", One(Log10)), ("sqrt", One(Sqrt)), ("abs", One(Abs)), ("sign", One(Sign)),
        ("floor", One(Floor)), ("ceil", One(Ceil)), ("erf", One(Erf)), ("min", Two(Binary::Min)),
        ("max", Two(Binary::Max)), ("pow", Two(Binary::Pow)), ("atan2", Two(Binary::Atan2)),
        ("mod", Two(Binary::Mod)), ("if", If),
    ]
};

const COMPARISON: u8 = 3;
/// A sign binds less tightly than `^`, and more tightly than all else.
const SIGN: u8 = 6;
/// Each with its precedence, and whether its operands are swapped. Longer symbols come first.
#[rustfmt::skip]
const OPERATORS: [(&str, Binary, u8, bool); 14] = [
    ("||", Binary::Or, 1, false), ("&&", Binary::And, 2, false),
    ("<=", Binary::LessEqual, COMPARISON, false), (">=", Binary::LessEqual, COMPARISON, true),
    ("==", Binary::Equal, COMPARISON, false), ("!=", Binary::NotEqual, COMPARISON, false),
    ("<", Binary::Less, COMPARISON, false), (">", Binary::Less, COMPARISON, true),
    ("**", Binary::Pow, 7, false), ("^", Binary::Pow, 7, false),
    ("+", Binary::Add, 4, false), ("-", Binary::Sub, 4, false),
    ("*", Binary::Mul, 5, false), ("/", Binary::Div, 5, false),
];

/// Whether a name is built in, so that no constant may take it.
pub fn is_reserved(name: &str) -> bool {
    name == "pi" || VARIABLES.contains(&name) || FUNCTIONS.iter().any(|entry| entry.0 == name)
}

/// The names that expressions may use, and those that they did use.
#[derive(Default)]
pub struct Constants {
    pub values: BTreeMap<String, Expr>,
    pub used: BTreeSet<String>,
    /// All that the case has, defined yet or not. They hide the flow's variables of the same names.
    pub declared: BTreeSet<String>,
}

#[derive(Debug)]
pub struct SyntaxError {
    pub message: String,
    /// The name that was not known, if that is the fault.
    pub unknown: Option<String>,
}

type Parsed = Result<Id, SyntaxError>;

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    builder: Builder,
    constants: &'a mut Constants,
}

impl Expr {
    pub fn parse(text: &str, constants: &mut Constants) -> Result<Self, SyntaxError> {
        if text.len() > MAX_LENGTH {
            let message = format!("it has {} characters; the limit is {MAX_LENGTH}", text.len());
            return Err(SyntaxError { message, unknown: None });
        }
        let mut parser =
            Parser { text, rest: text, depth: 0, builder: Builder::default(), constants };
        let root = parser.expression(0)?;
        if !parser.rest.is_empty() {
            return parser.unexpected("an operator");
        }
        Ok(parser.builder.finish(root))
    }
}

impl Parser<'_> {
    fn fault<T>(&self, message: impl std::fmt::Display) -> Result<T, SyntaxError> {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Err(SyntaxError { message: format!("at character {column}: {message}"), unknown: None })
    }

    fn unexpected<T>(&self, expected: &str) -> Result<T, SyntaxError> {
        match self.rest.chars().next() {
            None => self.fault(format!("expected {expected}, but the expression ends")),
            Some(',') => self.fault("unexpected comma; write decimals with a point, as in 0.5"),
            Some(found) => {
                self.fault(format!("expected {expected}, found `{}`", found.escape_debug()))
            }
        }
    }

    fn accept(&mut self, symbol: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    /// An expression whose operators bind at least as tightly as `floor`.
    fn expression(&mut self, floor: u8) -> Parsed {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return self.fault(format!("nested more than {MAX_DEPTH} deep"));
        }
        let (mut left, mut compared) = (self.operand()?, false);
        loop {
            self.rest = self.rest.trim_start();
            let next = OPERATORS.iter().find(|entry| self.rest.starts_with(entry.0));
            let Some(&(symbol, operator, level, swapped)) = next.filter(|entry| entry.2 >= floor)
            else {
                self.depth -= 1;
                return Ok(left);
            };
            if level == COMPARISON && std::mem::replace(&mut compared, true) {
                return self.fault("comparisons cannot be chained; write a < b && b < c");
            }
            self.accept(symbol);
            let right = self.expression(level + u8::from(operator != Binary::Pow))?;
            let (a, b) = if swapped { (right, left) } else { (left, right) };
            left = self.builder.binary(operator, a, b);
        }
    }

    fn operand(&mut self) -> Parsed {
        for (symbol, sign) in [("-", -1.0), ("\u{2212}", -1.0), ("+", 1.0)] {
            if self.accept(symbol) {
                let (sign, value) = (self.builder.number(sign), self.expression(SIGN)?);
                return Ok(self.builder.binary(Binary::Mul, sign, value));
            }
        }
        if self.accept("(") {
            let inside = self.expression(0)?;
            return if self.accept(")") { Ok(inside) } else { self.unexpected("`)`") };
        }
        match self.rest.chars().next() {
            Some('0'..='9' | '.') => self.number(),
            Some(first) if first.is_alphabetic() || first == '_' => self.name(),
            _ => self.unexpected("a number, a name or `(`"),
        }
    }

    fn number(&mut self) -> Parsed {
        let bytes = self.rest.as_bytes();
        let continues = |i: usize| match bytes[i] {
            b'0'..=b'9' | b'.' | b'e' | b'E' => true,
            b'+' | b'-' => matches!(bytes[i - 1], b'e' | b'E'),
            _ => false,
        };
        let (word, rest) =
            self.rest.split_at((1..bytes.len()).find(|&i| !continues(i)).unwrap_or(bytes.len()));
        let Ok(value) = word.parse() else {
            return self.fault(format!("`{word}` is not a number"));
        };
        self.rest = rest;
        Ok(self.builder.number(value))
    }

    fn name(&mut self) -> Parsed {
        let end = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_');
        let (name, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        let id = if let Some(&(_, function)) = FUNCTIONS.iter().find(|entry| entry.0 == name) {
            self.rest = rest;
            return self.call(name, function);
        } else if let Some(index) = VARIABLES.iter().position(|&variable| variable == name) {
            self.builder.push(Operation::Variable(index))
        } else if name == "pi" {
            self.builder.number(std::f64::consts::PI)
        } else if let Some(value) = self.constants.values.get(name) {
            self.constants.used.insert(name.to_owned());
            self.builder.import(value)
        } else if let Some(index) = FLOW_NAMES.iter().position(|&flow| flow == name)
            && !self.constants.declared.contains(name)
        {
            self.builder.push(Operation::Variable(VARIABLES.len() + index))
        } else {
            let known = self.constants.values.keys().map(String::as_str);
            let known = known
                .chain(FUNCTIONS.map(|entry| entry.0))
                .chain(VARIABLES)
                .chain(["pi"])
                .chain(FLOW_NAMES);
            let message = format!("`{name}` is not known{}", words::suggestion(name, known));
            return self
                .fault(message)
                .map_err(|e| SyntaxError { unknown: Some(name.into()), ..e });
        };
        if self.builder.operations.len() > MAX_OPERATIONS {
            return self
                .fault(format!("with its constants it has over {MAX_OPERATIONS} operations"));
        }
        self.rest = rest;
        Ok(id)
    }

    fn call(&mut self, name: &str, function: Function) -> Parsed {
        if !self.accept("(") {
            return self.unexpected(&format!("`(` after `{name}`"));
        }
        let mut arguments = vec![self.expression(0)?];
        while self.accept(",") {
            arguments.push(self.expression(0)?);
        }
        if !self.accept(")") {
            return self.unexpected("`)`");
        }
        let expected = match (function, &arguments[..]) {
            (Function::One(f), &[a]) => return Ok(self.builder.unary(f, a)),
            (Function::Two(f), &[a, b]) => return Ok(self.builder.binary(f, a, b)),
            (Function::If, &[c, a, b]) => return Ok(self.builder.choice(c, a, b)),
            (Function::One(_), _) => "one argument",
            (Function::Two(_), _) => "two arguments",
            (Function::If, _) => "three arguments",
        };
        let given = arguments.len();
        self.fault(format!("`{name}` takes {expected}, not {given} (decimals need a point)"))
    }
}
