//! The memory limit of a batch job. Schedulers set it on a control group above the process's own,
//! where the sysinfo crate does not look.

use std::fs;
use std::path::Path;

/// The least limit of this process's groups and of all above them. `root` is that of the file system.
pub fn memory_limit(root: &Path) -> Option<u64> {
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group: &Path| {
            fs::read_to_string(root.join(mount).join(group).join(file)).ok()?.trim().parse().ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(of_line).min()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_limit_of_a_job_is_found_above_its_task_in_both_versions() {
        for (line, mount, file) in
            [("0::", "", "memory.max"), ("3:cpu:/x\n4:memory:", "memory", "memory.limit_in_bytes")]
        {
            let root = tempfile::tempdir().unwrap();
            let put = |path: &str, text: &str| {
                let path = root.path().join(path);
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, text).unwrap();
            };
            put("proc/self/cgroup", &format!("{line}/slurm/job_7/step_0/task_0\n"));
            assert_eq!(super::memory_limit(root.path()), None);
            for (group, limit) in [
                ("slurm", "9000\n"),
                ("slurm/job_7", "4096\n"),
                ("slurm/job_7/step_0/task_0", "max\n"),
            ] {
                put(&format!("sys/fs/cgroup/{mount}/{group}/{file}"), limit);
            }
            assert_eq!(super::memory_limit(root.path()), Some(4096));
        }
    }
}
