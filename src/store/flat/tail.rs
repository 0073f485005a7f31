//! The fields that follow a hash. They count only where they are unmistakably in a known layout.

use crate::{Day, Field, Record, Value};

/// The expiry with which `usermod` and we mark a disabled account.
pub const DISABLED: i64 = 1;
/// Dovecot's extra fields that stop a login.
pub const STOPS: [&str; 2] = ["nologin", "fail"];
/// In the order of their columns.
pub const PASSWD_ONLY: [Field; 5] =
    [Field::Uid, Field::Gid, Field::Displayname, Field::Home, Field::Shell];

pub enum Tail<'a> {
    /// Nothing, or colons alone.
    Blank,
    /// `changed:min:max:warn:inactive:expires:reserved`
    Shadow([&'a str; 7]),
    /// `uid:gid:name:home:shell:extras`, and how many of them the line has.
    Passwd([&'a str; 6], usize),
    Unknown,
}

fn is_number(field: &str) -> bool {
    field.parse::<i64>().is_ok()
}

fn columns<const N: usize>(fields: &str) -> [&str; N] {
    let mut parts = fields.splitn(N, ':');
    std::array::from_fn(|_| parts.next().unwrap_or_default().trim_ascii())
}

pub fn stops(extra: &str) -> bool {
    STOPS.contains(&extra.split('=').next().unwrap_or_default())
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
        let like_dovecot = home.starts_with('/')
            || shell.starts_with('/')
            || extras.contains('=')
            || extras.split(' ').any(stops);
        let is_shadow = match count {
            // One column that is no number is damage, which must not pass for an unknown layout.
            7 => {
                !like_dovecot
                    && shadow.iter().filter(|field| !numeric(&[field])).count() <= 1
                    && fields.contains(|c: char| c.is_ascii_digit())
            }
            // A colon too few or too many at the end must not cost the line its expiry.
            6 | 8.. => numeric(&shadow) && (is_number(home) || is_number(extras)),
            _ => false,
        };
        if is_shadow {
            Tail::Shadow(shadow)
        } else if count >= 4 && (like_dovecot || (home.is_empty() && numeric(&shadow[..2]))) {
            Tail::Passwd(columns(fields), count.min(6))
        } else {
            Tail::Unknown
        }
    }

    pub(super) fn fill(
        &self,
        record: &mut Record,
        unread: &mut dyn FnMut(&str),
    ) -> Result<(), String> {
        match *self {
            Tail::Blank => {}
            Tail::Unknown => unread("fields after the hash"),
            Tail::Shadow([changed, min, max, warn, inactive, expires, reserved]) => {
                let day = |text: &str, field: Field| match Value::Text(text.into()).number() {
                    Ok(None | Some(-1)) => Ok(None),
                    Ok(Some(day @ 0..)) => Ok(Some(Day(day.min(Day::LAST.0)))),
                    _ => Err(format!(
                        "`{}` is not a number of days since 1970, as shadow(5) has it",
                        field.name()
                    )),
                };
                let changed = day(changed, Field::PasswordChanged)?;
                record.must_change = changed == Some(Day(0));
                record.password_changed = changed.filter(|_| !record.must_change);
                Field::MaxDays.set(record, &Value::Text(max.into()))?;
                Field::InactiveDays.set(record, &Value::Text(inactive.into()))?;
                record.expires = day(expires, Field::Expires)?;
                // While an account is disabled, its own expiry waits in the reserved column.
                if record.expires == Some(Day(DISABLED)) {
                    record.disabled = true;
                    record.expires = day(reserved, Field::Expires)?;
                }
                for (text, name) in [(min, "shadow minimum age"), (warn, "shadow warning period")] {
                    if !matches!(text, "" | "0" | "-1") {
                        unread(name);
                    }
                }
            }
            Tail::Passwd(columns, _) => {
                for (field, text) in PASSWD_ONLY.into_iter().zip(columns) {
                    match field {
                        _ if text.is_empty() => {}
                        Field::Uid | Field::Gid if !is_number(text) => {
                            unread("uid or gid given by name")
                        }
                        Field::Home | Field::Shell if !text.starts_with('/') => {
                            unread("home or shell that is no path")
                        }
                        _ => field.set(record, &Value::Text(text.into()))?,
                    }
                }
                let extras = columns[5].split_ascii_whitespace();
                record.disabled = extras.clone().any(stops);
                if !extras.clone().all(stops) {
                    unread("Dovecot extra fields");
                }
            }
        }
        Ok(())
    }
}
