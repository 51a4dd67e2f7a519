//! Several expressions, evaluated together at many points.

use super::{Binary, Builder, Expr, FLOW_VALUES, Id, Operation, TIME};
use crate::ground::vector::Point;

/// Each operation is applied to this many points at once, which spreads the cost of decoding it.
const CHUNK: usize = 32;

pub struct Program {
    operations: Vec<Operation>,
    outputs: Vec<Id>,
}

impl Program {
    pub fn new(expressions: &[Expr]) -> Self {
        let mut builder = Builder::default();
        let outputs = expressions.iter().map(|expression| builder.import(expression)).collect();
        Self { operations: builder.operations, outputs }
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    pub fn is_steady(&self) -> bool {
        !self.operations.iter().any(|operation| matches!(operation, Operation::Variable(TIME..)))
    }

    pub fn uses_flow(&self) -> bool {
        self.operations
            .iter()
            .any(|operation| matches!(operation, Operation::Variable(index) if *index > TIME))
    }

    /// Calls `put(output, point, value)` for every output and point. `stack` is working memory,
    /// which grows on first use only. If the `flow` is used, it has each variable at all points in turn.
    pub fn run(
        &self,
        (points, flow): (&[Point], &[f64]),
        time: f64,
        stack: &mut Vec<f64>,
        mut put: impl FnMut(usize, usize, f64),
    ) {
        stack.resize(stack.len().max(self.operations.len() * CHUNK), 0.0);
        let count = points.len();
        for (chunk, points) in points.chunks(CHUNK).enumerate() {
            for (id, &operation) in self.operations.iter().enumerate() {
                let (earlier, out) = stack.split_at_mut(id * CHUNK);
                let out = &mut out[..points.len()];
                let of = |operand: Id| &earlier[operand * CHUNK..][..points.len()];
                match operation {
                    Operation::Constant(bits) => out.fill(f64::from_bits(bits)),
                    Operation::Variable(TIME) => out.fill(time),
                    Operation::Variable(axis @ ..TIME) => fill(out, |i| points[i][axis]),
                    Operation::Variable(index) => {
                        let first = (index - TIME - 1) % FLOW_VALUES * count + chunk * CHUNK;
                        out.copy_from_slice(&flow[first..][..points.len()]);
                    }
                    Operation::Unary(function, a) => fill(out, |i| function.apply(of(a)[i])),
                    Operation::Binary(operator, a, b) => binary(out, operator, of(a), of(b)),
                    Operation::If(c, a, b) => {
                        fill(out, |i| of(if of(c)[i] != 0.0 { a } else { b })[i])
                    }
                }
            }
            for (output, &id) in self.outputs.iter().enumerate() {
                (0..points.len())
                    .for_each(|i| put(output, chunk * CHUNK + i, stack[id * CHUNK + i]));
            }
        }
    }

    /// The outputs at each point, padded with zeros to `N`.
    pub fn at<const N: usize>(&self, points: &[Point], time: f64) -> Vec<[f64; N]> {
        let mut values = vec![[0.0; N]; points.len()];
        self.run((points, &[]), time, &mut Vec::new(), |output, point, value| {
            values[point][output] = value
        });
        values
    }
}

#[inline(always)]
fn fill(out: &mut [f64], value: impl Fn(usize) -> f64) {
    out.iter_mut().enumerate().for_each(|(i, out)| *out = value(i));
}

/// The common operators get loops of their own, which the compiler vectorises.
fn binary(out: &mut [f64], operator: Binary, a: &[f64], b: &[f64]) {
    let (a, b) = (&a[..out.len()], &b[..out.len()]);
    match operator {
        Binary::Add => fill(out, |i| a[i] + b[i]),
        Binary::Sub => fill(out, |i| a[i] - b[i]),
        Binary::Mul => fill(out, |i| a[i] * b[i]),
        _ => fill(out, |i| operator.apply(a[i], b[i])),
    }
}
