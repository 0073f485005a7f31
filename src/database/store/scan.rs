//! Visiting every user, as they were at one moment.

use pwhash_backend::{Picker, Unread};
use pwhash_store::{Entry, sql};

use super::custom::Custom;
use super::find::Finder;
use super::picking::Picking;
use crate::connection::{Connection, Outcome, number};
use crate::failure::Failure;

pub(super) fn all(
    connection: &mut dyn Connection,
    custom: &Custom,
    visit: &mut dyn FnMut(Entry),
) -> Outcome<()> {
    if custom.query.is_none() {
        let finder = Finder::new(connection, custom)?;
        return table(connection, &finder, visit);
    }
    let mut picking = Picking::new(connection, custom)?;
    let names = picking.all_names()?;
    picking.find_each(&names, visit)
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

/// The columns that match no field, and how many rows have a value in each. With a custom `query`,
/// each such column counts as one record.
pub(super) fn unread(connection: &mut dyn Connection, custom: &Custom) -> Outcome<Unread> {
    let mut unread = Unread::default();
    let Finder { columns, fields, .. } = Finder::new(connection, custom)?;
    for name in (0..columns.len()).filter(|at| fields.ignores(*at)).map(|at| &columns[at].name) {
        if custom.query.is_some() {
            unread.add(name, 1);
            continue;
        }
        let count = format!("SELECT count({}) FROM users", custom.dialect.quote(name));
        let count = number(connection.ask(&count, &[])?.first(0));
        unread.add(name, count.ok_or_else(Failure::unexpected)?.unsigned_abs());
        connection.wire().renew();
    }
    Ok(unread)
}
