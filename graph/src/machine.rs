//! The machine's topology and thread binding, through hwloc.

use std::sync::{LazyLock, Mutex};

use hwloc2::{CpuBindFlags, CpuSet, ObjectType, Topology};

use crate::Cpu;
use crate::pool::lock;

/// Loading it reads thousands of files on a large node, so that is done once.
static TOPOLOGY: LazyLock<Mutex<Option<Topology>>> = LazyLock::new(|| Mutex::new(Topology::new()));

/// The CPUs that the launcher lets this thread use; none if hwloc cannot tell.
pub fn allowed_cpus() -> Vec<Cpu> {
    let Some(topology) = &*lock(&TOPOLOGY) else { return Vec::new() };
    let binding = topology.get_cpubind(CpuBindFlags::CPUBIND_THREAD);
    // hwloc2 panics when asked for NUMA nodes, so each core's node set is read instead.
    let cores = topology.objects_with_type(&ObjectType::Core).unwrap_or_default();
    let mut cpus = Vec::new();
    for (core, object) in (0..).zip(cores) {
        let numa = object.nodeset().map_or(0, |nodes| nodes.first().max(0) as u32);
        for id in object.cpuset().into_iter().flatten() {
            if binding.as_ref().is_none_or(|set| set.is_set(id)) {
                cpus.push(Cpu { numa, core, id });
            }
        }
    }
    cpus
}

/// Binds the calling thread to `cpus`, and tells whether the system agreed.
pub fn bind_this_thread(cpus: &[u32]) -> bool {
    let mut set = CpuSet::new();
    cpus.iter().for_each(|&id| set.set(id));
    lock(&TOPOLOGY)
        .as_mut()
        .is_some_and(|topology| topology.set_cpubind(set, CpuBindFlags::CPUBIND_THREAD).is_ok())
}
