//! The end of the volume task: the rate of a batch becomes its result, and that gets the early traces.
//! Only then does it go to memory.

use bytemuck::{cast_slice, cast_slice_mut};

use super::update::{self, Combination, Operands, START};
use crate::discretisation::equations::Equations;
use crate::discretisation::geometry::PerNode;
use crate::discretisation::trace_map::TraceMap;
use crate::ground::lanes::{Lanes, Variables, each};
use crate::ground::simd::kernel;
use crate::kernels::batch::look_ahead::{TracePrefetcher, reach_delivery};
use crate::kernels::batch::rows::{self, by_fours};
use crate::kernels::batch::site::Site;
use crate::kernels::batch::streaming::Stores;
use crate::kernels::batch::timers::{Timer, Timers};
use crate::kernels::batch::waiting::WaitingRoom;
use crate::kernels::terms::traces;

/// A Runge–Kutta update that is folded into the volume task. Its result takes the place of the rate.
pub struct Fold<'a> {
    /// Its target is the register of the rate.
    pub update: &'a Combination,
    /// The updates that follow it at once.
    pub beside: &'a [Combination],
    pub step: f64,
    /// The batch's part of the other registers.
    pub operands: Operands<'a>,
}

impl Fold<'_> {
    /// What its updates read, but for the state: the start of the step, and up to two more.
    pub fn registers(&self) -> [&[u8]; 3] {
        let used = self
            .update
            .stored
            .iter()
            .map(|term| term.0)
            .chain(self.beside.iter().map(|own| own.target));
        let [least, most] = [used.clone().min(), used.max()];
        [Some(START), least, most.filter(|_| most != least)]
            .map(|register| register.map_or(&[][..], |own| self.operands.get(own)))
    }
}

/// What the volume kernel writes.
pub struct Writes<'a> {
    /// The whole block's part of the rate's register. It gets the rates without the late traces, or
    /// what the `fold` makes of them.
    pub results: &'a mut [u8],
    pub fold: Option<Fold<'a>>,
    /// The batch's stored traces.
    pub traces: &'a mut [u8],
    /// The rates of its boundaries' auxiliary variables.
    pub auxiliary_rate: &'a mut [u8],
}

/// Divides the rate by J.
pub fn divide<V: Lanes, E: Equations>(site: Site<E>, rate: &mut [E::State<V>]) {
    let inverse_jacobians = site.inverse_jacobians::<V>();
    kernel!(V, {
        for (i, rate) in rate.iter_mut().enumerate() {
            *rate = each![v in 0..E::State::<V>::LEN => rate[v] * inverse_jacobians[i]];
        }
    })
}

/// The same, on its way into the layout of a register.
fn divide_into<V: Lanes, E: Equations>(site: Site<E>, rate: &[E::State<V>], out: &mut [V::Real]) {
    let inverse_jacobians = site.inverse_jacobians::<V>();
    if size_of::<V>() == 64 && rate.len().is_multiple_of(8) {
        return divide_into_by_eights(rate, inverse_jacobians, out);
    }
    kernel!(V, {
        by_fours!(rate.len(), |first, N| {
            let rate = &rate[first..][..N];
            let divided: [E::State<V>; N] = each![i in 0..N => {
                let inverse_jacobian = inverse_jacobians[first + i];
                each![v in 0..E::State::<V>::LEN => rate[i][v] * inverse_jacobian]
            }];
            rows::write::<V>(cast_slice(&divided), out, first * E::State::<V>::LEN);
        });
    })
}

/// The same for a multiple of eight nodes. Vectors of 64 bytes then need half as many stores.
fn divide_into_by_eights<V: Lanes, S: Variables<V>>(
    rate: &[S],
    inverse_jacobians: PerNode<V>,
    out: &mut [V::Real],
) {
    kernel!(V, {
        for (group, nodes) in rate.as_chunks::<8>().0.iter().enumerate() {
            let factors: [V; 8] = each![i in 0..8 => inverse_jacobians[8 * group + i]];
            let values = cast_slice::<S, V>(nodes);
            // It is unrolled by hand, so that each value's factor is known to be in a register.
            macro_rules! write_from {
                ($($first:literal)*) => {$(
                    if $first < values.len() {
                        let divided = each![i in 0..8 => values[$first + i] * factors[($first + i) / S::LEN]];
                        rows::write_eight::<V>(divided, out, group * values.len() + $first);
                    }
                )*};
            }
            const { assert!(S::LEN <= 5) };
            write_from!(0 8 16 24 32);
        }
    })
}

/// `rate` is dq/dt if it `is_divided`, and else J dq/dt.
pub fn run<V: Lanes, E: Equations>(
    site: Site<E>,
    map: &TraceMap,
    room: &mut WaitingRoom<V>,
    (rate, is_divided): (&[E::State<V>], bool),
    (mut results, fold): (&mut [u8], Option<Fold>),
    timers: &mut Timers,
) {
    let Site { space, batch, .. } = site;
    let (bytes, first) =
        (size_of_val(rate), space.layout.blocks[space.layout.batches[batch].block].batches.start);

    reach_delivery(space, map, batch);
    let in_register = cast_slice_mut(&mut results[(batch - first) * bytes..][..bytes]);
    let result = room.traces_and_result(&map.slots[batch]).1.unwrap_or(in_register);
    if is_divided {
        rows::from_lanes::<V, _>(rate, result)
    } else {
        divide_into::<V, E>(site, rate, result)
    }
    let weight = fold.as_ref().map_or(1.0, |fold| fold.update.weight_of_rate(fold.step));
    if let Some(Fold { update, beside, step, operands }) = fold {
        // Made anew, so that it can borrow the result for a shorter time.
        let mut operands = Operands { ..operands };
        operands.own[update.target] = cast_slice_mut(result);
        update::apply::<V>([update].into_iter().chain(beside), step, &mut operands);
    }
    timers.end(Timer::Update);

    let stores = Stores::new(space.tuning.streams());
    // The ready batches ascend, and each takes the register up to its own end.
    let mut untaken = first;
    for ready in map.ready.of(batch).iter().map(|&ready| ready as usize) {
        let up_to_it =
            results.split_off_mut(..(ready + 1 - untaken) * bytes).expect("it is in the block");
        let in_register = &mut up_to_it[(ready - untaken) * bytes..];
        untaken = ready + 1;
        let (waiting, slot) = room.traces_and_result(&map.slots[ready]);
        let add = |result: &mut [V::Real]| {
            traces::add::<V, E, false>(
                space,
                ready,
                map.early.of(ready),
                #[inline(always)]
                |start, len| &waiting[start..][..len],
                (weight, result),
                TracePrefetcher::early(space, map.early.of(ready), waiting),
            )
        };
        match slot {
            Some(result) => {
                add(result);
                stores.stream::<V>(result, in_register);
            }
            None => add(cast_slice_mut(in_register)),
        }
    }
    drop(stores);
    timers.end(Timer::Traces);
}
