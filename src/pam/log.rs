//! Writes one syslog line for each verdict.

use pwhash_protocol::{Code, Verdict};
use pwhash_store::{escape_cause, escape_field};

use crate::handle::{Handle, Ids, Item, Stage};

/// Fields are shortened because syslog truncates long lines, and the user name comes last.
const FIELD_BYTES: usize = 256;
const CAUSE_CHARS: usize = 600;

/// Logs the cause, then the same fields as pam_unix. With `quiet`, an unknown name is no failure.
pub(crate) fn verdict(handle: &Handle, stage: Stage, verdict: &Verdict, quiet: bool) {
    // Another module may still accept a local or LDAP user, and fail2ban must not ban them for it.
    // The name is looked up after every failure, so the time taken does not show who is in the store.
    let has_failed = stage == Stage::Auth && verdict.code != Code::Success;
    let is_local = has_failed && pwhash_login::local::is_local(&handle.item(Item::User));
    let is_skipped = match verdict.code {
        Code::UserUnknown => is_local || quiet,
        code => is_local && code.is_fault(),
    };
    let outcome = match (stage, verdict.code) {
        (Stage::Auth, Code::Success) => "authentication success",
        (Stage::Auth, _) if is_skipped => "authentication skipped",
        (Stage::Auth, _) => "authentication failure",
        (Stage::Account, Code::Success) => "account accepted",
        (Stage::Account, Code::Ignore) => "account ignored",
        (Stage::Account, _) => "account refused",
        (Stage::Password, Code::Success) => "password changed",
        (Stage::Password, _) => "password unchanged",
    };
    let [tty, ruser, rhost, user] = [Item::Tty, Item::RemoteUser, Item::RemoteHost, Item::User]
        .map(|item| {
            let mut value = handle.item(item);
            value.truncate(FIELD_BYTES);
            escape_field(&value)
        });
    // At a terminal's `login:` prompt, people sometimes type their password.
    let is_typed_here = !tty.is_empty() && rhost.is_empty();
    let is_nobodys = has_failed && verdict.code == Code::UserUnknown && !is_local;
    let user = if is_typed_here && is_nobodys { "UNKNOWN" } else { &user };
    let cause = escape_cause(&verdict.cause.chars().take(CAUSE_CHARS).collect::<String>());
    let Ids { real, effective, .. } = Ids::now();
    let who = format!(
        "logname= uid={real} euid={effective} tty={tty} ruser={ruser} rhost={rhost}  user={user}"
    );
    handle.syslog(verdict.code.priority().into(), &format!("{outcome}; cause=\"{cause}\" {who}"));
}
