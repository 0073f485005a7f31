//! Writing the fields that follow a hash, in the layout that the line has.

use pwhash_store::flat::tail::{
    DISABLED_EXPIRY, NOLOGIN_MARK, PASSWD_ONLY, STOPS, Tail, stops, unmarked,
};
use pwhash_store::{Field, Record, Value};

const SHADOW_ONLY: [Field; 5] = [
    Field::Expires,
    Field::PasswordChanged,
    Field::MaxDays,
    Field::InactiveDays,
    Field::MustChange,
];

/// Rewrites `tail`, the line from the colon after the hash, from `old`'s values to `new`'s.
pub(super) fn rewrite(tail: &str, old: &Record, new: &Record) -> Result<String, &'static str> {
    // If the extra-fields column is empty, Dovecot reads the rest as a mailbox location, or ignores
    // it. A space in that column makes Dovecot see a `nologin` that follows spare colons.
    let (head, extras) = split_at_extras(tail);
    let extras = extras.strip_prefix(' ').filter(|it| hides_a_stop(it)).unwrap_or(extras);
    let tail = rewrite_fields(&[head, extras].concat(), old, new)?;
    let (head, extras) = split_at_extras(&tail);
    Ok([head, if hides_a_stop(extras) { " " } else { "" }, extras].concat())
}

fn split_at_extras(tail: &str) -> (&str, &str) {
    tail.split_at(tail.match_indices(':').nth(5).map_or(tail.len(), |(at, _)| at + 1))
}

/// More than five colons are Pure-FTPd's columns.
fn hides_a_stop(extras: &str) -> bool {
    let rest = extras.trim_start_matches(':');
    (1..=5).contains(&(extras.len() - rest.len())) && rest.strip_prefix(' ').is_some_and(stops)
}

fn rewrite_fields(tail: &str, old: &Record, new: &Record) -> Result<String, &'static str> {
    let bare = unmarked(tail).unwrap_or(tail);
    let is_marked = bare != tail;
    let old =
        Record { disabled: old.disabled && (!is_marked || has_expiry_1(bare)), ..old.clone() };
    let is_other =
        |field: &Field| !matches!(field, Field::Username | Field::Password | Field::Disabled);
    let has_layout = matches!(Tail::parse(bare), Tail::Shadow(_) | Tail::Passwd { .. });
    if has_layout || Field::differing(&old, new).iter().any(is_other) {
        let tail = in_layout(Tail::parse(bare), &old, new)?;
        // Dovecot ignores the shadow layout, so do not keep it only to say "disabled".
        if tail == format!("::::::{DISABLED_EXPIRY}:") {
            return Ok(marked(""));
        }
        // For the same reason, a line that takes on shadow's layout keeps its mark.
        return Ok(if is_marked && has_expiry_1(&tail) { marked(&tail) } else { tail });
    }
    Ok(if new.disabled { marked(bare) } else { bare.to_owned() })
}

/// Whether the line is disabled in the shadow way, by an expiry date of 1.
fn has_expiry_1(bare: &str) -> bool {
    matches!(Tail::parse(bare), Tail::Shadow([.., expires, _]) if expires.parse() == Ok(DISABLED_EXPIRY))
}

/// Appends `nologin`, which Dovecot obeys too, and a mark that lets `enable` restore the line.
fn marked(bare: &str) -> String {
    match 6usize.saturating_sub(bare.matches(':').count()) {
        0 => format!("{bare} {NOLOGIN_MARK}0"),
        added => format!("{bare}{}{NOLOGIN_MARK}{added}", ":".repeat(added)),
    }
}

fn in_layout(tail: Tail, old: &Record, new: &Record) -> Result<String, &'static str> {
    let sets = |fields: [Field; 5]| fields.iter().any(|field| field.is_set(new));
    let columns = match tail {
        Tail::Blank if sets(PASSWD_ONLY) => passwd([""; 6], 5, old, new),
        Tail::Blank => shadow([""; 7], old, new),
        Tail::Shadow(columns) if !sets(PASSWD_ONLY) => shadow(columns, old, new),
        Tail::Passwd { columns, count } if !sets(SHADOW_ONLY) => passwd(columns, count, old, new),
        Tail::Shadow(_) => {
            return Err(
                "the line has the layout of /etc/shadow, which has no field for a display name, ids, a home or a shell",
            );
        }
        Tail::Passwd { .. } => {
            return Err("the line has Dovecot's layout, which has no field for expiry or ageing");
        }
        Tail::Unknown => {
            return Err(
                "the fields after the hash are in no known layout, so the user can only be disabled or given a new password; remove those fields",
            );
        }
    };
    if columns.iter().all(String::is_empty) {
        return Ok(String::new());
    }
    Ok(format!(":{}", columns.join(":")))
}

fn number(number: Option<impl ToString>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}

fn shadow(columns: [&str; 7], old: &Record, new: &Record) -> Vec<String> {
    let mut columns = columns.map(str::to_owned);
    let expires = number(new.expires.map(|day| day.0));
    for field in Field::differing(old, new) {
        match field {
            Field::PasswordChanged | Field::MustChange if new.must_change => {
                columns[0] = "0".into()
            }
            Field::PasswordChanged | Field::MustChange => {
                columns[0] = number(new.password_changed.map(|day| day.0))
            }
            Field::MaxDays => columns[2] = number(new.max_days),
            Field::InactiveDays => columns[4] = number(new.inactive_days),
            Field::Disabled | Field::Expires if new.disabled => {
                [columns[5], columns[6]] = [DISABLED_EXPIRY.to_string(), expires.clone()]
            }
            Field::Disabled => [columns[5], columns[6]] = [expires.clone(), String::new()],
            Field::Expires => columns[5].clone_from(&expires),
            _ => {}
        }
    }
    columns.into()
}

fn passwd(columns: [&str; 6], count: usize, old: &Record, new: &Record) -> Vec<String> {
    let mut columns = columns.map(str::to_owned).to_vec();
    for (field, column) in PASSWD_ONLY.into_iter().zip(&mut columns) {
        if field.get(old) != field.get(new) {
            *column = field.get(new).exact().unwrap_or_default().into_owned();
        }
    }
    if old.disabled != new.disabled {
        let others = columns[5].split_ascii_whitespace().filter(|extra| !stops(extra));
        columns[5] = others.chain(new.disabled.then_some(STOPS[0])).collect::<Vec<_>>().join(" ");
    }
    let used = columns.iter().rposition(|column| !column.is_empty()).map_or(0, |last| last + 1);
    columns.truncate(used.max(count));
    columns
}

/// A line has only one layout. If a record needs both, shadow's wins, as it can refuse a login.
pub(super) fn unsupported_fields(record: &Record) -> Vec<Field> {
    let is_shadow = SHADOW_ONLY.iter().any(|field| field.is_set(record));
    let unsupported = |field: &Field| match (field, field.get(record)) {
        (_, Value::Null) => false,
        (Field::Email | Field::Groups | Field::Totp | Field::SshKeys | Field::AppPasswords, _) => {
            true
        }
        (Field::SecondFactor, _) => record.second_factor,
        _ if !PASSWD_ONLY.contains(field) => false,
        (Field::Home | Field::Shell, Value::Text(path)) if !path.starts_with('/') => true,
        (_, value) => is_shadow || matches!(value, Value::Text(text) if text.contains(':')),
    };
    Field::ALL.into_iter().filter(unsupported).collect()
}
