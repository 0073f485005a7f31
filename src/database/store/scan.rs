//! Visiting every user, as they were at one moment.

use pwhash_listing::Unread;
use pwhash_store::{Entry, ErrorKind, sql};

use super::find::{Finder, listed_name};
use super::site::Site;
use crate::connection::{Connection, Outcome, number};
use crate::failure::Failure;

/// How many users share a deadline, where each costs one run of a custom statement.
pub(super) const SINGLY: usize = 100;

pub(super) fn all(
    connection: &mut dyn Connection,
    site: &Site,
    visit: &mut dyn FnMut(Entry),
) -> Outcome<()> {
    let finder = Finder::new(connection, site)?;
    match site.query {
        Some(_) => by_name(connection, &finder, visit),
        None => table(connection, &finder, visit),
    }
}

fn table(
    connection: &mut dyn Connection,
    finder: &Finder,
    visit: &mut dyn FnMut(Entry),
) -> Outcome<()> {
    let mut last = None;
    let all = format!("SELECT * FROM users ORDER BY {}", finder.survey.by_name);
    connection.stream(&all, &mut |row| {
        let entry = finder.entry(&row);
        match sql::name_of(&entry) {
            Some(name) if last.as_ref().and_then(sql::name_of) == Some(name) => {
                sql::gather(&mut last, finder.place, name, entry.clone());
            }
            _ => last.replace(entry).into_iter().for_each(&mut *visit),
        }
    })?;
    last.into_iter().for_each(visit);
    connection.wire().renew();
    Ok(())
}

fn by_name(
    connection: &mut dyn Connection,
    finder: &Finder,
    visit: &mut dyn FnMut(Entry),
) -> Outcome<()> {
    let Some(list) = &finder.survey.names else {
        let cause =
            "pwhash cannot list the users from `query` alone; set `list` to a SELECT of every name";
        return Err(Failure::refused(ErrorKind::Unsupported, cause));
    };
    // We sort them ourselves, since the server's DISTINCT would go by the column's collation.
    let mut names = Vec::new();
    (connection.stream(list, &mut |row| names.extend(listed_name(row))))
        .map_err(|failure| failure.advise(ErrorKind::BadQuery, "fix the setting `list`"))?;
    names.sort_unstable();
    names.dedup();
    for some in names.chunks(SINGLY) {
        let found = match finder.find_together(connection, some)? {
            Some(found) => found,
            None => finder.find_each(connection, some)?,
        };
        found.into_iter().flatten().for_each(&mut *visit);
        // Time spent by the consumer, such as a pager, does not count against the server.
        connection.wire().renew();
    }
    Ok(())
}

/// The columns that match no field, and how many rows have a value in each. With a custom `query`,
/// each such column counts as one record.
pub(super) fn unread(connection: &mut dyn Connection, site: &Site) -> Outcome<Unread> {
    let mut unread = Unread::default();
    let Finder { columns, fields, .. } = Finder::new(connection, site)?;
    for name in (0..columns.len()).filter(|at| fields.ignores(*at)).map(|at| &columns[at].name) {
        if site.query.is_some() {
            unread.add(name, 1);
            continue;
        }
        let count = format!("SELECT count({}) FROM users", connection.quote(name));
        let count = number(connection.ask(&count, &[])?.first(0));
        unread.add(name, count.ok_or_else(Failure::unexpected)?.unsigned_abs());
        connection.wire().renew();
    }
    Ok(unread)
}
