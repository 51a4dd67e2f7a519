//! The operations, their values, and a builder that folds constants and shares repeats.

use std::collections::HashMap;

use super::Expr;

/// The position of an operation in its list.
pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Unary {
    Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Exp, Ln, Log10, Sqrt, Abs, Sign, Floor, Ceil, Erf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Binary {
    Add, Sub, Mul, Div, Pow, Min, Max, Atan2, Mod, Less, LessEqual, Equal, NotEqual, And, Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The bits of a real.
    Constant(u64),
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    If(Id, Id, Id),
}

// The functions come from libm, whose results do not depend on the machine.
impl Unary {
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Sin => libm::sin(a),
            Self::Cos => libm::cos(a),
            Self::Tan => libm::tan(a),
            Self::Asin => libm::asin(a),
            Self::Acos => libm::acos(a),
            Self::Atan => libm::atan(a),
            Self::Sinh => libm::sinh(a),
            Self::Cosh => libm::cosh(a),
            Self::Tanh => libm::tanh(a),
            Self::Exp => libm::exp(a),
            Self::Ln => libm::log(a),
            Self::Log10 => libm::log10(a),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Erf => libm::erf(a),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => libm::pow(a, b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Atan2 => libm::atan2(a, b),
            Self::Mod => a - b * (a / b).floor(),
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }
}

impl Operation {
    pub fn constant(&self) -> Option<f64> {
        if let Self::Constant(bits) = *self { Some(f64::from_bits(bits)) } else { None }
    }

    fn map_operands(self, mut map: impl FnMut(Id) -> Id) -> Self {
        match self {
            Self::Constant(_) | Self::Variable(_) => self,
            Self::Unary(f, a) => Self::Unary(f, map(a)),
            Self::Binary(f, a, b) => Self::Binary(f, map(a), map(b)),
            Self::If(c, a, b) => Self::If(map(c), map(a), map(b)),
        }
    }
}

#[derive(Default)]
pub struct Builder {
    pub operations: Vec<Operation>,
    known: HashMap<Operation, Id>,
}

impl Builder {
    pub fn push(&mut self, operation: Operation) -> Id {
        *self.known.entry(operation).or_insert_with(|| {
            self.operations.push(operation);
            self.operations.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.push(Operation::Constant(value.to_bits()))
    }

    pub fn unary(&mut self, function: Unary, a: Id) -> Id {
        match self.operations[a].constant() {
            Some(a) => self.number(function.apply(a)),
            None => self.push(Operation::Unary(function, a)),
        }
    }

    pub fn binary(&mut self, operator: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (operator, self.operations[a].constant(), self.operations[b].constant()) {
            (_, Some(a), Some(b)) => self.number(operator.apply(a, b)),
            (Add | Sub, _, Some(0.0)) | (Mul | Div | Pow, _, Some(1.0)) => a,
            (Mul | Div, Some(0.0), _) => a,
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Mul, _, Some(0.0)) => b,
            (Pow, _, Some(2.0)) => self.binary(Mul, a, a),
            _ => self.push(Operation::Binary(operator, a, b)),
        }
    }

    pub fn choice(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        match self.operations[condition].constant() {
            Some(0.0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None => self.push(Operation::If(condition, yes, no)),
        }
    }

    pub fn import(&mut self, expression: &Expr) -> Id {
        let mut ids = Vec::with_capacity(expression.0.len());
        for operation in &expression.0 {
            let id = self.push(operation.map_operands(|operand| ids[operand]));
            ids.push(id);
        }
        ids[ids.len() - 1]
    }

    /// The expression of `root`, without the operations that it does not need.
    pub fn finish(self, root: Id) -> Expr {
        let mut needed = vec![false; root + 1];
        needed[root] = true;
        for id in (0..=root).rev() {
            if needed[id] {
                self.operations[id].map_operands(|operand| {
                    needed[operand] = true;
                    operand
                });
            }
        }
        let (mut ids, mut kept) = (vec![0; root + 1], Vec::new());
        for id in (0..=root).filter(|&id| needed[id]) {
            ids[id] = kept.len();
            kept.push(self.operations[id].map_operands(|operand| ids[operand]));
        }
        Expr(kept)
    }
}
