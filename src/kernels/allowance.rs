//! How much memory and how many tasks this process is allowed.

use std::fs;
use std::path::Path;

/// Under a lower limit than this, a task that we take may be one that the calling program lacks.
const AMPLE_TASKS: u64 = 64;

/// A controller's name, and the file with its limit in version 1 and in version 2 of cgroups.
type Controller = [&'static str; 3];
const MEMORY: Controller = ["memory", "memory.limit_in_bytes", "memory.max"];
const PIDS: Controller = ["pids", "pids.max", "pids.max"];

/// The limit of our cgroup, or of one above it where that is less.
pub fn memory() -> Option<u64> {
    own_limit(MEMORY)
}

/// The limit on processes and threads, such as systemd's `TasksMax`, if it is a tight one.
pub fn few_tasks() -> Option<u64> {
    let mut of_user = libc::rlimit64 { rlim_cur: u64::MAX, rlim_max: u64::MAX };
    // SAFETY: the pointer is to a whole `rlimit64`, which a failure leaves as it is.
    unsafe { libc::getrlimit64(libc::RLIMIT_NPROC, &mut of_user) };
    Some(own_limit(PIDS).unwrap_or(u64::MAX).min(of_user.rlim_cur)).filter(|it| *it < AMPLE_TASKS)
}

fn own_limit(controller: Controller) -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    cgroup_limit(Path::new("/sys/fs/cgroup"), controller, &groups)
}

fn cgroup_limit(mount: &Path, [name, file_1, file_2]: Controller, groups: &str) -> Option<u64> {
    let files =
        groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(":/")? {
            ("", group) => Some((mount.to_owned(), group, file_2)),
            (controller, group) => (controller == name).then(|| (mount.join(name), group, file_1)),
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
        assert_eq!(cgroup_limit(root, MEMORY, "0::/a/b\n"), Some(4096));
        assert_eq!(cgroup_limit(root, MEMORY, "5:cpu:/\n4:memory:/docker/x\n"), Some(1024));
        assert_eq!(cgroup_limit(root, MEMORY, "5:cpu:/\n"), None);
    }
}
