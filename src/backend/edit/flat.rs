//! Changing the lines of a flat file.

mod tail;

use pwhash_store::flat::{hash_length, is_blank, lines};
use pwhash_store::raw::Flaw;
use pwhash_store::{Field, Record};

use crate::edit::plan::{Fate, Plan};
use crate::edit::splicer::Splicer;

pub(crate) fn edit(splicer: &mut Splicer, plan: &Plan) -> Result<(), Flaw> {
    for (start, line) in lines(splicer.old) {
        let fate = plan.fate(line.name);
        let Some(hash) = line.hash.as_ref().filter(|_| fate != Fate::Untouched) else {
            continue;
        };
        let (Fate::Replaced(new), Ok(old)) = (fate, line.read(&mut |_| ())) else {
            splicer.cut(start..splicer.next_line(start));
            continue;
        };
        let (hash_start, tail_start) = (start + hash.start, start + hash.end);
        let changed = Field::differing(&old, new);
        if changed.contains(&Field::Username) {
            let name_start = start + line.text.find(line.name).unwrap_or_default();
            splicer.cut(name_start..name_start + line.name.len());
            splicer.push(&new.username);
        }
        if changed.contains(&Field::Password) {
            splicer.cut(hash_start..tail_start);
            splicer.push(storable_hash(new)?);
        }
        if changed.iter().any(|field| !matches!(field, Field::Username | Field::Password)) {
            let tail = tail::rewrite(line.tail, &old, new);
            let tail =
                tail.map_err(|cause| Flaw::at(start, format!("user {:?}: {cause}", new.username)))?;
            splicer.cut(tail_start..start + line.text.len());
            splicer.push(&tail);
        }
    }
    splicer.copy_to(splicer.old.len());
    for new in plan.added() {
        let refuse = |cause| Flaw::whole(format!("user {:?}: {cause}", new.username));
        let tail = tail::rewrite("", &Record::default(), new).map_err(refuse)?;
        splicer.start_line();
        for part in [&new.username, ":", storable_hash(new)?, &tail, splicer.newline] {
            splicer.push(part);
        }
    }
    // An empty file is taken for one that is being rewritten.
    if is_blank(splicer.written()) {
        splicer.push("# name:hash");
        splicer.start_line();
    }
    Ok(())
}

pub(crate) fn unsupported_fields(record: &Record) -> Vec<Field> {
    let mut unsupported = tail::unsupported_fields(record);
    if storable_hash(record).is_err() {
        unsupported.push(Field::Password);
    }
    // Such a line would be a comment.
    if record.username.starts_with('#') {
        unsupported.push(Field::Username);
    }
    unsupported
}

/// The shadow layout uses a date of 0 for "must change", so the real date is dropped.
pub(crate) fn settle(new: &Record) -> Record {
    Record { password_changed: new.password_changed.filter(|_| !new.must_change), ..new.clone() }
}

fn storable_hash(record: &Record) -> Result<&str, Flaw> {
    let hash = record.password.expose();
    if hash.contains(['\n', '\r']) || hash_length(hash) < hash.len() {
        let name = &record.username;
        return Err(Flaw::whole(format!(
            "user {name:?}: a flat file cannot store a password that contains a colon or a line break"
        )));
    }
    Ok(hash)
}
