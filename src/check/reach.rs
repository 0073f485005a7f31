//! What keeps a program that is not root, or that runs in a sandbox, from checking any password.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use itertools::Itertools;
use nix::unistd::{User, geteuid};
use pwhash_protocol::SOCKET;
use pwhash_settings::rules::kept;
use pwhash_settings::{DEFAULT_CONFIG, Settings};
use pwhash_store::Location;

use crate::advice::quoted;
use crate::caller::{account, caller, running};
use crate::daemon;
use crate::findings::{Findings, Level};
use crate::platform;

/// Asks the kernel, so that groups, ACLs and directories all count. Only root can.
fn is_denied(user: &User, path: &Path) -> bool {
    let mut test = Command::new("setpriv");
    test.arg(format!("--reuid={}", user.uid)).arg(format!("--regid={}", user.gid));
    test.args(["--init-groups", "test", "-r"]).arg(path).stdin(Stdio::null());
    // Without setpriv we cannot tell, and the private store that we recommend is the likely case.
    path.exists() && !test.output().is_ok_and(|it| it.status.success())
}

/// Reports why `service` cannot check any password, although root could.
pub(crate) fn check_access(service: &str, settings: &Settings, findings: &mut Findings) {
    if !geteuid().is_root() {
        return;
    }
    let needed = match settings.needs_service() {
        Some(_) => vec![settings.source.file.as_path(), SOCKET.as_ref()],
        None => files_of(settings),
    };
    let is_hidden = |path: &&Path| running::named(service).any(|process| !process.sees(path));
    if let Some(path) = needed.into_iter().find(is_hidden) {
        findings.problem(
            "service",
            format!("{service} runs in a sandbox that hides {}", path.display()),
            "let it see that file, for example with BindReadOnlyPaths= in its systemd unit, and restart it",
        );
    }
    if let Some(user) = caller(service) {
        check_account(service, &user, settings, findings);
    }
}

/// The files that a login reads, if it does not ask the service.
pub(crate) fn files_of(settings: &Settings) -> Vec<&Path> {
    let Settings { keys, options, .. } = settings;
    let stores = [&settings.store].into_iter().chain(options.app_store.iter().map(|it| &it.store));
    let stores = stores.filter_map(|store| match store {
        Location::File(path) => Some(path),
        Location::Server(_) => options.password_file.as_ref(),
    });
    let files = [&settings.source.file].into_iter().chain(stores);
    let files = files.chain(&keys.pepper_file).chain(&keys.totp_key_file).map(PathBuf::as_path);
    files.chain((!settings.rules.0.is_empty()).then_some(kept::PATH.as_ref())).collect()
}

/// The same for a `program` that runs as this `user`.
pub(crate) fn check_account(
    program: &str,
    user: &User,
    settings: &Settings,
    findings: &mut Findings,
) {
    let (name, is_server) = (&user.name, settings.server().is_some());
    let denied = files_of(settings).into_iter().find(|it| is_denied(user, it));
    let reason = match denied {
        Some(path) => format!("cannot read {}", path.display()),
        None if is_server && settings.is_machines_store() => {
            "does not connect to the database itself".into()
        }
        None if settings.needs_service().is_some() => "must ask `pwhash serve`".into(),
        None => return,
    };
    let reason = format!("{program} runs as {name}, which {reason}");
    if let Some(path) = denied.filter(|it| {
        !settings.is_machines_store()
            || **it == settings.source.file && *it != Path::new(DEFAULT_CONFIG)
    }) {
        let file = quoted(path.display());
        let is_open = |directory| fs::metadata(directory).is_ok_and(|it| it.mode() & 0o001 != 0);
        let fix = if !path.parent().is_none_or(is_open) {
            format!("let {name} read {file} and enter the directories above it")
        } else {
            format!(
                "if no other group needs the file, run `chgrp {} {file} && chmod g+r {file}`",
                user.gid
            )
        };
        let message =
            format!("{reason}, and `pwhash serve` answers only for the store in {DEFAULT_CONFIG}");
        return findings.problem("service", message, fix);
    }

    // The service goes by the settings file, whatever the stack's line says.
    let verifiers = Settings::load(&[]).map(|it| it.keys.serve.verifiers).unwrap_or_default();
    if !verifiers.iter().filter_map(|it| account(it)).any(|it| it.uid == user.uid) {
        let kept = verifiers.iter().filter(|it| account(it).is_some());
        let list = kept.chain([name]).map(|it| format!("{it:?}")).join(", ");
        let fix = format!("in {DEFAULT_CONFIG}, set `verifiers = [{list}]` under [serve]");
        findings.problem("service", format!("{reason}, and {name} is not in `verifiers`"), fix);
    }
    check_answer(settings, &reason, Level::Problem, findings);
}

/// Reports why the service gives no answer to a login that needs it for `why`.
pub(crate) fn check_answer(settings: &Settings, why: &str, level: Level, findings: &mut Findings) {
    if settings.has_own_groups() {
        let message = format!("{why}, and `pwhash serve` cannot apply a stack's allowed_groups");
        let fix = "remove accounts.allowed_groups from the stack's lines, and limit the service with `account required pam_succeed_if.so user ingroup GROUP`";
        findings.add(level, "service", message, fix);
    } else if !daemon::is_listening(settings.options.timeout) {
        // The offline copy must be kept fresh between logins, which a service started on demand does not do.
        let unit =
            if settings.keys.serve.offline_hours > 0 { daemon::ALWAYS } else { daemon::ON_DEMAND };
        let fix = format!("run `{}`", platform::start_command(unit));
        findings.add(level, "service", format!("{why}, and nothing listens on {SOCKET}"), fix);
    }
}
