//! Visiting every user, as they were at one moment.

use pwhash_store::{Entry, ErrorKind, Field, Unread, sql};

use crate::postgres::session::{BATCH, SINGLY, Session};
use crate::postgres::value::{quote, text};
use crate::postgres::{Site, fault::Fault, find::Finder};

pub(crate) fn all(
    session: &mut Session,
    site: &Site,
    visit: &mut dyn FnMut(Entry),
) -> Result<(), Fault> {
    let finder = Finder::of(session, site)?;
    match site.query {
        Some(_) => by_name(session, &finder, visit),
        None => table(session, &finder, visit),
    }
}

fn table(
    session: &mut Session,
    finder: &Finder,
    visit: &mut dyn FnMut(Entry),
) -> Result<(), Fault> {
    // In this order, the rows of a repeated name come together.
    let sql = r#"SELECT * FROM users ORDER BY username::text COLLATE "C""#;
    let mut last = None;
    session.stream(sql, BATCH, |_, rows| {
        for entry in rows.iter().map(|row| finder.entry(row)) {
            match sql::name_of(&entry) {
                Some(name) if last.as_ref().and_then(sql::name_of) == Some(name) => {
                    sql::gather(&mut last, finder.place, name, entry.clone());
                }
                _ => last.replace(entry).into_iter().for_each(&mut *visit),
            }
        }
        if rows.len() < BATCH {
            last.take().into_iter().for_each(&mut *visit);
        }
        Ok(())
    })
}

fn by_name(
    session: &mut Session,
    finder: &Finder,
    visit: &mut dyn FnMut(Entry),
) -> Result<(), Fault> {
    let Some(names) = &finder.names else {
        let cause =
            "`query` does not show where the names are; set `list` to a SELECT of every name";
        return Err(Fault::refused(ErrorKind::Unsupported, cause));
    };
    let sql =
        format!(r#"SELECT DISTINCT name::text COLLATE "C" FROM ({names}) list (name) ORDER BY 1"#);
    session.stream(&sql, SINGLY, |session, rows| {
        let names: Vec<_> = rows.iter().filter_map(text).collect();
        finder.find_each(session, &names)?.into_iter().flatten().for_each(&mut *visit);
        Ok(())
    })
}

/// The columns of `users` that no field takes, and how many rows fill each.
pub(crate) fn unread(session: &mut Session) -> Result<Unread, Fault> {
    let mut unread = Unread::default();
    let all = session.prepare("SELECT * FROM users")?;
    for name in
        all.columns().iter().map(|column| column.name()).filter(|name| Field::named(name).is_none())
    {
        for row in session.query(&format!("SELECT count({}) FROM users", quote(name)), &[])? {
            unread.add(name, row.try_get::<_, i64>(0)?.unsigned_abs());
        }
        session.renew();
    }
    Ok(unread)
}
