//! Seats and steal order on machines with several NUMA domains.

use hexflux_graph::{Cpu, Placement};

/// Four CPUs a domain, numbered across the domains in turn as some firmware does.
fn machine(domains: u32) -> Vec<Cpu> {
    let cpu = |id| Cpu { numa: id % domains, core: id % domains * 4 + id / domains, id };
    (0..4 * domains).map(cpu).collect()
}

fn assert_steals_at_home_first(placement: &Placement, domains: usize) {
    assert_eq!(placement.domains(), domains);
    let (seats, local) = (placement.seats(), placement.workers() / domains - 1);
    for thief in 0..placement.workers() {
        let order = placement.steal_order(thief);
        assert_eq!(order.len(), seats.len() - 1);
        for (position, &victim) in order.iter().enumerate() {
            assert_eq!(seats[victim].domain == seats[thief].domain, position < local);
        }
    }
}

#[test]
fn workers_spread_over_domains_and_steal_at_home_first() {
    for domains in [2, 4] {
        for per_domain in [2, 4] {
            let placement =
                Placement::divide(&machine(domains), 0, 1, domains as usize * per_domain);
            assert_steals_at_home_first(&placement, domains as usize);
            for seat in placement.seats() {
                assert_eq!(seat.cpus.len(), 4 / per_domain);
                assert!(seat.cpus.iter().all(|id| (id % domains) as usize == seat.domain));
            }
        }
    }
}

#[test]
fn ranks_that_share_a_set_divide_it_along_domains() {
    for rank in 0..4 {
        let placement = Placement::divide(&machine(4), rank as usize, 4, 4);
        let cpus: Vec<u32> = placement.seats().iter().flat_map(|seat| seat.cpus.clone()).collect();
        assert_eq!(cpus, [rank, rank + 4, rank + 8, rank + 12]);
    }
}

#[test]
fn too_many_workers_stay_inside_the_set() {
    let placement = Placement::divide(&machine(2)[..2], 4, 5, 3);
    assert!(placement.seats().iter().all(|seat| seat.cpus == [1]));
}

/// hwloc reads the topology from the environment, so each one gets a process of its own.
#[cfg(feature = "hwloc")]
#[test]
fn hwloc_describes_synthetic_topologies() {
    if let Ok(domains) = std::env::var("EXPECTED_DOMAINS") {
        let (cpus, domains) = (hexflux_graph::allowed_cpus(), domains.parse::<usize>().unwrap());
        assert_eq!(cpus.len(), 4 * domains);
        let placement = Placement::divide(&cpus, 0, 1, 2 * domains);
        assert_steals_at_home_first(&placement, domains);
        for (worker, seat) in (0..).zip(placement.seats()) {
            assert_eq!(seat.cpus, [2 * worker, 2 * worker + 1], "one whole core each");
        }
        return;
    }
    for packages in [1, 2] {
        let output = std::process::Command::new(std::env::current_exe().unwrap())
            .arg("hwloc_describes_synthetic_topologies")
            .env("HWLOC_SYNTHETIC", format!("pack:{packages} numa:2 l2:2 core:1 pu:2"))
            .env("EXPECTED_DOMAINS", (2 * packages).to_string())
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    }
}
