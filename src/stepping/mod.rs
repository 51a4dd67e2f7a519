//! From a right-hand side to a run in time. Each part imports only those above it in this list.
//!
//! | | |
//! |---|---|
//! | `runge_kutta` | the methods, as programs of updates on registers |
//! | `parallel` | workers, neighbour exchange, and redistribution between partitions |
//! | `state` | the registry of all that a run must not forget, and its packed form |
//! | `operator` | the semi-discretisation on one space: arrays, the task graph, halo exchange |
//! | `levels` | the operators of local time steps, and what passes between them |
//! | `solution` | this rank's part of the flow. It can be packed, and rebuilt on any partition. |
//! | `models` | what acts between steps: the wall model, outlets, mass-flow forcing |
//! | `implicit` | the Newton–Krylov steps of steady runs |
//! | `time` | step-size control, and the global, multirate and steady steppers |
//! | `adaptation` | scoring the elements, choosing those to split and to merge, and transferring the fields |
//! | `solver` | a solution with its models, its stepper and its clock |
//! | `workload` | counts and timers for benchmarks |

pub mod adaptation;
pub mod implicit;
pub mod levels;
pub mod models;
pub mod operator;
pub mod parallel;
pub mod runge_kutta;
pub mod solution;
pub mod solver;
pub mod state;
pub mod time;
pub mod workload;
