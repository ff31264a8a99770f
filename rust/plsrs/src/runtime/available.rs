//! How much memory this process can still take.

use std::fs::read_to_string;
use std::path::Path;

use sysinfo::System;

use crate::error::GIGABYTE;
use crate::{Error, Result};

/// The environment variable that overrides the measurement. No error message advises setting it,
/// because the system may kill a process that takes more memory than there is.
const OVERRIDE: &str = "PLSRS_MEMORY_GB";

/// The bytes that one piece of work may take.
pub(crate) fn bytes() -> Result<f64> {
    match std::env::var_os(OVERRIDE).filter(|text| !text.is_empty()) {
        Some(text) => stated(&text.to_string_lossy()),
        None => Ok(measured()),
    }
}

fn stated(text: &str) -> Result<f64> {
    match text.trim().parse::<f64>() {
        Ok(gigabytes) if gigabytes > 0.0 => Ok((gigabytes * GIGABYTE).min(isize::MAX as f64)),
        Ok(_) | Err(_) => Err(Error::Parameter(format!(
            "{OVERRIDE} must be a positive number of gigabytes, got {text:?}; correct or unset it"
        ))),
    }
}

/// The bytes that are free on the machine and in every control group that holds the process.
fn measured() -> f64 {
    let mut system = System::new();
    system.refresh_memory();
    let on_machine = match system.total_memory() {
        0 => isize::MAX as u64,
        // On Apple's systems "available" includes what programs hold, and "used" leaves out the
        // file cache.
        total if cfg!(target_vendor = "apple") => total.saturating_sub(system.used_memory()),
        _ => system.available_memory(),
    };
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    on_machine.min(in_control_groups(Path::new("/sys/fs/cgroup"), &membership)) as f64
}

/// The fewest free bytes in the process's control group and the groups above it. Slurm and systemd
/// set their limits there, and a container shows its limit at the root. Each line of `membership`
/// is `number:controllers:path`, with no controllers in version 2.
fn in_control_groups(root: &Path, membership: &str) -> u64 {
    let mut least = u64::MAX;
    for line in membership.lines() {
        let [_, controllers, path] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let (mount, limit, usage) = if controllers.is_empty() {
            (root.to_owned(), "memory.max", ["anon", "shmem"])
        } else if controllers.split(',').any(|name| name == "memory") {
            (root.join("memory"), "memory.limit_in_bytes", ["total_rss", "total_shmem"])
        } else {
            continue;
        };
        let groups = Path::new(path.trim_start_matches('/')).ancestors();
        let rooms = groups.filter_map(|group| room(&mount.join(group), limit, usage));
        least = rooms.fold(least, u64::min);
    }
    least
}

/// A control group's limit minus the memory that it cannot give back. Cached files can be dropped,
/// so they count as free. Shared memory and tmpfs are listed with them but cannot be dropped.
fn room(group: &Path, limit: &str, usage: [&str; 2]) -> Option<u64> {
    let limit: u64 = read_to_string(group.join(limit)).ok()?.trim().parse().ok()?;
    let table = read_to_string(group.join("memory.stat")).unwrap_or_default();
    let entries = table.lines().filter_map(|line| line.split_once(' '));
    let used = entries.filter(|(name, _)| usage.contains(name));
    Some(used.filter_map(|(_, bytes)| bytes.parse().ok()).fold(limit, u64::saturating_sub))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("slurm/memory.max", "9000\n"),
            ("slurm/job/memory.max", "5000\n"),
            ("slurm/job/memory.stat", "anon_thp 7\nanon 1200\nfile 3000\nshmem 900\nshmem_thp 5\n"),
            ("slurm/job/step/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "8000\n"),
            ("memory/user/memory.limit_in_bytes", "700\n"),
            ("memory/user/memory.stat", "rss 1\nshmem 2\ntotal_shmem 40\ntotal_rss 200\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let free_bytes = |membership| in_control_groups(root.path(), membership);
        assert_eq!(free_bytes("0::/slurm/job/step\n"), 2900);
        assert_eq!(free_bytes("5:cpu:/slurm\n4:hugetlb,memory:/user\n"), 460);
        assert_eq!(free_bytes("4:memory:/hidden/by/a/container\n"), 8000);
        assert_eq!(free_bytes("0::/\n"), u64::MAX);
        assert_eq!(free_bytes(""), u64::MAX);
    }

    #[test]
    fn a_stated_amount_is_a_positive_number_of_gigabytes() {
        assert_eq!(stated(" 1.5 ").unwrap(), 1.5e9);
        assert_eq!(stated("inf").unwrap(), isize::MAX as f64);
        for text in ["8GB", "0", "-1", "nan"] {
            assert!(stated(text).unwrap_err().to_string().contains(OVERRIDE));
        }
    }
}
