//! How much cache a worker has. The sysinfo crate does not tell, and hwloc is not in the default build.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

/// What is assumed for each worker where the system does not tell: about a core's share of a full node.
const USUAL_BYTES: f64 = 4.0 * 1024.0 * 1024.0;

/// All of a machine's caches of one level.
#[derive(Clone, Copy)]
struct CacheLevel {
    bytes_each: f64,
    count: f64,
}

/// From the second level on. `cpus` is the system's folder of processors, which are taken to be alike.
fn levels(cpus: &Path) -> Vec<CacheLevel> {
    let is_cpu =
        |name: &str| name.strip_prefix("cpu").is_some_and(|rest| rest.parse::<u32>().is_ok());
    let entries = fs::read_dir(cpus).into_iter().flatten().flatten();
    let all = entries.filter(|entry| is_cpu(&entry.file_name().to_string_lossy())).count();
    let level = |folder: fs::DirEntry| {
        let read = |name: &str| fs::read_to_string(folder.path().join(name)).ok();
        let kibibytes: f64 = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
        let sharing: u32 = read("shared_cpu_map")?
            .chars()
            .filter_map(|digit| digit.to_digit(16))
            .map(u32::count_ones)
            .sum();
        (read("level")?.trim() != "1" && sharing > 0).then(|| CacheLevel {
            bytes_each: 1024.0 * kibibytes,
            count: all as f64 / f64::from(sharing),
        })
    };
    fs::read_dir(cpus.join("cpu0/cache"))
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(level)
        .collect()
}

fn share(levels: &[CacheLevel], workers: usize) -> f64 {
    let of_level = |level: &CacheLevel| level.bytes_each * (level.count / workers as f64).min(1.0);
    levels.iter().map(of_level).reduce(|sum, bytes| sum + bytes).unwrap_or(USUAL_BYTES)
}

/// The bytes of cache for each of so many `workers` that are spread over this machine.
pub fn bytes_a_worker(workers: usize) -> f64 {
    static LEVELS: LazyLock<Vec<CacheLevel>> =
        LazyLock::new(|| levels(Path::new("/sys/devices/system/cpu")));
    share(&LEVELS, workers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_share_the_caches_that_their_processors_share() {
        const MIB: f64 = 1024.0 * 1024.0;
        let cpus = tempfile::tempdir().unwrap();
        assert_eq!(share(&levels(cpus.path()), 3), USUAL_BYTES);

        // Sixteen cores with two threads each, and a third level for each eight of them.
        let names = (0..32).map(|cpu| format!("cpu{cpu}")).chain(["cpufreq".into()]);
        names.for_each(|name| fs::create_dir(cpus.path().join(name)).unwrap());
        let caches = [
            ("1", "48K", "00010001"),
            ("2", "1024K", "00010001"),
            ("3", "32768K", "00000000,00ff00ff"),
        ];
        for (index, (level, size, map)) in caches.into_iter().enumerate() {
            let folder = cpus.path().join(format!("cpu0/cache/index{index}"));
            fs::create_dir_all(&folder).unwrap();
            for (name, text) in [("level", level), ("size", size), ("shared_cpu_map", map)] {
                fs::write(folder.join(name), format!("{text}\n")).unwrap();
            }
        }
        let levels = levels(cpus.path());
        assert_eq!(
            [1, 2, 16, 32].map(|workers| share(&levels, workers) / MIB),
            [33.0, 33.0, 5.0, 2.5]
        );
    }
}
