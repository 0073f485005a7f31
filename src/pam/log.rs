//! One syslog line a verdict.

use pwhash_protocol::{Code, Verdict};
use pwhash_store::{escape_cause, escape_field};

use crate::handle::{Handle, Ids, Item};
use crate::stages::Stage;

/// Enough of a field to recognise it by. Syslog cuts long lines, and the name stands last.
const FIELD_BYTES: usize = 256;
const CAUSE_CHARS: usize = 600;

/// Logs in pam_unix's shape, which log watchers know, with our cause ahead of it.
pub(crate) fn verdict(handle: &Handle, stage: Stage, verdict: &Verdict) {
    let outcome = match (stage, verdict.code) {
        (Stage::Auth, Code::Success) => "authentication success",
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
    let cause = escape_cause(&verdict.cause.chars().take(CAUSE_CHARS).collect::<String>());
    let Ids { real, effective, .. } = Ids::now();
    let who = format!(
        "logname= uid={real} euid={effective} tty={tty} ruser={ruser} rhost={rhost}  user={user}"
    );
    handle.syslog(verdict.code.priority().into(), &format!("{outcome}; cause=\"{cause}\" {who}"));
}
