//! LDIF (RFC 2849), as `slapcat` and `ldapsearch` write it: each entry with a `uid` is a user.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, bail};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pwhash_store::{Damaged, Day, Field, Record, Value};
use zeroize::Zeroizing;

use super::{Transfer, is_unmarked, tagged};

/// Where several attributes fill one field, the last that is there wins.
const FIELDS: [(&str, Field); 13] = [
    ("uid", Field::Username),
    ("userPassword", Field::Password),
    ("gecos", Field::Displayname),
    ("cn", Field::Displayname),
    ("displayName", Field::Displayname),
    ("mail", Field::Email),
    ("uidNumber", Field::Uid),
    ("gidNumber", Field::Gid),
    ("homeDirectory", Field::Home),
    ("loginShell", Field::Shell),
    ("shadowMax", Field::MaxDays),
    ("shadowInactive", Field::InactiveDays),
    ("pwdReset", Field::MustChange),
];
/// The others that are read, and those that only the directory has a use for.
const ACCOUNTED_FOR: &str = "shadowLastChange shadowExpire nsAccountLock pwdAccountLockedTime pwdEndTime memberOf \
    dn changetype objectClass structuralObjectClass entryUUID entryCSN entryDN nsUniqueId \
    creatorsName createTimestamp modifiersName modifyTimestamp";

struct Attribute {
    name: String,
    /// `None` for a value that is not text, or that lies in another file.
    value: Option<Zeroizing<String>>,
}

struct Entry {
    line: usize,
    attributes: Vec<Attribute>,
}

impl Entry {
    fn all(&self, name: &str) -> impl Iterator<Item = Option<&str>> {
        let named = self
            .attributes
            .iter()
            .filter(move |attribute| attribute.name.eq_ignore_ascii_case(name));
        named.map(|attribute| attribute.value.as_deref().map(String::as_str))
    }

    fn first(&self, name: &str) -> Result<Option<&str>, String> {
        let value = self.all(name).next();
        value
            .map(|value| value.ok_or_else(|| format!("`{name}` is not UTF-8 text in this file")))
            .transpose()
    }
}

pub(crate) fn is_ldif(text: &str) -> bool {
    let mut lines =
        text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with(['#', ' ']));
    lines.next().is_some_and(|line| {
        let line = line.trim_end().to_ascii_lowercase();
        line == "version: 1"
            || line.starts_with("dn:: ")
            || (line.starts_with("dn:") && line.contains('=') && !line.contains(['$', '{']))
    })
}

pub(crate) fn read(place: &str, text: &str, transfer: &mut Transfer) -> Result<()> {
    // Groups may come after their members, who are named by `uid` or by DN.
    let mut groups: HashMap<String, BTreeSet<String>> = HashMap::new();
    each_entry(place, text, |entry| {
        let Ok(Some(group)) = entry.first("cn") else {
            return;
        };
        let names = entry.all("memberUid").flatten().map(str::to_owned);
        let dns = entry.all("member").chain(entry.all("uniqueMember")).flatten().map(normal);
        names
            .chain(dns)
            .for_each(|member| _ = groups.entry(member).or_default().insert(group.to_owned()));
    })?;
    each_entry(place, text, |entry| {
        if entry.all("uid").next().is_none() {
            if entry.all("userPassword").next().is_some() {
                transfer.leave("userPassword without a uid");
            }
            return;
        }
        let name = entry.all("uid").flatten().next().map(str::to_owned);
        let record = record(entry, &groups, transfer);
        transfer.take(
            record.map_err(|cause| Damaged::new(name, format!("{place}:{}", entry.line), cause)),
        );
    })
}

fn normal(dn: &str) -> String {
    dn.to_lowercase().replace(", ", ",")
}

fn record(
    entry: &Entry,
    groups: &HashMap<String, BTreeSet<String>>,
    transfer: &mut Transfer,
) -> Result<Record, String> {
    let mut record = Record::default();
    for (name, field) in FIELDS {
        match (entry.all(name).count(), field) {
            (2.., Field::Username | Field::Password) => {
                return Err(format!("it has several values of `{name}`; keep one"));
            }
            (2.., _) => transfer.leave(&format!("further values of {name}")),
            _ => {}
        }
        if let Some(value) = entry.first(name)? {
            field.set(&mut record, &Value::Text(value.into()))?;
        }
    }
    // To a directory, a value with no tag is the password itself.
    if is_unmarked(record.password.expose()) {
        record.password = tagged("{PLAIN}", record.password.expose());
    }
    read_standing(entry, &mut record)?;
    let keys = [Some(record.username.clone()), entry.first("dn")?.map(normal)];
    let listed =
        keys.iter().flatten().filter_map(|key| groups.get(key)).flatten().map(String::as_str);
    let claimed = entry
        .all("memberOf")
        .flatten()
        .filter_map(|dn| Some(dn.split(',').next()?.split_once('=')?.1));
    let names: BTreeSet<&str> = listed.chain(claimed).collect();
    Field::Groups.set(&mut record, &Value::List(names.into_iter().map(Into::into).collect()))?;
    let known =
        || FIELDS.iter().map(|(name, _)| *name).chain(ACCOUNTED_FOR.split_ascii_whitespace());
    let names: BTreeSet<&str> =
        entry.attributes.iter().map(|attribute| attribute.name.as_str()).collect();
    for name in
        names.into_iter().filter(|name| !known().any(|known| known.eq_ignore_ascii_case(name)))
    {
        transfer.leave(name);
    }
    Ok(record)
}

/// Locks, expiry and ageing, as RFC 2307, OpenLDAP's password policy and 389-ds write them.
fn read_standing(entry: &Entry, record: &mut Record) -> Result<(), String> {
    let day = |name| match entry.first(name)?.map(|text| text.trim().parse::<i64>()) {
        None | Some(Ok(-1)) => Ok(None),
        Some(Ok(day @ 0..)) => Ok(Some(Day(day))),
        Some(_) => Err(format!("`{name}` is not a number of days")),
    };
    if let Some(lock) = entry.first("nsAccountLock")? {
        Field::Disabled.set(record, &Value::Text(lock.into()))?;
    }
    let (changed, expires) = (day("shadowLastChange")?, day("shadowExpire")?);
    record.must_change |= changed == Some(Day(0));
    record.password_changed = changed.filter(|day| *day != Day(0));
    record.disabled |=
        expires == Some(Day(1)) || entry.all("pwdAccountLockedTime").next().is_some();
    let date = |time: &str| {
        format!("{}-{}-{}", time.get(..4)?, time.get(4..6)?, time.get(6..8)?).parse::<Day>().ok()
    };
    let ends = entry
        .first("pwdEndTime")?
        .map(|time| date(time).ok_or("`pwdEndTime` is not a time"))
        .transpose()?;
    record.expires = expires.filter(|day| *day != Day(1)).into_iter().chain(ends).min();
    Ok(())
}

fn each_entry(place: &str, text: &str, mut visit: impl FnMut(&Entry)) -> Result<()> {
    let mut lines = (1..).zip(text.lines().chain([""])).peekable();
    let mut entry = Entry { line: 0, attributes: Vec::new() };
    while let Some((number, first)) = lines.next() {
        if first.trim().is_empty() {
            visit(&entry);
            entry.attributes.clear();
            continue;
        }
        let mut parts = vec![first];
        while let Some((_, more)) =
            lines.next_if(|(_, line)| line.starts_with([' ', '\t']) && !line.trim().is_empty())
        {
            parts.push(&more[1..]);
        }
        let line = Zeroizing::new(parts.concat());
        if line.starts_with('#') {
            continue;
        }
        let Some(attribute) = attribute(&line) else {
            bail!(
                "{place}:{number}: not LDIF: write `name: value`, and start a continued line with a blank"
            );
        };
        let is = |name: &str| attribute.name.eq_ignore_ascii_case(name);
        if is("changetype") && attribute.value.as_deref().is_none_or(|kind| kind.trim() != "add") {
            bail!(
                "{place}:{number}: this is a list of changes; export the entries themselves, as `slapcat` does"
            );
        }
        let succeeded = attribute.value.as_deref().is_some_and(|code| code.starts_with("0 "));
        if is("result") && entry.all("dn").next().is_none() && !succeeded {
            bail!(
                "{place}:{number}: the search failed or met the server's limit, so users may be missing; page it with `ldapsearch -E pr=500/noprompt`, or use `slapcat`"
            );
        }
        if is("dn") && entry.all("dn").next().is_some() {
            bail!("{place}:{number}: a blank line must come before each `dn`");
        }
        if entry.attributes.is_empty() {
            entry.line = number;
        }
        if !(is("version") && entry.attributes.is_empty()) {
            entry.attributes.push(attribute);
        }
    }
    Ok(())
}

fn attribute(line: &str) -> Option<Attribute> {
    let (described, rest) = line.split_once(':')?;
    let is_sound =
        described.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-;._=".contains(&byte));
    let name = described.split(';').next().filter(|name| is_sound && !name.is_empty())?;
    let value = if let Some(encoded) = rest.strip_prefix(':') {
        STANDARD.decode(encoded.trim()).ok().and_then(|bytes| String::from_utf8(bytes).ok())
    } else {
        // A value that really ends in a blank must be in base64.
        (!rest.starts_with('<')).then(|| rest.trim_matches([' ', '\t']).to_owned())
    };
    Some(Attribute { name: name.to_owned(), value: value.map(Zeroizing::new) })
}
