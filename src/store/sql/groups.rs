//! The column `groups`. An application's users may choose these names, so none is trimmed or tidied.

use serde::Deserialize;

use crate::identity::{self, Named};
use crate::value::{Cause, NOT_NAMES, TOO_MANY_NAMES};
use crate::{MOST_NAMES, Record, Value};

/// Room for the most groups, each with a long name and an identity.
const LONGEST_TEXT: usize = 384 * 1024;

/// One member of a JSON array.
#[derive(Deserialize)]
#[serde(untagged)]
enum Member {
    Name(String),
    Group { name: String, identity: Option<Id> },
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Id {
    Text(String),
    Number(i64),
}

/// Sets the record's groups from an array, a JSON array, or names between commas. People type into
/// a table, so unless the text `is_computed` by a query, spaces may follow a comma.
pub(super) fn set(record: &mut Record, value: &Value, is_computed: bool) -> Result<(), String> {
    let groups = read(value, is_computed).map_err(|cause| format!("`groups` is {cause}"))?;
    for group in groups.into_iter().filter(|group| !group.name.is_empty()) {
        record.groups.push(group.name.clone());
        record.group_identities.extend(group.identity.is_some().then_some(group));
    }
    Ok(())
}

fn read(value: &Value, is_computed: bool) -> Result<Vec<Named>, Cause> {
    let plain = |name: &str| Named { name: name.to_owned(), identity: None };
    let groups: Vec<_> = match value {
        Value::Null => Vec::new(),
        Value::Number(number) => vec![plain(&number.to_string())],
        Value::List(names) => names.iter().map(|name| plain(name)).collect(),
        Value::Text(text) if text.len() > LONGEST_TEXT => return Err("too long"),
        Value::Text(text) if text.starts_with('[') => from_json(text)?,
        Value::Text(text) => {
            let mut names = text.split(',').take(MOST_NAMES + 1);
            let first = names.next();
            let rest = names.map(|it| if is_computed { it } else { it.trim_start_matches(' ') });
            first.into_iter().chain(rest).map(plain).collect()
        }
        Value::Flag(_) | Value::Other => return Err(NOT_NAMES),
    };
    if groups.len() > MOST_NAMES { Err(TOO_MANY_NAMES) } else { Ok(groups) }
}

fn from_json(text: &str) -> Result<Vec<Named>, Cause> {
    let members: Vec<Option<Member>> = serde_json::from_str(text).map_err(|_| NOT_NAMES)?;
    let named = |member| {
        let (name, id) = match member {
            Member::Name(name) | Member::Group { name, identity: None } => (name, Value::Null),
            Member::Group { name, identity: Some(Id::Text(id)) } => (name, Value::Text(id.into())),
            Member::Group { name, identity: Some(Id::Number(id)) } => (name, Value::Number(id)),
        };
        let identity = identity::read(&id).map_err(|_| "a list with an invalid identity")?;
        Ok(Named { name, identity })
    };
    members.into_iter().flatten().map(named).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(text: &str, is_computed: bool) -> Result<Record, String> {
        let mut record = Record::default();
        set(&mut record, &Value::Text(text.into()), is_computed).map(|()| record)
    }

    #[test]
    fn a_name_is_kept_exactly() {
        let groups = |text, is_computed| record(text, is_computed).unwrap().groups;
        assert_eq!(groups("ops ,\u{a0}ops, dev", true), ["ops ", "\u{a0}ops", " dev"]);
        assert_eq!(groups(" ops, dev ,,", false), [" ops", "dev "]);
        assert_eq!(groups(r#"["x\u0000,admin", " a", null]"#, false), ["x\0,admin", " a"]);
    }

    #[test]
    fn a_member_of_an_array_may_have_an_identity() {
        let found = record(r#"[{"name": "a", "identity": 7}, "b"]"#, true).unwrap();
        assert_eq!(found.groups, ["a", "b"]);
        assert_eq!(
            found.group_identities,
            [Named { name: "a".into(), identity: Some("7".into()) }]
        );
        for text in [r#"[{"identity": 7}]"#, r#"[{"name": "a", "identity": "\n"}]"#, "[\"a\""] {
            assert!(record(text, true).is_err(), "{text}");
        }
    }
}
