//! The lines of LDIF (RFC 2849), gathered into entries.

use anyhow::{Result, bail};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use zeroize::Zeroizing;

use super::dn::Dn;
use super::entry::{Attribute, Entry};

pub fn is_ldif(text: &str) -> bool {
    let mut lines =
        text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with(['#', ' ']));
    lines.next().is_some_and(|line| {
        let line = line.trim_end().to_ascii_lowercase();
        line == "version: 1"
            || line.starts_with("dn:: ")
            || (line.starts_with("dn:") && line.contains('=') && !line.contains('$'))
                // A brace starts a hash in the line of a user named dn, and a number in cn=config.
                && (!line.contains('{') || line.ends_with("cn=config"))
    })
}

pub(super) fn each_entry(place: &str, text: &str, mut visit: impl FnMut(Entry)) -> Result<()> {
    let mut lines = (1..).zip(text.lines().chain([""])).peekable();
    let mut entry = Entry::default();
    while let Some((number, first)) = lines.next() {
        if first.trim().is_empty() {
            // A blank line within an entry could separate a user from the attribute that locks them.
            if !entry.attributes.is_empty() && !entry.has_any("dn search result ref") {
                bail!(
                    "{place}:{}: an entry must start with `dn`, and must not contain a blank line",
                    entry.line
                );
            }
            if entry.has("dn") {
                let dn = Dn::new(entry.texts("dn").next().unwrap_or_default());
                entry.dn = dn;
                visit(std::mem::take(&mut entry));
            }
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
        let Some((attribute, is_deleted)) = attribute(&line).filter(|_| !line.contains('\r'))
        else {
            bail!(
                "{place}:{number}: not LDIF: write `name: value`, and start a continuation line with a space"
            );
        };
        let is = |name: &str| attribute.name.eq_ignore_ascii_case(name);
        if is("changetype") && attribute.text().is_none_or(|kind| kind.trim() != "add") {
            bail!(
                "{place}:{number}: this LDIF file contains changes, not entries; export the entries with `slapcat`"
            );
        }
        let succeeded = attribute.text().is_some_and(|code| code.starts_with("0 "));
        if is("result") && !entry.has("dn") && !succeeded {
            bail!(
                "{place}:{number}: the search failed or hit the server's limit, so users may be missing; use `slapcat`, or page it with `ldapsearch -E pr=500/noprompt ... '*' +`, where `'*' +` asks for the locks too"
            );
        }
        if is("dn") && entry.has("dn") {
            bail!("{place}:{number}: a blank line must come before each `dn`");
        }
        if entry.attributes.is_empty() {
            entry.line = number;
        }
        if !(is_deleted || is("version") && entry.attributes.is_empty()) {
            entry.attributes.push(attribute);
        }
    }
    Ok(())
}

/// Also tells whether it is a deleted value, which 389-ds keeps in an export for a replica.
fn attribute(line: &str) -> Option<(Attribute, bool)> {
    let (described, rest) = line.split_once(':')?;
    let is_sound =
        described.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-;._=*".contains(&byte));
    let mut words = described.split(';');
    let name = words.next().filter(|name| is_sound && !name.is_empty())?;
    let is_deleted = words.any(|option| option.to_ascii_lowercase().starts_with("deleted"));
    let value = if let Some(encoded) = rest.strip_prefix(':') {
        STANDARD.decode(encoded.trim()).ok()
    } else {
        // A value that really ends in a space must be in base64.
        (!rest.starts_with('<')).then(|| rest.trim_matches([' ', '\t']).into())
    };
    Some((Attribute { name: name.to_owned(), value: value.map(Zeroizing::new) }, is_deleted))
}
