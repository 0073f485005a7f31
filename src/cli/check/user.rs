//! One user: the record, the account, the shell and the home.

use std::fs;
use std::os::unix::fs::MetadataExt;

use nix::unistd::User;
use pwhash_accounts::Warning;
use pwhash_listing::Listing;
use pwhash_login::decide;
use pwhash_protocol::{Code, Question};
use pwhash_settings::Settings;
use pwhash_store::Record;

use super::findings::{Findings, Level, quoted};
use super::store::{command, new_password};
use super::{Machine, restrictions};

pub(super) fn check(
    machine: &Machine,
    name: &str,
    stores: &[&Settings],
    left_out: &[Warning],
    findings: &mut Findings,
) {
    let account = User::from_name(name).ok().flatten();
    let (mut is_stored, mut is_local, mut groups) = (false, false, Vec::new());
    let mut is_stranger = false;
    for settings in stores {
        let Ok(mut store) = machine.context.open(settings) else {
            continue;
        };
        match store.find(name).map(|lookup| lookup.entry) {
            Ok(Some(Ok(record))) => {
                check_record(settings, store.as_mut(), &record, findings);
                is_stranger |= settings.app.is_some() && !settings.admits(&record);
                groups.extend(record.groups);
            }
            Ok(Some(Err(damaged))) => {
                findings.problem("user", format!("{name}: {damaged}"), "mend the record")
            }
            Ok(None) => {
                is_local |= decide(
                    settings,
                    (pwhash_listing::PROGRAM, pwhash_login::AFRESH),
                    store.as_mut(),
                    name,
                    &Question::Account,
                )
                .code
                    == Code::Ignore;
                continue;
            }
            Err(error) => findings.problem("user", format!("{name}: {error}"), "mend that"),
        }
        is_stored = true;
    }
    match stores {
        [] => {}
        _ if is_stored => {}
        _ if is_local => {
            findings.ok("user", format!("{name} is a local account, and is left to other modules"))
        }
        [settings, ..] => {
            let cure = format!("{} user add {}", command(settings), quoted(name));
            return findings.problem(
                "user",
                format!("{name} is not in the store; names match exactly"),
                cure,
            );
        }
    }

    let level = if account.is_some() { Level::Warning } else { Level::Problem };
    let concerning = left_out
        .iter()
        .filter(|warning| warning.kind != "record" && warning.concerns(name, &groups));
    for warning in concerning {
        findings.add(
            if warning.kind == "user" { level } else { Level::Warning },
            "account",
            &warning.problem,
            &warning.cure,
        );
    }
    let is_explained =
        !is_stored || is_stranger || left_out.iter().any(|warning| warning.concerns(name, &[]));
    match account {
        Some(account) => check_account(machine, &account, findings),
        None if is_explained => {}
        None if machine.has_index
            || machine.is_own_store && machine.services.has_us_in_a_login() =>
        {
            let cure = if machine.has_index {
                "see to the index and to nss, above"
            } else {
                "pwhash sync"
            };
            findings.problem(
                "account",
                format!("NSS does not know {name}, so sshd, login and su refuse the name"),
                cure,
            );
        }
        None => findings
            .ok("account", format!("{name} has none, which suits services with virtual users")),
    }
}

fn check_record(
    settings: &Settings,
    store: &mut dyn Listing,
    record: &Record,
    findings: &mut Findings,
) {
    let name = &record.username;
    let verdict = decide(
        settings,
        (pwhash_listing::PROGRAM, pwhash_login::AFRESH),
        store,
        name,
        &Question::Account,
    );
    let user = |action: &str| format!("{} user {action} {}", command(settings), quoted(name));
    let limits = Vec::from_iter(restrictions::in_force(settings, record));
    restrictions::check_record(settings, record, Level::Problem, findings);
    let (level, cure) = match verdict.code {
        Code::Success => (Level::Ok, String::new()),
        Code::NewAuthtokReqd => (Level::Warning, "the user changes it at the next login".into()),
        Code::AcctExpired if record.disabled => (Level::Problem, user("enable")),
        Code::AcctExpired => (Level::Problem, format!("{} --expires DATE", user("set"))),
        Code::AuthtokExpired => (Level::Problem, new_password(settings, name)),
        Code::PermDenied if settings.admits(record) && !limits.is_empty() => {
            // The others have their findings, and these depend on the login's place and time.
            let enforced = limits.iter().filter(|(it, value)| restrictions::can_enforce(it, value));
            for (limit, value) in enforced {
                let message = format!("{name} can log in only as {limit}={value} allows");
                let cure = format!("to do without it, add \"{limit}\" to the setting `waive`");
                findings.warning("user", message, cure);
            }
            return check_hash(settings, record, findings);
        }
        Code::PermDenied if settings.options.query.is_some() => (
            Level::Problem,
            "in the store's own application, add the user to one of allowed_groups".into(),
        ),
        Code::PermDenied => {
            (Level::Problem, format!("{} --groups GROUPS, with one of allowed_groups", user("set")))
        }
        Code::Ignore => (
            Level::Warning,
            "the local password counts; for the store's, change local_users on the module's line"
                .into(),
        ),
        _ => (Level::Problem, "mend that".into()),
    };
    if level != Level::Ok {
        findings.add(level, "user", format!("{name}: {}", verdict.cause), cure);
    }
    check_hash(settings, record, findings);
}

fn check_hash(settings: &Settings, record: &Record, findings: &mut Findings) {
    let name = &record.username;
    match settings.parse(record) {
        Ok(hash) => findings.ok_if_clean(
            "user",
            format!("{name} is in good standing, with a hash by {}", hash.name()),
        ),
        Err(error @ pwhash_core::Error::Locked) => {
            findings.warning(
                "user",
                format!("{name}: {error}, so only keys work"),
                new_password(settings, name),
            );
        }
        Err(error) => {
            findings.problem("user", format!("{name}: {error}"), new_password(settings, name))
        }
    }
}

fn check_account(machine: &Machine, account: &User, findings: &mut Findings) {
    let User { name, uid, gid, dir, shell, .. } = account;
    findings.ok("account", format!("{name} has uid {uid} and gid {gid}"));

    let shell =
        if shell.as_os_str().is_empty() { "/bin/sh".into() } else { shell.to_string_lossy() };
    let other_shell = "set `shell` in the record or under [accounts]";
    let is_listed = |shells: String| shells.lines().any(|line| line.trim() == shell);
    if !fs::metadata(&*shell).is_ok_and(|it| it.is_file() && it.mode() & 0o111 != 0) {
        findings.problem(
            "shell",
            format!("{shell} is not a program"),
            format!("install it, or {other_shell}"),
        );
    } else if shell.ends_with("/nologin") || shell.ends_with("/false") {
        findings.warning("shell", format!("{shell} ends every session at once"), other_shell);
    } else if !fs::read_to_string("/etc/shells").is_ok_and(is_listed) {
        let message = format!("{shell} is not in /etc/shells, so pam_shells and vsftpd refuse it");
        findings.warning("shell", message, format!("echo {} >> /etc/shells", quoted(&shell)));
    }
    findings.ok_if_clean("shell", &shell);

    let home = dir.display();
    match fs::metadata(dir) {
        Ok(it) if !it.is_dir() => findings.problem("home", format!("{home} is not a folder"), "move it away"),
        Ok(it) if it.uid() != uid.as_raw() => findings.warning(
            "home",
            format!("{home} belongs to uid {}, not to {name}", it.uid()),
            format!("if it is this user's: chown -R {uid}:{gid} {}", quoted(&home)),
        ),
        Ok(it) if it.mode() & 0o002 != 0 => {
            findings.warning("home", format!("anyone may write {home}, so sshd ignores its keys"), format!("chmod go-w {}", quoted(&home)));
        }
        Ok(_) => findings.ok("home", home),
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            findings.unknown("home", format!("{home}: {error}"), "run this as root");
        }
        Err(_) if machine.services.makes_homes() => findings.ok("home", format!("{home} will be made at the first login")),
        Err(_) => findings.warning(
            "home",
            format!("{home} does not exist, and no stack makes it"),
            "run `pam-auth-update --enable mkhomedir`, or add: session required pam_mkhomedir.so umask=0077",
        ),
    }
}
