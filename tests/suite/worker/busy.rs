//! An application that writes without a pause loses nothing to us, and keeps nobody out.

use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};

use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sched::{CloneFlags, unshare};
use pwhash_tests::code::*;
use pwhash_tests::{Login, Running, WWW_DATA};

use super::*;

const ROUNDS: usize = 3;
/// So many commits and one rollback go through each of the application's connections.
const COMMITS: usize = 10;

/// fuse-overlayfs over [`APP`], for this thread and what it starts. Rootless containers run on it.
struct Overlay<'a> {
    host: &'a Host,
    _daemon: Running,
}

impl<'a> Overlay<'a> {
    fn mount(host: &'a Host) -> Self {
        let none = None::<&str>;
        unshare(CloneFlags::CLONE_NEWNS).unwrap();
        mount(none, "/", none, MsFlags::MS_REC | MsFlags::MS_PRIVATE, none).unwrap();
        let layers = ["lower", "upper", "work"].map(|layer| {
            let path = host.path(&format!("/var/lib/{layer}"));
            fs::create_dir(&path).unwrap();
            format!("{layer}dir={}", path.display())
        });
        let top = host.path(APP);
        fs::create_dir(&top).unwrap();
        let device = || top.metadata().unwrap().dev();
        let (below, mut command) = (device(), Command::new("fuse-overlayfs"));
        command.args(["-f", "-o", &layers.join(",")]).arg(&top).stderr(Stdio::null());
        let mut daemon = Running(command.spawn().expect("this test needs fuse-overlayfs"));
        while device() == below {
            assert!(daemon.0.try_wait().unwrap().is_none(), "this test needs to use /dev/fuse");
            std::thread::sleep(Duration::from_millis(2));
        }
        Self { host, _daemon: daemon }
    }
}

impl Drop for Overlay<'_> {
    fn drop(&mut self) {
        // If this fails, only a scratch directory is left behind.
        let _ = umount2(&self.host.path(APP), MntFlags::MNT_DETACH);
    }
}

/// Starts the application. It prints a line for each connection whose commits have all succeeded.
fn start_writer(host: &Host) -> Running {
    let insert = "INSERT INTO posts VALUES (randomblob(300));";
    let sql = format!("{} BEGIN; {insert} ROLLBACK", insert.repeat(COMMITS));
    let script = format!(
        "until [ -e /run/done ]; do sqlite3 -bail -cmd '.timeout 60000' {DB} '{sql}' || exit; echo; done"
    );
    let mut command = host.command_as(WWW_DATA, "sh");
    let mut writer = command.args(["-c", &script]).stdout(Stdio::piped()).spawn().unwrap();
    writer.stdout.as_mut().unwrap().read_exact(&mut [0]).expect("the application cannot write");
    Running(writer)
}

fn beside_a_busy_writer(mode: &str, is_overlay: bool) {
    for layout in WRITABLE {
        let host = Host::new();
        let _overlay = is_overlay.then(|| Overlay::mount(&host));
        install_application(&host, mode, layout);
        let (mut writer, mut driver) = (start_writer(&host), host.driver());
        let mut faults = Vec::new();
        for round in 0..ROUNDS {
            let new = format!("Staple-{round} battery?");
            for login in [
                Login::passwd("", "ann", &[&new, &new]),
                Login::auth("", "ann", &new),
                Login::account("", "ann"),
            ] {
                let outcome = driver.run(login);
                faults.extend((outcome.code != SUCCESS).then_some(outcome.log));
            }
            let sync = host.pwhash(&["sync"], "");
            faults.extend((sync.code != 0).then_some(sync.stderr));
        }
        host.write("/run/done", "");
        let mut lines = String::from("\n");
        writer.0.stdout.take().unwrap().read_to_string(&mut lines).unwrap();
        assert!(writer.0.wait().unwrap().success(), "{layout}: the application failed");
        let found = as_application(&host, "SELECT count(*) FROM posts; PRAGMA integrity_check");
        assert_eq!(found.ok(), format!("{}\nok\n", lines.len() * COMMITS), "{layout}");
        assert_eq!(faults, [""; 0], "{layout}");
    }
}

#[test]
fn with_a_rollback_journal_on_the_disk() {
    beside_a_busy_writer("DELETE", false);
}

#[test]
fn with_a_write_ahead_log_on_the_disk() {
    beside_a_busy_writer("WAL", false);
}

#[test]
fn with_a_rollback_journal_on_fuse_overlayfs() {
    beside_a_busy_writer("DELETE", true);
}

#[test]
fn with_a_write_ahead_log_on_fuse_overlayfs() {
    beside_a_busy_writer("WAL", true);
}

#[test]
fn a_writer_that_lets_go_only_for_moments_starves_no_login() {
    let host = applications_host();
    let (writer, (done, is_done)) = (lock_database(&host), mpsc::channel::<()>());
    let writer = std::thread::spawn(move || {
        while is_done.recv_timeout(Duration::from_millis(230)) == Err(RecvTimeoutError::Timeout) {
            writer.execute_batch("COMMIT").unwrap();
            std::thread::sleep(Duration::from_millis(1));
            writer.execute_batch("BEGIN EXCLUSIVE").unwrap();
        }
    });
    for _ in 0..8 {
        host.auth("timeout=5", "ann", PASSWORD).expect(SUCCESS, "");
    }
    drop(done);
    writer.join().unwrap();
}
