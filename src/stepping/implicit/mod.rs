//! Steps by the backward Euler method, each one iteration of a Jacobian-free Newton–Krylov method.
//!
//! | | |
//! |---|---|
//! | `newton` | one step: the linear solve, and the line search |
//! | `gmres` | the Krylov method |
//! | `balances` | keeps the balance of mass and energy of a domain that remembers them |
//! | `preconditioner` | a correction on the `modes` of the elements, and then `smoother` sweeps |
//! | `multilevel`, `sparse_lu` | the solver of that correction's equations |
//! | `stencil` | which elements act on each other, and their colours for finite differences |
//! | `design` | which of these parts a case gets, and their memory |
//! | `system` | the linearised equations, as products with a direction |

mod balances;
mod dense;
mod design;
mod gmres;
mod modes;
mod multilevel;
mod newton;
mod preconditioner;
mod smoother;
mod sparse_lu;
mod stencil;
mod system;

pub use design::Design;
pub use newton::{Newton, NewtonRequest, NewtonStep};
