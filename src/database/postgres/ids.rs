//! The uids and gids that have been allotted, kept in the database so that all hosts agree.

use pwhash_store::{Allotment, ErrorKind, IdKind};

use crate::postgres::fault::Fault;
use crate::postgres::schema::{self, Lock};
use crate::postgres::session::{BATCH, Session};
use crate::postgres::value::{Text, array};

pub(crate) fn read(session: &mut Session) -> Result<Vec<Allotment>, Fault> {
    let mut ids = Vec::new();
    if !schema::has_table(session, "pwhash_ids")? {
        return Ok(ids);
    }
    session.stream("SELECT kind, name, id FROM pwhash_ids", BATCH, |_, rows| {
        let damaged = || {
            Fault::refused(
                ErrorKind::Unavailable,
                "a row of pwhash_ids has a bad kind or id; correct it",
            )
        };
        for row in rows {
            let kind = IdKind::from_word(row.try_get(0)?);
            let id = u32::try_from(row.try_get::<_, i64>(2)?).map_err(|_| damaged())?;
            ids.push(Allotment { kind: kind.ok_or_else(damaged)?, name: row.try_get(1)?, id });
        }
        Ok(())
    })?;
    Ok(ids)
}

/// Adds `new` if there are still `seen` ids under the lock, and gives all of them.
pub(crate) fn extend(
    session: &mut Session,
    seen: usize,
    new: &[Allotment],
) -> Result<Vec<Allotment>, Fault> {
    schema::lock(session, Lock::AllotIds)?;
    if !schema::has_table(session, "pwhash_ids")? {
        let cure = "make the table pwhash_ids, or let this role make it";
        session.run(schema::IDS).map_err(|fault| fault.blame(ErrorKind::Unavailable, cure))?;
    }
    let mut ids = read(session)?;
    if ids.len() != seen {
        return Ok(ids);
    }
    session.renew();
    let insert = "INSERT INTO pwhash_ids (kind, name, id) SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[])";
    let insert = session.prepare(insert)?;
    for batch in new.chunks(BATCH) {
        let kinds = array(batch.iter().map(|row| Some(row.kind.word())));
        let names = array(batch.iter().map(|row| Some(&row.name)));
        let numbers = array(batch.iter().map(|row| Some(row.id.to_string())));
        session.execute(&insert, &[&kinds, &names, &numbers].map(|column| Text::of(column)))?;
        session.renew();
    }
    ids.extend_from_slice(new);
    Ok(ids)
}
