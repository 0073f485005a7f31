//! How much memory this process may use.

use std::fs;
use std::path::Path;

/// The machine's memory, or the limit of our cgroup or of one above it where that is less.
pub(crate) fn available() -> u64 {
    let machine = nix::sys::sysinfo::sysinfo().map_or(u64::MAX, |info| info.ram_total());
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    cgroup_limit(Path::new("/sys/fs/cgroup"), &groups).unwrap_or(u64::MAX).min(machine)
}

fn cgroup_limit(mount: &Path, groups: &str) -> Option<u64> {
    let files =
        groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(":/")? {
            ("", group) => Some((mount.to_owned(), group, "memory.max")),
            ("memory", group) => Some((mount.join("memory"), group, "memory.limit_in_bytes")),
            _ => None,
        });
    files
        .flat_map(|(root, group, file)| {
            Path::new(group).ancestors().map(move |above| root.join(above).join(file))
        })
        .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
        .min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_cgroup_above_us_counts() {
        let mount = tempfile::tempdir().unwrap();
        let root = mount.path();
        fs::create_dir_all(root.join("a/b")).unwrap();
        fs::create_dir_all(root.join("memory")).unwrap();
        fs::write(root.join("a/b/memory.max"), "max\n").unwrap();
        fs::write(root.join("a/memory.max"), "4096\n").unwrap();
        fs::write(root.join("memory.max"), "8192\n").unwrap();
        fs::write(root.join("memory/memory.limit_in_bytes"), "1024\n").unwrap();
        assert_eq!(cgroup_limit(root, "0::/a/b\n"), Some(4096));
        assert_eq!(cgroup_limit(root, "5:cpu:/\n4:memory:/docker/x\n"), Some(1024));
        assert_eq!(cgroup_limit(root, "5:cpu:/\n"), None);
    }
}
