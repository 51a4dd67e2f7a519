//! Source terms, sponges and forces.

use crate::discretisation::inputs::Values;
use crate::discretisation::problem::Source;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::model::Model;

pub fn add<V: Lanes, E: Model>(source: Values, state: &[E::State<V>], rate: &mut [E::State<V>]) {
    let forced = !(0..3).all(|m| source.is_zero(Source::FORCE + m));
    kernel!(V, {
        for (i, (q, rate)) in state.iter().zip(rate).enumerate() {
            let damping = source.get::<V>(Source::DAMPING, i);
            for v in 0..E::State::<V>::LEN {
                rate[v] += source.get::<V>(Source::RATES + v, i) - damping * q[v];
            }
            if forced {
                E::add_force(each![m in 0..3 => source.get(Source::FORCE + m, i)], q, rate);
            }
        }
    })
}
