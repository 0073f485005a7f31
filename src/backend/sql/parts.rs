//! Optional parts of a statement, for a table or a column that an old release lacks or that an old
//! GRANT does not cover. apps/README.md describes the comments that mark them.

use std::collections::{BTreeMap, BTreeSet};

use pwhash_store::{Error, Options};

use super::bad;

/// The parts that the settings' SQL declares.
#[derive(Default)]
pub struct Parts {
    /// For each part's name, a statement that returns no rows, and fails if the part is off.
    probes: BTreeMap<String, String>,
    /// Those that are off only if they are missing, because the other SQL is right only for a release
    /// that lacks them. MySQL reports what is missing as forbidden, so it cannot have any.
    required: BTreeSet<String>,
    /// The extras that these settings do not want. They are off, and have no probe.
    unwanted: BTreeSet<String>,
}

impl Parts {
    /// A probe in any statement counts for all of them.
    pub fn of(options: &Options) -> Result<Self, Error> {
        let Self { mut probes, mut required, mut unwanted } = Self::default();
        let (extras, mut options) = (options.extras, options.clone());
        for (setting, sql) in statements(&mut options) {
            for (verb, name, probe) in sql.lines().filter_map(declaration) {
                if !extras.want(name) {
                    unwanted.insert(name.to_owned());
                    continue;
                }
                required.extend((verb == "requires").then(|| name.to_owned()));
                let probe = format!("{probe} LIMIT 0");
                if probes.insert(name.to_owned(), probe.clone()).is_some_and(|it| it != probe) {
                    return Err(bad(setting, &format!("has a second probe for the part {name}")));
                }
            }
        }
        Ok(Self { probes, required, unwanted })
    }

    pub fn is_empty(&self) -> bool {
        self.probes.is_empty()
    }

    /// Whether a login must fail if the account may not read this part.
    pub fn is_required(&self, name: &str) -> bool {
        self.required.contains(name)
    }

    /// Each part's name and probe.
    pub fn probes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.probes.iter().map(|(name, probe)| (name.as_str(), probe.as_str()))
    }

    /// `options` with plain SQL, in which every part is on but those in `off`.
    pub fn resolve(&self, options: &Options, off: &BTreeSet<String>) -> Result<Options, Error> {
        let mut resolved = options.clone();
        for (setting, sql) in statements(&mut resolved) {
            // Such comments in SQL that declares no part are only comments.
            if self.is_empty() && self.unwanted.is_empty() && matches!(setting, "query" | "update")
            {
                continue;
            }
            let is_on = |name: &str| match self.probes.contains_key(name) {
                true => Ok(!off.contains(name)),
                // The administrator's own `query` has replaced the one with the probe.
                false if setting != "query" || self.unwanted.contains(name) => Ok(false),
                false => Err(bad(setting, &format!("has no probe for the part {name}"))),
            };
            let lines = sql.split('\n').map(|line| resolve_line(line, &is_on));
            *sql = lines.collect::<Result<Vec<_>, _>>()?.join("\n");
        }
        Ok(resolved)
    }
}

/// Each setting that holds SQL, with its name.
fn statements(options: &mut Options) -> impl Iterator<Item = (&'static str, &mut String)> {
    [
        ("query", &mut options.query),
        ("list", &mut options.list),
        ("member_query", &mut options.member_query),
        ("group_query", &mut options.group_query),
        ("name_query", &mut options.name_query),
        ("case_query", &mut options.case_query),
        ("email_query", &mut options.email_query),
        ("update", &mut options.update),
    ]
    .into_iter()
    .filter_map(|(setting, sql)| Some((setting, sql.as_mut()?)))
}

fn is_name(word: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    !word.is_empty() && word.chars().all(is_plain)
}

/// The verb, the name and the probe in `-- needs NAME: SELECT …`, or the same with `requires`.
fn declaration(line: &str) -> Option<(&str, &str, &str)> {
    let (head, probe) = line.trim().strip_prefix("-- ")?.split_once(": ")?;
    let (verb, name) = head.split_once(' ')?;
    (matches!(verb, "needs" | "requires") && is_name(name) && probe.starts_with("SELECT "))
        .then_some((verb, name, probe))
}

/// A mark covers the rest of its line, which may have further marks. Any other comment hides them.
fn resolve_line(line: &str, is_on: &dyn Fn(&str) -> Result<bool, Error>) -> Result<String, Error> {
    if declaration(line).is_some() {
        return Ok(String::new());
    }
    let Some((code, comment)) = line.split_once("-- ") else { return Ok(line.into()) };
    let (mark, rest) = comment.split_once(' ').unwrap_or((comment, ""));
    match mark.split_at_checked(1) {
        Some((sign @ ("?" | "!"), name)) if is_name(name) => match is_on(name)? == (sign == "?") {
            true => Ok(format!("{code}{}", resolve_line(rest, is_on)?)),
            false => Ok(code.into()),
        },
        _ => Ok(line.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const QUERY: &str = "-- needs a: SELECT x FROM ta\n-- needs b: SELECT y FROM tb\n\
        SELECT 1 -- ?a , x\n  -- !a , 0\n-- ?a -- !b , now()\n-- +other -- ?a , z";

    fn resolved(query: &str, list: &str, off: &[&str]) -> Result<[String; 2], Error> {
        let (query, list) = (Some(query.into()), Some(list.into()));
        let options = Options { query, list, ..Options::default() };
        let off = off.iter().map(|name| name.to_string()).collect();
        let Options { query, list, .. } = Parts::of(&options)?.resolve(&options, &off)?;
        Ok([query, list].map(|sql| Vec::from_iter(sql.unwrap().split_whitespace()).join(" ")))
    }

    #[test]
    fn each_line_counts_by_its_marks_in_every_statement() {
        for (off, query, list) in [
            (&[][..], "SELECT 1 , x", "SELECT y"),
            (&["a"], "SELECT 1 , 0", "SELECT y"),
            (&["b"], "SELECT 1 , x , now()", "SELECT 0"),
        ] {
            let both = resolved(QUERY, "SELECT\n-- ?b y\n-- !b 0", off).unwrap();
            assert_eq!(both, [&format!("{query} -- +other -- ?a , z"), list]);
        }
    }

    #[test]
    fn a_mistyped_or_ambiguous_part_is_an_error() {
        assert!(resolved(&format!("{QUERY}\n-- ?c AND FALSE"), "", &[]).is_err());
        assert!(resolved(QUERY, "-- needs a: SELECT z FROM ta", &[]).is_err());
        assert!(resolved(QUERY, "-- needs a: SELECT x FROM ta", &[]).is_ok());
    }

    #[test]
    fn a_query_that_declares_no_part_keeps_its_comments() {
        let query = "SELECT 1 -- !important -- needs review: soon";
        assert_eq!(resolved(query, "", &[]).unwrap()[0], query);
    }
}
