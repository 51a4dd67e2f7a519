//! Exact derivatives, by the chain rule on each operation in turn.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use super::operation::Binary::{self, Add, Div, Mul, Pow, Sub};
use super::operation::Unary;
use super::{Builder, Expr, Id, Operation};

impl Expr {
    /// The partial derivative. Steps such as `floor` and comparisons count as flat.
    pub fn derivative(&self, variable: usize) -> Self {
        let mut b = Builder::default();
        let root = b.import(self);
        let mut slopes: Vec<Id> = Vec::new();
        for id in 0..=root {
            slopes.push(match b.operations[id] {
                Operation::Constant(_) => b.number(0.0),
                Operation::Variable(index) => b.number(f64::from(index == variable)),
                Operation::Unary(function, a) => {
                    let outer = b.unary_slope(function, a, id);
                    b.binary(Mul, outer, slopes[a])
                }
                Operation::Binary(operator, x, y) => {
                    b.binary_slope(operator, [x, y], [slopes[x], slopes[y]], id)
                }
                Operation::If(condition, yes, no) => b.choice(condition, slopes[yes], slopes[no]),
            });
        }
        b.finish(slopes[root])
    }
}

impl Builder {
    /// `number` (operator) `a`.
    fn with(&mut self, number: f64, operator: Binary, a: Id) -> Id {
        let number = self.number(number);
        self.binary(operator, number, a)
    }

    /// f′(a), where `value` is f(a).
    fn unary_slope(&mut self, function: Unary, a: Id, value: Id) -> Id {
        let (a_squared, value_squared) = (self.binary(Mul, a, a), self.binary(Mul, value, value));
        match function {
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.with(-1.0, Mul, sine)
            }
            Unary::Tan => self.with(1.0, Add, value_squared),
            Unary::Asin | Unary::Acos => {
                let rest = self.with(1.0, Sub, a_squared);
                let root = self.unary(Unary::Sqrt, rest);
                self.with(if function == Unary::Asin { 1.0 } else { -1.0 }, Div, root)
            }
            Unary::Atan => {
                let sum = self.with(1.0, Add, a_squared);
                self.with(1.0, Div, sum)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tanh => self.with(1.0, Sub, value_squared),
            Unary::Exp => value,
            Unary::Ln => self.with(1.0, Div, a),
            Unary::Log10 => self.with(LOG10_E, Div, a),
            Unary::Sqrt => self.with(0.5, Div, value),
            Unary::Abs => self.unary(Unary::Sign, a),
            Unary::Sign | Unary::Floor | Unary::Ceil => self.number(0.0),
            Unary::Erf => {
                let exponent = self.with(-1.0, Mul, a_squared);
                let bell = self.unary(Unary::Exp, exponent);
                self.with(FRAC_2_SQRT_PI, Mul, bell)
            }
        }
    }

    /// p·dx (operator) q·dy.
    fn mix(&mut self, [p, q]: [Id; 2], operator: Binary, [dx, dy]: [Id; 2]) -> Id {
        let (first, second) = (self.binary(Mul, p, dx), self.binary(Mul, q, dy));
        self.binary(operator, first, second)
    }

    fn binary_slope(&mut self, operator: Binary, [x, y]: [Id; 2], d: [Id; 2], value: Id) -> Id {
        let one = self.number(1.0);
        match operator {
            Add | Sub => self.binary(operator, d[0], d[1]),
            Mul => self.mix([y, x], Add, d),
            Div => {
                let top = self.mix([one, value], Sub, d);
                self.binary(Div, top, y)
            }
            Pow => {
                let lower = self.binary(Sub, y, one);
                let (power, log) = (self.binary(Pow, x, lower), self.unary(Unary::Ln, x));
                let partials = [self.binary(Mul, y, power), self.binary(Mul, value, log)];
                self.mix(partials, Add, d)
            }
            Binary::Min | Binary::Max => {
                let is_first = self.binary(Binary::Equal, value, x);
                self.choice(is_first, d[0], d[1])
            }
            Binary::Atan2 => {
                let (top, bottom) = (self.mix([y, x], Sub, d), self.mix([x, y], Add, [x, y]));
                self.binary(Div, top, bottom)
            }
            Binary::Mod => {
                let ratio = self.binary(Div, x, y);
                let whole = self.unary(Unary::Floor, ratio);
                self.mix([one, whole], Sub, d)
            }
            _ => self.number(0.0),
        }
    }
}
