//! The policy of prefetching. The processor looks ahead only while a loop walks through memory, and
//! so leaves the bus idle during the arithmetic. Here a loop gets a prefetcher, and only tells it that it
//! has advanced.
//!
//! A prefetcher asks for a few lines at a time. A burst would take up the buffers that the loop's own
//! misses need.

use super::gather::Shared;
use super::prefetch::{FaceLines, LINE, Requests, Stream, ask_for_table, ask_for_values};
use super::site::Reads;
use crate::discretisation::metrics::Form;
use crate::discretisation::space::Space;
use crate::discretisation::trace_map::{Receipt, TraceMap};
use crate::ground::lanes::Lanes;

/// A sweep meets all nodes of a line in its first few pairs, so the next line is too near.
pub const LINES_AHEAD: usize = 2;

/// The nodes, the rate, the extras and the metrics of a batch.
type Arrays<'a, N, S, X, V> = (&'a [N], &'a [S], &'a [X], &'a [[[V; 3]; 3]]);

/// How far ahead the volume task asks. What comes too early is evicted from the L2 cache before its
/// use, and evicts the batch's own arrays.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Horizon {
    /// The cache holds the arrays of two batches.
    Batch,
    /// It holds about one. Each kernel asks for what the next one reads.
    Kernel,
    /// It holds only a part of one.
    Line,
}

impl Horizon {
    /// For elements of this many `nodes`.
    #[inline(always)]
    const fn of<V: Lanes>(nodes: usize) -> Self {
        let variable = nodes * size_of::<V>();
        if variable > 96 << 10 {
            Self::Line
        } else if variable > 12 << 10 && V::REGISTERS >= 32 {
            Self::Kernel
        } else {
            Self::Batch
        }
    }
}

/// The requests of a loop that makes `count` with vectors of 32 bytes or fewer.
#[inline(always)]
const fn requests<V: Lanes>(count: usize) -> usize {
    count * size_of::<V>().div_ceil(32)
}

/// The batch that is this far on in memory, and so mostly in the order of the work.
fn later(space: &Space, batch: usize, count: usize) -> usize {
    (batch + count).min(space.layout.batches.len() - 1)
}

/// What a worker keeps for its look-aheads.
pub struct Outlook {
    lines: FaceLines,
    runs: [Stream; 7],
}

impl Outlook {
    pub fn new(space: &Space) -> Self {
        Self {
            lines: FaceLines::new(&space.neighbours, space.problem.scheme.precision.size()),
            runs: Default::default(),
        }
    }
}

/// What a curved batch of a plane flow stores for its nodes, and for its upper faces.
#[derive(Clone, Copy)]
struct PlaneGeometry<'a> {
    metrics: &'a [u8],
    normals: &'a [u8],
}

/// For the volume task of one batch.
pub struct LookAhead<'a> {
    space: &'a Space,
    next: usize,
    next_plane: Option<PlaneGeometry<'a>>,
    horizon: Horizon,
    /// During the inviscid volume terms: two streams for each axis, and then what this batch is about to gather.
    streams: [[Stream; 2]; 3],
    early: Requests<'a>,
    /// For the loops over nodes that come after those.
    pub prefetcher: NodePrefetcher<'a>,
}

impl<'a> LookAhead<'a> {
    /// The task will end by writing the batch's `result` and its stored `traces`, and by reading the
    /// `operands` of its updates.
    pub fn new<V: Lanes>(
        space: &'a Space,
        outlook: &'a mut Outlook,
        reads: Reads,
        [result, traces]: [&[u8]; 2],
        operands: [&[u8]; 3],
    ) -> Self {
        let (tables, batch, next) = (&space.neighbours, reads.batch, later(space, reads.batch, 1));
        let state = |batch| Stream::new(reads.state.0.as_ptr(), result.len(), batch);
        // Streaming stores need no lines.
        let [result, traces] = [result, traces]
            .map(|out| if space.tuning.streams() { Stream::default() } else { Stream::of(out, 0) });
        let [start, second, third] = operands.map(|operand| Stream::of(operand, 0));
        let horizon = Horizon::of::<V>(space.sbp.cube_nodes());
        let [normals, penalties] = match horizon {
            Horizon::Kernel => {
                [space.geometry.upper_normals(batch), space.geometry.all_penalties(batch)]
                    .map(|values| Stream::of(values, 0))
            }
            _ => Default::default(),
        };
        // What a straight-sided batch stores is too little to be spread over the sweeps.
        let is_from_corners = space.layout.batches[next].form.is_from_corners();
        let corners =
            Stream::of(if is_from_corners { space.geometry.usual_values(next) } else { &[] }, 0);
        outlook.runs = [start, result, normals, penalties, corners, traces, state(batch + 1)];
        let Outlook { lines, runs } = &*outlook;
        let (queue, nothing) =
            (|faces, runs| lines.requests(reads.state, faces, runs), Stream::default());
        let (streams, early, late) = match horizon {
            Horizon::Batch if space.sbp.is_plane() => (
                [[state(later(space, batch, 2)), start], [result, second], [nothing; 2]],
                queue(&[], &[]),
                queue(tables.far_faces(next), &runs[4..6]),
            ),
            Horizon::Batch => (
                [[state(later(space, batch, 2)), third], [result, second], [start, nothing]],
                queue(&[], &[]),
                queue(tables.far_faces(next), &runs[4..6]),
            ),
            Horizon::Kernel => (
                [[second, nothing], [third, nothing], [nothing; 2]],
                queue(tables.far_faces(batch), &runs[..2]),
                queue(&[], &runs[2..]),
            ),
            Horizon::Line => ([[nothing; 2]; 3], queue(&[], &[]), queue(&[], &[])),
        };
        let is_curved_plane =
            space.sbp.is_plane() && space.layout.batches[next].form == Form::Curved;
        let next_plane = is_curved_plane.then(|| {
            let stored = space.geometry.stored(next);
            PlaneGeometry {
                metrics: stored.volume,
                normals: &stored.normals[..stored.normals.len() / 2],
            }
        });
        ask_for_table(tables.all_across(next));
        ask_for_table(&space.inputs[next..=next]);
        Self { space, next, next_plane, horizon, streams, early, prefetcher: NodePrefetcher(late) }
    }

    /// Tells that the states across the faces are in.
    pub fn has_gathered(&self) {
        ask_for_table(self.space.geometry.usual_values(self.next));
        ask_for_table(self.space.geometry.all_penalties(self.next));
    }

    /// For a sweep along `axis` over the lines of `arrays`, with `pairs` pairs in all. A flux that
    /// has no extras, and a batch that has no metrics at its nodes, give empty ones.
    #[inline(always)]
    pub fn sweep<V: Lanes, N, S, X>(
        &self,
        axis: usize,
        pairs: usize,
        by_nodes: bool,
        arrays: Arrays<N, S, X, V>,
    ) -> SweepPrefetcher<'a, V, N, S, X> {
        let (nodes, rate, extras, metrics) = arrays;
        let is_curved = self.space.layout.batches[self.next].form == Form::Curved;
        let (geometry, in_plane) = match self.next_plane {
            // Plane flow reads only four of a node's nine metric terms, so it asks for those node by node.
            Some(PlaneGeometry { metrics, normals }) if by_nodes => {
                let normals = Stream::new(normals.as_ptr(), normals.len() / 3, axis);
                let metrics = metrics.as_ptr().cast::<[V; 3]>().wrapping_add(axis);
                (&[][..], Some(InPlane { metrics, normals: normals.in_pieces(nodes.len()) }))
            }
            _ if is_curved => (self.space.geometry.usual_values(self.next), None),
            _ => (&[][..], None),
        };
        let steps = if by_nodes {
            size_of::<S>().div_ceil(LINE) * nodes.len()
        } else {
            requests::<V>(2) * pairs
        };
        SweepPrefetcher {
            horizon: self.horizon,
            is_last: axis == 2,
            streams: self.streams[axis].map(|stream| stream.in_pieces(steps)),
            geometry: Stream::new(geometry.as_ptr(), size_of_val(geometry) / 3, axis)
                .in_pieces(requests::<V>(2) * pairs),
            in_plane,
            early: self.early,
            nodes: nodes.as_ptr(),
            rate: rate.as_ptr(),
            extras: extras.first().map(std::ptr::from_ref),
            metrics: metrics.first().map(|first| &raw const first[axis]),
        }
    }

    /// For the loop of standard collocation along `axis`.
    pub fn collocation(&self, axis: usize) -> NodePrefetcher<'a> {
        match self.horizon {
            Horizon::Batch => NodePrefetcher(self.early.with_run(self.streams[axis][0])),
            _ if axis == 2 => NodePrefetcher(self.early),
            _ => NodePrefetcher(self.early.with_run(Stream::default())),
        }
    }
}

#[derive(Clone, Copy)]
pub struct NodePrefetcher<'a>(Requests<'a>);

impl<'a> NodePrefetcher<'a> {
    /// One that asks for nothing.
    pub fn idle(outlook: &'a Outlook, state: Shared) -> Self {
        Self(outlook.lines.requests(state, &[], &[]))
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        self.0.ask();
    }
}

/// What the next batch of a plane flow reads of its geometry, for one axis.
struct InPlane<V> {
    /// aˡ at its first node.
    metrics: *const [V; 3],
    normals: Stream,
}

/// Its addresses are never read through.
pub struct SweepPrefetcher<'a, V, N, S, X> {
    horizon: Horizon,
    is_last: bool,
    streams: [Stream; 2],
    geometry: Stream,
    in_plane: Option<InPlane<V>>,
    early: Requests<'a>,
    nodes: *const N,
    rate: *const S,
    extras: Option<*const X>,
    metrics: Option<*const [V; 3]>,
}

impl<V: Lanes, N, S, X> SweepPrefetcher<'_, V, N, S, X> {
    #[inline(always)]
    fn ask(&mut self, requests: usize) {
        self.streams[0].ask(requests);
        self.streams[1].ask(requests);
    }

    /// A sweep that goes pair by pair has taken one.
    #[inline(always)]
    pub fn advance(&mut self) {
        self.ask(requests::<V>(2));
    }

    /// Any sweep has read the metrics of a pair.
    #[inline(always)]
    pub fn read_metrics(&mut self) {
        if V::REGISTERS < 32 || self.horizon == Horizon::Batch {
            self.geometry.ask(requests::<V>(2));
        }
    }

    /// A sweep that goes node by node, with metrics that vary, has come to a `node`.
    #[inline(always)]
    pub fn reach_metrics(&mut self, node: usize) {
        if let Some(InPlane { metrics, normals }) = &mut self.in_plane {
            ask_for_values(metrics.wrapping_add(3 * node).cast::<V>(), 2);
            normals.ask(1);
        }
    }

    /// A sweep that goes node by node has come to one; `beside` is its like on a later line.
    #[inline(always)]
    pub fn reach_node(&mut self, beside: usize) {
        match self.horizon {
            Horizon::Batch => return self.ask(size_of::<S>().div_ceil(LINE)),
            Horizon::Kernel if !self.is_last => self.ask(size_of::<S>().div_ceil(LINE)),
            Horizon::Kernel => {
                for _ in 0..4 {
                    self.early.ask();
                }
            }
            Horizon::Line => {
                ask_for_values(self.nodes.wrapping_add(beside), 1);
                ask_for_values(self.rate.wrapping_add(beside), 1);
                if let Some(extras) = self.extras {
                    ask_for_values(extras.wrapping_add(beside), 1);
                }
            }
        }
        if let Some(metrics) = self.metrics {
            ask_for_values(metrics.wrapping_add(3 * beside), 1);
        }
    }
}

/// A line operator on lines of `N` nodes has come to a value; these are its like on the next line.
#[inline(always)]
pub fn reach_line<V: Lanes, const N: usize>(input: *const V, output: *const V) {
    if Horizon::of::<V>(N * N * N) == Horizon::Line {
        ask_for_values(input, 1);
        ask_for_values(output, 1);
    }
}

/// A short loop over an array of a level interface, or over a register, has come to a `value`. The next
/// such loop goes on where this one ends, and each is too short for the processor's own prefetcher.
#[inline(always)]
pub fn reach_value<T>(value: *const T) {
    /// About this many bytes are worked on while a line arrives from memory.
    const REACH: usize = 3072;
    ask_for_values(value.wrapping_byte_add(REACH), 1);
}

/// Asks for the 1/J that the traces of a batch will be multiplied by, or for its start.
fn ask_for_inverse_jacobians(space: &Space, batch: usize) {
    /// All of it at the default degree.
    const MOST: usize = 64 * LINE;
    let values = space.geometry.stored(batch).inverse_jacobians;
    ask_for_values(values.as_ptr(), values.len().min(MOST));
}

/// The volume task has the rate of a `batch`, and will soon add early traces to those that waited for it.
pub fn reach_delivery(space: &Space, map: &TraceMap, batch: usize) {
    // The batches of a plane flow are so small that theirs is still in the cache.
    if space.sbp.is_plane() {
        return;
    }
    let waiting = map.ready.of(batch).iter().map(|&ready| ready as usize);
    waiting
        .filter(|&ready| ready != batch)
        .for_each(|ready| ask_for_inverse_jacobians(space, ready));
}

/// For a loop over the traces of a batch. It asks for those of a later face, and if they are late ones
/// also for the nodes that they will be added to.
pub struct TracePrefetcher<'a> {
    coming: &'a [Receipt],
    lines: Option<&'a FaceLines>,
    /// Where the arrays of the traces and of the results begin.
    traces: usize,
    results: usize,
    /// The bytes of one variable on a face, and of all.
    unit: usize,
    trace: usize,
}

impl<'a> TracePrefetcher<'a> {
    /// It looks about this many bytes of traces ahead.
    const REACH: usize = 2048;

    /// For the late traces of a batch.
    pub fn new<R>(
        space: &'a Space,
        map: &'a TraceMap,
        outlook: &'a Outlook,
        batch: usize,
        traces: Shared,
        result: &[R],
    ) -> Self {
        let s = &space.neighbours.strides;
        let (unit, trace) = (s.face_nodes * size_of::<R>(), s.face_values() * size_of::<R>());
        ask_for_inverse_jacobians(space, later(space, batch, 1));
        Self {
            coming: map
                .late
                .items
                .get(map.late.range(batch).start + Self::REACH.div_ceil(trace)..)
                .unwrap_or_default(),
            lines: Some(&outlook.lines),
            traces: traces.0.as_ptr().addr(),
            results: result.as_ptr().addr() - batch * size_of_val(result),
            unit,
            trace,
        }
    }

    /// The same for the traces of its mortars. The `receipts` may go on with those of the next batch.
    pub fn over(self, receipts: &'a [Receipt]) -> Self {
        Self {
            coming: receipts.get(Self::REACH.div_ceil(self.trace)..).unwrap_or_default(),
            ..self
        }
    }

    /// For the early traces of a batch, which wait in the `slots` of scratch memory.
    pub fn early<R>(space: &Space, receipts: &'a [Receipt], slots: &[R]) -> Self {
        let s = &space.neighbours.strides;
        let (unit, trace) = (s.face_nodes * size_of::<R>(), s.face_values() * size_of::<R>());
        let coming = receipts.get(Self::REACH.div_ceil(trace)..).unwrap_or_default();
        Self { coming, lines: None, traces: slots.as_ptr().addr(), results: 0, unit, trace }
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        if let Some(next) = self.coming.split_off_first() {
            let trace =
                std::ptr::without_provenance::<u8>(self.traces + next.start as usize * self.unit);
            ask_for_values(trace, self.trace - usize::from(next.face.is_upper()) * self.unit);
            if let Some(lines) = self.lines {
                lines.ask(self.results, next.element as usize, next.face);
            }
        }
    }
}

/// A batch takes the jumps of its mortars. Asks for those of the next batch.
#[inline(always)]
pub fn reach_mortar_jumps<V: Lanes>(space: &Space, batch: usize, state: Shared) {
    if space.sbp.is_plane() {
        return;
    }
    let (s, state) = (&space.neighbours.strides, state.0.as_ptr().cast::<V::Real>());
    for face in space.mortars.of_batch(batch + 1) {
        for (lane, ghost) in face.ghosts.iter().enumerate() {
            if face.lanes >> lane & 1 == 1 {
                ask_for_values(state.wrapping_add(ghost.state), s.face_values());
            }
        }
    }
}
