//! Where and how a solution went wrong.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::discretisation::mesh::ElementId;
use crate::discretisation::space::Space;
use crate::ground::ranks::Ranks;
use crate::ground::words;

/// A quantity at a node. Of several, the least is reported, which is the same on any partition.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    /// What ranks faults before their element does.
    pub rank_by: f64,
    pub element: ElementId,
    pub node: usize,
    pub quantity: &'static str,
    pub value: f64,
}

impl Fault {
    /// Keeps the lesser of the two in `kept`.
    pub fn keep_least(kept: &mut Option<Self>, other: Option<Self>) {
        let key = |fault: Self| (fault.rank_by, fault.element);
        if other.is_some_and(|other| kept.is_none_or(|kept| key(other) < key(kept))) {
            *kept = other;
        }
    }
}

/// A fault in words, known to all ranks.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report(String);

impl Report {
    /// Of the least fault of all ranks.
    pub fn gather(fault: Option<Fault>, space: &Space, ranks: &Ranks) -> Option<Self> {
        let describe = |fault: Fault| {
            let (label, point) =
                (space.mesh.label(fault.element), space.shapes()(fault.element).point(fault.node));
            let (value, position) = (words::number(fault.value), words::position(point));
            (
                fault.rank_by,
                Self(format!("{} is {value} in element {label} at {position}", fault.quantity)),
            )
        };
        // Ranks hold ascending elements, and `min_by` keeps the first of equals.
        let all = ranks.all_gather(&fault.map(describe)).into_iter().flatten();
        all.min_by(|a, b| a.0.total_cmp(&b.0)).map(|least| least.1)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
