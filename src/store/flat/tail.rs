//! The fields after the hash in a flat file. They are used only if their layout is unambiguous.

use crate::raw::OnUnread;
use crate::{Day, Field, Record, Value};

/// The expiry with which `usermod` and we mark a disabled account.
pub const DISABLED_EXPIRY: i64 = 1;
/// Dovecot's extra fields that stop a login.
pub const STOPS: [&str; 2] = ["nologin", "fail"];
/// Dovecot's extra fields that limit logins in another way, or that put another password in force.
const LIMITS: &str = "allow_nets allow_real_nets check_client_cert_fp check_client_fp \
    check_client_pubkey_fp delay_until noauthenticate passdb_import password password_noscheme";
/// Pure-FTPd's last five columns. It calls the first two local, and the next two client addresses.
const PURE_FTPD: [&str; 5] = ["allow_local", "deny_local", "allow_nets", "deny_nets", "hours"];
/// Disables a line whose layout has no field for that. A digit follows: the number of colons that
/// we added to reach Dovecot's extra fields.
pub const NOLOGIN_MARK: &str = "nologin=pwhash";
/// In the order of their columns.
pub const PASSWD_ONLY: [Field; 5] =
    [Field::Uid, Field::Gid, Field::Displayname, Field::Home, Field::Shell];

pub enum Tail<'a> {
    /// Nothing, or colons alone.
    Blank,
    /// `changed:min:max:warn:inactive:expires:reserved`
    Shadow([&'a str; 7]),
    /// `uid:gid:name:home:shell:extras`, and how many of them the line has.
    Passwd {
        columns: [&'a str; 6],
        count: usize,
    },
    Unknown,
}

fn is_number(field: &str) -> bool {
    field.parse::<i64>().is_ok()
}

fn columns<const N: usize>(fields: &str) -> [&str; N] {
    let mut parts = fields.splitn(N, ':');
    std::array::from_fn(|_| parts.next().unwrap_or_default().trim_ascii())
}

/// An extra field's name, without its value or a suffix such as `:default`.
fn name_of(extra: &str) -> &str {
    extra.split(['=', ':']).next().unwrap_or_default()
}

pub fn stops(extra: &str) -> bool {
    // Dovecot also fails a login to which an extra field gives an empty name.
    let is_empty = extra.split_once('=').is_none_or(|(_, value)| value.is_empty());
    STOPS.contains(&name_of(extra)) || is_empty && ["user", "username"].contains(&name_of(extra))
}

fn limits(extra: &str) -> bool {
    LIMITS.split_whitespace().any(|limit| limit == name_of(extra))
}

/// The tail as it was before it got our [`NOLOGIN_MARK`], if it has that.
pub fn unmarked(tail: &str) -> Option<&str> {
    match tail.trim_ascii_end().rsplit_once(NOLOGIN_MARK)? {
        (before, "0") => before.strip_suffix(' '),
        (before, added) => before.strip_suffix(&*":".repeat(added.parse::<u8>().ok()?.into())),
    }
}

impl<'a> Tail<'a> {
    pub fn parse(tail: &'a str) -> Tail<'a> {
        let fields = tail.strip_prefix(':').unwrap_or(tail);
        if fields.bytes().all(|byte| byte == b':' || byte.is_ascii_whitespace()) {
            return Tail::Blank;
        }
        let count = fields.matches(':').count() + 1;
        let numeric =
            |fields: &[&str]| fields.iter().all(|field| field.is_empty() || is_number(field));
        let mut shadow = columns::<7>(fields);
        if shadow[6].bytes().all(|byte| byte == b':') {
            shadow[6] = "";
        }
        let [_, _, _, home, shell, extras, _] = shadow;
        let [.., all_extras] = columns::<6>(fields);
        let like_dovecot = home.starts_with('/')
            || shell.starts_with('/')
            || extras.contains('=')
            || all_extras.split_ascii_whitespace().any(|extra| stops(extra) || limits(extra));
        // Two numbers alone are a uid and a gid: shadow's minimum age is of no use without the rest.
        let are_ids = shadow[0] != "0" && !["", "0"].contains(&shadow[1]) && shadow[2..] == [""; 5];
        let is_shadow = match count {
            7 if are_ids => return Tail::Unknown,
            // One non-numeric column means a damaged line, not an unknown layout.
            7 => {
                !like_dovecot
                    && shadow.iter().filter(|field| !numeric(&[field])).count() <= 1
                    && fields.contains(|c: char| c.is_ascii_digit())
            }
            // A missing or extra colon at the end must not make us ignore the expiry.
            6 | 8.. => numeric(&shadow) && (is_number(home) || is_number(extras)),
            _ => false,
        };
        if is_shadow {
            Tail::Shadow(shadow)
        } else if count >= 4 && (like_dovecot || (home.is_empty() && numeric(&shadow[..2]))) {
            Tail::Passwd { columns: columns(fields), count: count.min(6) }
        } else {
            Tail::Unknown
        }
    }

    pub(super) fn fill(&self, record: &mut Record, unread: OnUnread) -> Result<(), String> {
        match *self {
            Tail::Blank => {}
            Tail::Unknown => unread("fields after the hash"),
            Tail::Shadow(columns) => fill_from_shadow(columns, record, unread)?,
            Tail::Passwd { columns, .. } => fill_from_passwd(columns, record, unread)?,
        }
        Ok(())
    }
}

fn fill_from_shadow(
    columns: [&str; 7],
    record: &mut Record,
    unread: OnUnread,
) -> Result<(), String> {
    let [changed, min, max, warn, inactive, expires, reserved] = columns;
    let day = |text: &str, field: Field| match Value::Text(text.into()).number() {
        Ok(None | Some(-1)) => Ok(None),
        Ok(Some(day @ 0..)) => Ok(Some(Day(day.min(Day::LAST.0)))),
        _ => Err(format!("`{}` is not a number of days since 1970, as in shadow(5)", field.name())),
    };
    let changed = day(changed, Field::PasswordChanged)?;
    record.must_change = changed == Some(Day(0));
    record.password_changed = changed.filter(|_| !record.must_change);
    Field::MaxDays.set(record, &Value::Text(max.into()))?;
    Field::InactiveDays.set(record, &Value::Text(inactive.into()))?;
    record.expires = day(expires, Field::Expires)?;
    // While an account is disabled, its real expiry is kept in the reserved column.
    if record.expires == Some(Day(DISABLED_EXPIRY)) {
        record.disabled = true;
        record.expires = day(reserved, Field::Expires)?;
    }
    for (text, name) in [(min, "shadow minimum age"), (warn, "shadow warning period")] {
        if !matches!(text, "" | "0" | "-1") {
            unread(name);
        }
    }
    Ok(())
}

fn fill_from_passwd(
    columns: [&str; 6],
    record: &mut Record,
    unread: OnUnread,
) -> Result<(), String> {
    for (field, text) in PASSWD_ONLY.into_iter().zip(columns) {
        match field {
            _ if text.is_empty() => {}
            Field::Uid | Field::Gid if !is_number(text) => unread("uid or gid given by name"),
            Field::Home | Field::Shell if !text.starts_with('/') => {
                unread("home or shell that is not a path")
            }
            _ => field.set(record, &Value::Text(text.into()))?,
        }
    }
    let extras = columns[5].split_ascii_whitespace();
    record.disabled = extras.clone().any(stops);
    // Pure-FTPd has rates and quotas from the shell's column on, and then its limits.
    let pure: [&str; 11] = self::columns(columns[5]);
    let mut rates = columns[4..5].iter().chain(&pure[..6]);
    if columns[5].matches(':').count() > 5 && rates.all(|it| it.is_empty() || is_number(it)) {
        let set = PURE_FTPD.iter().zip(&pure[6..]).filter(|(_, it)| !it.is_empty() && !stops(it));
        record.restrictions.extend(set.map(|(name, value)| format!("{name}={value}")));
    } else if !extras.clone().all(|extra| stops(extra) || limits(extra)) {
        unread("Dovecot extra fields");
    }
    // Only addresses and times are worth keeping, and another value may be a password.
    let kept = |it| {
        if ["allow_", "delay_"].iter().any(|start| str::starts_with(it, start)) {
            it
        } else {
            name_of(it)
        }
    };
    record.restrictions.extend(extras.filter(|extra| limits(extra)).map(kept).map(str::to_owned));
    Ok(())
}
