//! Decoys from a database, at a cost that does not grow with it.

use pwhash_store::sql::decoy_places;
use pwhash_store::{ErrorKind, Field, Secret};
use tokio_postgres::{Row, Statement};

use crate::postgres::fault::Fault;
use crate::postgres::find::{Finder, Origin};
use crate::postgres::session::{Request, Session};
use crate::postgres::value::{Text, is_text, text};

/// How many rows to pass in search of a real hash.
const REACH: usize = 256;

pub(crate) enum Decoys {
    /// The hashes are a column of a table, and we jump to four of its pages.
    Pages {
        survey: Statement,
        draw: Statement,
    },
    /// A view, or a hash that `query` computes: we look up four of the first names.
    Names {
        survey: Statement,
    },
    Nowhere,
}

impl Decoys {
    pub(crate) fn prepare(session: &mut Session, finder: &Finder) -> Result<Decoys, Fault> {
        let origin = finder.origin(session, Field::Password)?;
        let origin = origin
            .filter(|origin| origin.paged && finder.type_of(Field::Password).is_some_and(is_text));
        if let Some(Origin { oid, table, column, .. }) = origin {
            let real = "WHERE left(hash, 1) NOT IN ('', '!', '*')";
            let hashes = format!("SELECT {column}::text AS hash FROM {table}");
            let survey = format!(
                "SELECT hash, pg_relation_size({oid}) / current_setting('block_size')::bigint
                FROM ({hashes} LIMIT {REACH}) first {real} LIMIT 1"
            );
            // Every hash of the page draws a lot, so one that comes or goes moves few names.
            let draw = |page: usize| {
                let (start, end) = (2 * page + 2, 2 * page + 3);
                // In subqueries, or the server would plan the statement anew for every value.
                let on_page =
                    format!("ctid > (SELECT ${start}::tid) AND ctid < (SELECT ${end}::tid)");
                format!(
                    "(SELECT hash FROM ({hashes} WHERE {on_page}) page {real}
                    ORDER BY hashtextextended(hash || $1 COLLATE \"C\", {page}) LIMIT 1)"
                )
            };
            let draw = format!("SELECT {}", [0, 1, 2, 3].map(draw).join(", "));
            return Ok(Decoys::Pages {
                survey: session.prepare(&survey)?,
                draw: session.prepare(&draw)?,
            });
        }
        let Some(names) = &finder.names else {
            return Ok(Decoys::Nowhere);
        };
        let survey =
            session.prepare(&format!("SELECT name::text FROM ({names}) list (name) LIMIT {REACH}"));
        Ok(Decoys::Names {
            survey: survey
                .map_err(|fault| fault.blame(ErrorKind::BadQuery, "correct the setting `list`"))?,
        })
    }

    /// What [`Decoys::pick`] needs to know first. It travels with the look-up itself.
    pub(crate) fn survey(&self) -> Option<Request<'_>> {
        match self {
            Decoys::Pages { survey, .. } | Decoys::Names { survey } => Some((survey, Vec::new())),
            Decoys::Nowhere => None,
        }
    }

    pub(crate) fn pick(
        &self,
        session: &mut Session,
        finder: &Finder,
        name: &str,
        survey: &[Row],
    ) -> Result<Vec<Secret>, Fault> {
        match (self, survey) {
            (Decoys::Pages { draw, .. }, [first]) => from_pages(session, draw, name, first),
            (Decoys::Names { .. }, _) => from_names(session, finder, name, survey),
            _ => Ok(Vec::new()),
        }
    }
}

fn from_pages(
    session: &mut Session,
    draw: &Statement,
    name: &str,
    first: &Row,
) -> Result<Vec<Secret>, Fault> {
    let key = Secret::new(first.try_get(0)?);
    let pages = decoy_places(&key, name, first.try_get::<_, i64>(1)?.unsigned_abs());
    let bounds = pages.map(|page| [format!("({page},0)"), format!("({},0)", page + 1)]);
    let values = [name].into_iter().chain(bounds.as_flattened().iter().map(String::as_str));
    let rows = session.query_all(&[(draw, values.map(Text::of).collect())])?;
    let drawn = rows
        .iter()
        .flatten()
        .flat_map(|row| (0..row.len()).map(|page| row.try_get::<_, Option<&str>>(page)));
    drawn.map(|hash| Ok(hash?.map_or_else(|| key.clone(), Secret::new))).collect()
}

fn from_names(
    session: &mut Session,
    finder: &Finder,
    name: &str,
    rows: &[Row],
) -> Result<Vec<Secret>, Fault> {
    let names: Vec<_> = rows.iter().filter_map(text).collect();
    let mut hashes_of = |names: &[_]| -> Result<Vec<Secret>, Fault> {
        let records = finder.find_each(session, names)?.into_iter().flatten().flatten();
        Ok(records.map(|record| record.password).filter(|hash| !hash.is_locked()).collect())
    };
    let first = names
        .chunks(4)
        .map(&mut hashes_of)
        .find(|hashes| !hashes.as_ref().is_ok_and(Vec::is_empty));
    let Some(key) = first.transpose()?.map(|mut hashes| hashes.swap_remove(0)) else {
        return Ok(Vec::new());
    };
    let places = decoy_places(&key, name, names.len() as u64);
    let mut hashes = hashes_of(&places.map(|place| names[place as usize].clone()))?;
    hashes.resize(places.len(), key);
    Ok(hashes)
}
