//! What a user needs once the password is accepted: a shell, a home directory, and perhaps a chroot.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::unistd::User;

use crate::advice::{USE_SUDO, quoted};
use crate::edit;
use crate::findings::{Findings, Level};
use crate::machine::Machine;
use crate::pam::blocks::{self, HOMES_LINES, HOMES_PROFILE};
use crate::pam::stack::Stage;
use crate::sshd::Account;

const OTHER_SHELL: &str = "set another `shell` in the user's record or under [accounts]";
const OTHER_HOME: &str = "set another `home` in the user's record or under [accounts]";

pub(crate) fn check(machine: &Machine, user: &User, findings: &mut Findings) {
    let account = Account::of(user);
    let of_sshd =
        |keyword| machine.sshd.value(keyword, Some(&account)).filter(|_| machine.uses_sshd());
    let root = of_sshd("ChrootDirectory").map(|template| expand(template, user));
    let is_sftp_only = of_sshd("ForceCommand") == Some("internal-sftp");
    check_shell(machine, user, is_sftp_only, findings);
    match root {
        Some(root) => check_chroot(machine, user, &root, findings),
        None => check_home(machine, user, findings),
    }
}

fn expand(template: &str, user: &User) -> PathBuf {
    let (mut path, mut characters) = (String::new(), template.chars());
    while let Some(character) = characters.next() {
        match (character == '%').then(|| characters.next()).flatten() {
            Some('h') => path += &user.dir.to_string_lossy(),
            Some('u') => path += &user.name,
            Some('U') => path += &user.uid.to_string(),
            _ => path.push(character),
        }
    }
    path.into()
}

fn is_closed(shell: &str) -> bool {
    shell.ends_with("/nologin") || shell.ends_with("/false")
}

fn is_program(shell: &str) -> bool {
    fs::metadata(shell).is_ok_and(|it| it.is_file() && it.mode() & 0o111 != 0)
}

/// In a chroot, sshd does not look for the shell until it runs it.
fn needs_shell(machine: &Machine, user: &User) -> bool {
    let is_confined = machine.uses_sshd()
        && machine.sshd.value("ChrootDirectory", Some(&Account::of(user))).is_some();
    !is_confined && machine.only.is_none_or(|it| machine.is_login(it))
}

/// Whether the user is meant to get a shell, which is not there.
pub(crate) fn lacks_shell(machine: &Machine, user: &User) -> bool {
    let shell = user.shell.to_string_lossy();
    !shell.is_empty() && !is_closed(&shell) && !is_program(&shell) && needs_shell(machine, user)
}

fn check_shell(machine: &Machine, user: &User, is_sftp_only: bool, findings: &mut Findings) {
    let shell = Some(user.shell.to_string_lossy()).filter(|it| !it.is_empty());
    let shell = shell.unwrap_or("/bin/sh".into());
    let (is_closed, is_program) = (is_closed(&shell), is_program(&shell));
    if !is_program && needs_shell(machine, user) {
        let fix = format!("install it, or {OTHER_SHELL}");
        findings.problem("shell", format!("{shell} is not a program"), fix);
    } else if is_closed && !is_sftp_only && machine.has_us_in_a_login() {
        let fix = format!("if this user should get a shell, {OTHER_SHELL}");
        findings.warning("shell", format!("{shell} ends every session at once"), fix);
    }
    let uses_shells = |service: &&str| {
        let calls = |stage| machine.services.calls(service, stage, "shells");
        *service != "chsh" && !(calls(Stage::Auth).is_empty() && calls(Stage::Account).is_empty())
    };
    let strict: Vec<_> = machine.ours().into_iter().filter(uses_shells).collect();
    let is_listed = |shells: String| shells.lines().any(|line| line.trim() == shell);
    if !strict.is_empty() && !fs::read_to_string("/etc/shells").is_ok_and(is_listed) {
        let level = if strict == machine.ours() { Level::Problem } else { Level::Warning };
        // The store chose this path, and listing nologin would open FTP to system accounts.
        let fix = if is_closed || !is_program {
            format!("{OTHER_SHELL}, or remove pam_shells.so from that stack")
        } else {
            format!("if it is a real shell, run `echo {} >> /etc/shells`", quoted(&shell))
        };
        let message = format!(
            "{shell} is not in /etc/shells, so pam_shells.so refuses the user in {}",
            strict.join(", ")
        );
        findings.add(level, "shell", message, fix);
    }
    findings.ok_if_clean(
        "shell",
        if is_sftp_only { "not needed, as sshd offers only SFTP" } else { &shell },
    );
}

/// A service that starts this user's sessions, but would not create the home directory.
fn without_mkhomedir<'a>(machine: &Machine<'a>) -> Option<&'a str> {
    let mut logins = machine.ours();
    logins.retain(|it| machine.is_login(it) && !it.starts_with("su"));
    if logins.iter().any(|it| machine.sshd.is_service(it)) {
        logins.retain(|it| machine.sshd.is_service(it));
    }
    logins.into_iter().find(|service| {
        let lacks = |module| machine.services.calls(service, Stage::Session, module).is_empty();
        lacks("mkhomedir") && lacks("oddjob_mkhomedir")
    })
}

/// Whether our session stage declines this home, and no other pam_mkhomedir makes it.
fn is_left_to_root(machine: &Machine, user: &User) -> bool {
    let account = || pwhash_index::account(user.name.as_bytes()).ok()?;
    let count = |service, module| machine.services.calls(service, Stage::Session, module).len();
    let has_only_ours =
        |it| count(it, "pwhash") > 0 && count(it, "mkhomedir") + count(it, "oddjob_mkhomedir") == 1;
    !user.dir.starts_with("/nonexistent")
        && account().is_some_and(|it| !it.may_get_home())
        && machine.ours().into_iter().any(|it| machine.is_login(it) && has_only_ours(it))
}

fn report_missing(
    machine: &Machine,
    user: &User,
    level: Level,
    path: &Path,
    findings: &mut Findings,
) {
    let (obstacle, path) = (super::policy::obstacle_to_home(path), path.display());
    if is_left_to_root(machine, user) {
        let message = format!(
            "{path} does not exist, and no login creates a home that is shared, or where others than root can write"
        );
        return findings.add(level, "home", message, format!("create it, or {OTHER_HOME}"));
    }
    let Some(service) = without_mkhomedir(machine) else {
        if let Some((cause, fix)) = obstacle.filter(|_| machine.has_us_in_a_login()) {
            let message = format!(
                "{path} does not exist, and SELinux will not let a login create it, because {cause}"
            );
            return findings.add(level, "home", message, fix);
        }
        let note = if machine.has_us_in_a_login() {
            "will be created at the first login"
        } else {
            "does not exist, and no login service needs it"
        };
        return findings.ok("home", format!("{path} {note}"));
    };
    let services = machine.services;
    let fix = match services.file(service) {
        Some(file)
            if !services.own(service, Stage::Session).is_empty()
                && services.shared_file(service, Stage::Session).is_none() =>
        {
            edit::append(file, &HOMES_LINES)
        }
        _ => blocks::enable(HOMES_PROFILE, &[Stage::Session]),
    };
    findings.add(
        level,
        "home",
        format!("{path} does not exist, and {service} does not create it"),
        fix,
    );
}

/// sshd ends the session unless root alone can write the directory and all those above it.
fn check_chroot(machine: &Machine, user: &User, root: &Path, findings: &mut Findings) {
    let shown = root.display();
    for directory in root.ancestors() {
        let Ok(it) = fs::metadata(directory) else { continue };
        if it.uid() == 0 && it.mode() & 0o022 == 0 && it.is_dir() {
            continue;
        }
        let path = quoted(directory.display());
        let fix = if directory == root
            && root.ends_with(&user.name)
            && it.is_dir()
            && !root.is_symlink()
        {
            format!(
                "run `chown root {path} && chmod 755 {path}`, and give the user a subdirectory to write in"
            )
        } else {
            "set ChrootDirectory to a path on which only root can write any directory".into()
        };
        let message = format!(
            "sshd refuses the chroot {shown}, because {path} is not a directory that only root can write"
        );
        return findings.problem("home", message, fix);
    }
    if root.try_exists().unwrap_or(true) {
        findings.ok("home", format!("sshd confines {} to {shown}", user.name));
    } else if user.dir.starts_with(root) && user.dir != root {
        // pam_mkhomedir leaves the directories above the home to root.
        report_missing(machine, user, Level::Problem, root, findings);
    } else {
        let fix = format!("run `install -d -m 755 {}`", quoted(&shown));
        findings.problem("home", format!("the chroot {shown} does not exist"), fix);
    }
}

fn check_home(machine: &Machine, user: &User, findings: &mut Findings) {
    let User { name, uid, gid, dir, .. } = user;
    let (home, path) = (dir.display(), quoted(dir.display()));
    match fs::metadata(dir) {
        Ok(it) if !it.is_dir() => {
            findings.problem("home", format!("{home} is not a directory"), OTHER_HOME);
        }
        Ok(it) if it.uid() != uid.as_raw() => {
            // Never recursive, and never for a directory that is shared or is another user's.
            let has_owner =
                it.uid() != 0 && User::from_uid(it.uid().into()).is_ok_and(|it| it.is_some());
            let fix = if dir.ends_with(name) && !dir.is_symlink() && !has_owner {
                format!("if {name} should own it, run `chown {uid}:{gid} {path}`")
            } else {
                format!("if {name} needs a directory to write in, {OTHER_HOME}")
            };
            findings.warning(
                "home",
                format!("{home} belongs to uid {}, not to {name}", it.uid()),
                fix,
            );
        }
        Ok(it) if it.mode() & 0o002 != 0 => findings.warning(
            "home",
            format!("anyone can write to {home}, so sshd ignores the keys in it"),
            format!("run `chmod o-w {path}`"),
        ),
        Ok(_) => findings.ok("home", home),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            findings.unknown("home", format!("{home}: {error}"), USE_SUDO);
        }
        Err(error) if error.kind() == ErrorKind::NotFound => {
            report_missing(machine, user, Level::Warning, dir, findings);
        }
        Err(error) => findings.problem("home", format!("{home}: {error}"), OTHER_HOME),
    }
}
