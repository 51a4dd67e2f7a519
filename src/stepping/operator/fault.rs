//! Where and how a solution went wrong.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::discretisation::domain::Domain;
use crate::discretisation::mesh::{ElementId, Face, Link};
use crate::ground::ranks::Ranks;
use crate::ground::words;

/// A quantity at a node. Of several, the least is reported, which is the same on any partition.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    /// Faults are compared by this first, and then by their element.
    pub priority: f64,
    pub element: ElementId,
    pub node: usize,
    pub quantity: &'static str,
    pub value: f64,
}

impl Fault {
    /// Keeps the lesser of the two in `kept`.
    pub fn keep_least(kept: &mut Option<Self>, other: Option<Self>) {
        let key = |fault: Self| (fault.priority, fault.element);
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
    pub fn gather(fault: Option<Fault>, domain: &Domain, ranks: &Ranks) -> Option<Self> {
        let describe = |fault: Fault| {
            let (label, point) = (
                domain.mesh.label(fault.element),
                domain.shapes()(fault.element).point(fault.node),
            );
            let value = words::number(fault.value);
            let position = words::position(point) + &boundaries_near(fault, domain);
            Self(format!("{} is {value} in element {label} at {position}", fault.quantity))
        };
        let least = ranks.least(fault.map_or(f64::INFINITY, |fault| fault.priority));
        let fault = fault.filter(|fault| fault.priority <= least || least.is_nan());
        let mut first = [fault.map_or(u64::MAX, |fault| fault.element.0)];
        ranks.min_each(&mut first);
        ranks.first(fault.filter(|fault| [fault.element.0] == first).map(describe))
    }
}

/// Names the boundaries that the node lies on, or else those of its element, or of a neighbour.
fn boundaries_near(fault: Fault, domain: &Domain) -> String {
    let (mesh, sbp) = (&domain.mesh, &domain.sbp);
    let links = mesh.links(fault.element);
    let holds_node = |face: &Face| (0..sbp.face_nodes()).any(|k| face.node(k, sbp.n) == fault.node);
    let of_neighbour = |link: &Link| match *link {
        Link::Neighbour { element, .. } => mesh.links(element).to_vec(),
        Link::Boundary(_) | Link::Mortar => Vec::new(),
    };
    let rings: [Vec<Link>; 3] = [
        Face::ALL.into_iter().filter(holds_node).map(|face| links[face.index()]).collect(),
        links.to_vec(),
        links.iter().flat_map(of_neighbour).collect(),
    ];
    let names = |ring: Vec<Link>| {
        BTreeSet::from_iter(
            ring.into_iter().filter_map(|link| Some(mesh.boundaries[link.boundary()?].label())),
        )
    };
    let nearest = rings.into_iter().map(names).find(|names| !names.is_empty());
    nearest.map_or(String::new(), |names| format!(", next to the boundary {}", words::list(names)))
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
