//! Ends the processes of users who may no longer log in.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use pwhash_index::{Key, User};
use pwhash_login::local::{find_in_lines, name_and_id};
use pwhash_settings::AccountsTable;
use pwhash_store::Day;

use crate::log;
use crate::published::Published;
use crate::report::{Event, Report};

/// Processes may be starting others while we end them.
const MOST_ROUNDS: usize = 100;

/// For `end_sessions`. A damaged record spares nobody, since its user may have caused the damage.
pub(crate) fn end_refused(table: &AccountsTable, report: &mut Report) {
    let (published, today) = (Published::open(), Day::today());
    let is_refused =
        |user: &User| user.disabled || user.expires.is_some_and(|day| today.0 >= day.into());
    for uid in BTreeSet::from_iter(processes().map(|(_, uid)| uid)) {
        if let Some(user) = published.user(Key::Id(uid)).filter(is_refused)
            && !is_shared_by_root(table, uid)
            // A customer must not keep their sessions by having a sub-account.
            && published.users_with(uid).all(|user| is_refused(&user))
        {
            end(&user, report);
        }
    }
}

/// Whether others have this uid too.
pub(crate) fn is_shared_uid(table: &AccountsTable, published: &Published, uid: u32) -> bool {
    is_shared_by_root(table, uid) || published.users_with(uid).nth(1).is_some()
}

fn is_shared_by_root(table: &AccountsTable, uid: u32) -> bool {
    let mapped = table.users.values().filter(|map| map.uid.is_some_and(|it| it.0 == uid));
    let is_local =
        find_in_lines("/etc/passwd", |line| name_and_id(line).filter(|it| it.1 == uid).map(drop));
    uid == 0
        || table.uid.is_some_and(|it| it.0 == uid)
        || mapped.count() > 1
        || !matches!(is_local, Ok(None))
}

/// Ends all of the user's processes, and logs that. Their uid must not be shared.
pub(crate) fn end(user: &User, report: &mut Report) {
    let theirs =
        || Vec::from_iter(processes().filter(|(_, uid)| *uid == user.uid).map(|(pid, _)| pid));
    if theirs().is_empty() {
        return;
    }
    // logind also knows the processes that sudo has started as root. It may not be running.
    if Path::new("/run/systemd/system").exists() {
        let mut command = Command::new("loginctl");
        command.args(["kill-user", "--signal=KILL", &user.uid.to_string()]);
        let _ = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).status();
    }
    for _ in 0..MOST_ROUNDS {
        let left = theirs();
        if left.is_empty() {
            let event = Event::of_account(&user.name, "sessions ended".into());
            log::changes(std::slice::from_ref(&event));
            report.changes.push(event);
            return;
        }
        // A process may have ended by itself.
        left.into_iter().for_each(|pid| _ = kill(pid, Signal::SIGKILL));
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    report.warn_of_machine(
        format!("some processes of {} could not be ended", user.name),
        format!("look at them with `ps -U {}`", user.uid),
    );
}

/// Each living process, and its real uid. A process may have a name that is not UTF-8.
fn processes() -> impl Iterator<Item = (Pid, u32)> {
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(|entry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?);
        let status = fs::read(entry.path().join("status")).ok()?;
        let status = String::from_utf8_lossy(&status);
        let field = |name| {
            status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next())
        };
        // A process whose first thread has ended looks like a zombie, while its other threads run.
        let is_dead = field("State:")? == "Z" && field("Threads:")? == "1";
        Some((pid, field("Uid:")?.parse().ok()?)).filter(|_| !is_dead)
    })
}
