//! Functions of x, y, z, t and the flow: parsed from text, combined, differentiated exactly, evaluated.
//!
//! An expression is a list of operations in which each refers to earlier ones, and equal
//! subexpressions are stored once. Nothing here recurses on it, and derivatives stay small.

mod derivative;
mod operation;
mod parse;
mod program;
#[cfg(test)]
mod tests;

use operation::{Binary, Builder, Id, Operation};
pub use parse::{Constants, SyntaxError, is_reserved};
pub use program::Program;

use super::vector::Point;

/// The index of t among the variables; x, y and z are 0, 1 and 2.
pub const TIME: usize = 3;

/// The variables that follow. The last is the value of a scalar, and stands where the density would.
pub const FLOW_NAMES: [&str; 7] =
    ["density", "velocity_x", "velocity_y", "velocity_z", "pressure", "temperature", "value"];
pub const FLOW_VALUES: usize = 6;

/// The last operation gives the value.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr(Vec<Operation>);

impl Expr {
    /// Its value, if it depends on no variable.
    pub fn constant(&self) -> Option<f64> {
        self.0.last()?.constant()
    }

    pub fn variable(index: usize) -> Self {
        Self(vec![Operation::Variable(index)])
    }

    pub fn depends_on(&self, variable: usize) -> bool {
        self.0.contains(&Operation::Variable(variable))
    }

    /// The names of the flow's variables on which it depends.
    pub fn flow_names(&self) -> impl Iterator<Item = &'static str> {
        (TIME + 1..).zip(FLOW_NAMES).filter(|name| self.depends_on(name.0)).map(|name| name.1)
    }

    fn combine(&self, operator: Binary, other: &Self) -> Self {
        let mut builder = Builder::default();
        let (a, b) = (builder.import(self), builder.import(other));
        let root = builder.binary(operator, a, b);
        builder.finish(root)
    }

    pub fn pow(&self, exponent: f64) -> Self {
        self.combine(Binary::Pow, &exponent.into())
    }

    /// Its value at one point. For many points, use a [`Program`].
    pub fn at(&self, point: Point, time: f64) -> f64 {
        Program::new(std::slice::from_ref(self)).at::<1>(&[point], time)[0][0]
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self(vec![Operation::Constant(value.to_bits())])
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident),*) => {$(
        impl std::ops::$operator<&Expr> for &Expr {
            type Output = Expr;
            fn $method(self, other: &Expr) -> Expr {
                self.combine(Binary::$operator, other)
            }
        }
        impl std::ops::$operator<&Expr> for Expr {
            type Output = Expr;
            fn $method(self, other: &Expr) -> Expr {
                self.combine(Binary::$operator, other)
            }
        }
        impl<T: Into<Expr>> std::ops::$operator<T> for Expr {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                self.combine(Binary::$operator, &other.into())
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl std::iter::Sum for Expr {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(0.0.into(), |sum, term| sum + term)
    }
}
