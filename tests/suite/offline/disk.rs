//! The copy on a disk that is full or read-only.

use std::fs;
use std::path::PathBuf;

use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, unshare};

use super::*;

const NONE: Option<&str> = None;

/// A small file system for a host's /var/lib/pwhash. Only this thread and its children see it.
struct Disk(PathBuf);

impl Disk {
    fn of(host: &Host) -> Self {
        let path = host.path("/var/lib/pwhash");
        fs::create_dir_all(&path).unwrap();
        unshare(CloneFlags::CLONE_NEWNS).unwrap();
        mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_PRIVATE, NONE).unwrap();
        let options = Some("size=1m,mode=755");
        mount(Some("none"), &path, Some("tmpfs"), MsFlags::empty(), options).unwrap();
        Self(path)
    }

    fn spoil(&self, is_read_only: bool) {
        if is_read_only {
            let flags = MsFlags::MS_REMOUNT | MsFlags::MS_RDONLY;
            eventually("no file is being written", || {
                mount(NONE, &self.0, NONE, flags, NONE).is_ok()
            });
        } else {
            fs::write(self.0.join("ballast"), vec![1; 2 << 20]).unwrap_err();
        }
    }

    fn mend(&self) {
        mount(NONE, &self.0, NONE, MsFlags::MS_REMOUNT, NONE).unwrap();
        let _ = fs::remove_file(self.0.join("ballast"));
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = umount2(&self.0, MntFlags::MNT_DETACH);
    }
}

fn only_the_changed_users_are_refused(is_read_only: bool) {
    let site = Site::with(&["ann", "late", "gone", "changed", "listed"]);
    let (host, disk) = (&site.host, Disk::of(&site.host));
    site.configure("timeout = 30", 3600);
    let mut service = site.serve();
    disk.spoil(is_read_only);
    assert!(is_online(host));
    site.disable("late");
    site.remove("gone");
    host.auth("", "late", PASSWORD).expect(AUTH_ERR, "cannot take a user's record");
    host.auth("", "gone", PASSWORD).expect(USER_UNKNOWN, "");
    host.login(Login::passwd("", "changed", &["second"; 2])).expect(SUCCESS, "");
    let outage = |refused: &[&str]| {
        site.cut_off();
        site.copy_admits("ann");
        refused.iter().for_each(|name| site.copy_refuses(name));
    };
    outage(&["late", "gone", "changed"]);
    site.reconnect();

    // Only a refresh hears of this one.
    drop(service);
    site.disable("listed");
    host.take_log();
    service = host.serve();
    await_log(host, "the offline copy is not being refreshed: /var/lib/pwhash/offline");
    drop(service);
    site.cut_off();
    if !is_read_only {
        // As a reboot does.
        fs::remove_dir_all(host.path("/run/pwhash")).unwrap();
    }
    service = host.serve();
    outage(&["late", "gone", "changed", "listed"]);

    disk.mend();
    site.reconnect();
    drop(service);
    let _service = site.serve();
    let marks = || fs::read_dir(host.path("/run/pwhash/outdated")).unwrap().count();
    eventually("the refresh is over", || marks() == 0);
    site.cut_off();
    eventually("the new password works", || host.auth("", "changed", "second").code == SUCCESS);
    outage(&["late", "gone", "listed"]);
}

#[test]
fn on_a_full_disk_only_the_changed_users_are_refused() {
    only_the_changed_users_are_refused(false);
}

#[test]
fn on_a_read_only_disk_only_the_changed_users_are_refused() {
    only_the_changed_users_are_refused(true);
}

/// The log is as release 0.2.0 leaves it when it is killed.
#[test]
fn the_sample_of_version_1_is_read_with_its_log_and_without_a_write() {
    for (is_read_only, has_log) in [(false, false), (false, true), (true, false), (true, true)] {
        let (host, scratch) = (host_with_the_sample(4_000_000), tempfile::tempdir().unwrap());
        let file = scratch.path().join("offline");
        fs::copy(host.path(COPY), &file).unwrap();
        let (disk, writer) = (Disk::of(&host), rusqlite::Connection::open(&file).unwrap());
        let swap =
            r#"UPDATE records SET entry = replace(entry, '"disabled":true', '"disabled":false')"#;
        writer.execute_batch(&format!("PRAGMA journal_mode = WAL; {swap}")).unwrap();
        for ending in if has_log { &["", "-wal"][..] } else { &[""] } {
            host.write(
                &format!("{COPY}{ending}"),
                fs::read(format!("{}{ending}", file.display())).unwrap(),
            );
        }
        disk.spoil(is_read_only);
        let service = host.serve();
        let answers = || {
            host.auth("", "ann", PASSWORD).expect(SUCCESS, FROM_COPY);
            host.auth("", "bob", PASSWORD)
                .expect(if has_log { SUCCESS } else { AUTH_ERR }, FROM_COPY);
        };
        answers();

        // The first write takes the log in.
        drop(service);
        disk.mend();
        host.configure(&format!(
            "accounts.allowed_groups = ['dev']\n{}",
            host.read("/etc/pwhash/pwhash.toml")
        ));
        let _service = host.serve();
        await_log(&host, "cause=\"outside allowed_groups\" count=1");
        assert!(!host.path(&format!("{COPY}-wal")).exists());
        answers();
    }
}
