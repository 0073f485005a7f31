//! The allocated uids and gids, kept in the database so that all machines agree.

use pwhash_backend::{Allocation, IdKind};
use pwhash_store::{ErrorKind, Value};

use super::custom::Custom;
use crate::connection::{Connection, IdsTable, Lock, Outcome, Request, number, text};
use crate::failure::Failure;

const ROWS_AN_INSERT: usize = 500;

/// `None` if there is a custom `query` and we may not create the table.
pub(super) fn known(
    connection: &mut dyn Connection,
    custom: &Custom,
) -> Outcome<Option<Vec<Allocation>>> {
    match connection.ids_table()? {
        IdsTable::Present => read(connection).map(Some),
        IdsTable::Absent { may_create: false, .. } if custom.query.is_some() => Ok(None),
        IdsTable::Absent { .. } => Ok(Some(Vec::new())),
    }
}

fn read(connection: &mut dyn Connection) -> Outcome<Vec<Allocation>> {
    let mut ids = Vec::new();
    connection.stream("SELECT kind, name, id FROM pwhash_ids", &mut |row| {
        let allocation = || {
            let (kind, name) = (IdKind::from_word(text(row.first())?)?, text(row.get(1))?.into());
            Some(Allocation { kind, name, id: number(row.get(2))?.try_into().ok()? })
        };
        ids.push(allocation());
    })?;
    let cause = "a row of pwhash_ids has a bad kind or id; fix that row";
    let ids: Option<_> = ids.into_iter().collect();
    ids.ok_or_else(|| Failure::refused(ErrorKind::Unavailable, cause))
}

/// Adds `new` if there are still `seen` ids under the lock, and gives all of them.
pub(super) fn extend(
    connection: &mut dyn Connection,
    seen: usize,
    new: &[Allocation],
) -> Outcome<Vec<Allocation>> {
    connection.lock(Lock::AllocateIds)?;
    if let IdsTable::Absent { create, .. } = connection.ids_table()? {
        let advice = "create the table pwhash_ids, or grant this account the right to create it";
        connection.ask(create, &[]).map_err(|it| it.advise(ErrorKind::Unavailable, advice))?;
    }
    let mut ids = read(connection)?;
    if ids.len() != seen {
        return Ok(ids);
    }
    for batch in new.chunks(ROWS_AN_INSERT) {
        let markers = |row| format!("(${}, ${}, ${})", 3 * row + 1, 3 * row + 2, 3 * row + 3);
        let markers: Vec<_> = (0..batch.len()).map(markers).collect();
        let sql = format!("INSERT INTO pwhash_ids (kind, name, id) VALUES {}", markers.join(", "));
        let values = batch.iter().flat_map(|Allocation { kind, name, id }| {
            [Value::Text(kind.word().into()), Value::Text(name.into()), Value::Number((*id).into())]
        });
        connection.ask_all(&[Request { sql: &sql, values: values.collect() }])?;
        connection.wire().renew();
    }
    ids.extend_from_slice(new);
    Ok(ids)
}

/// Gives the id of the user `old`, if there is one, to `new`.
pub(super) fn rename(
    connection: &mut dyn Connection,
    custom: &Custom,
    old: &str,
    new: &str,
) -> Outcome<()> {
    if !custom.options.keeps_ids || connection.ids_table()? != IdsTable::Present {
        return Ok(());
    }
    connection.lock(Lock::AllocateIds)?;
    let sql = "UPDATE pwhash_ids SET name = $1 WHERE kind = 'user' AND name = $2";
    let advice = "the new name must never have had an id, and this account must be able to update pwhash_ids";
    connection.ask(sql, &[new, old]).map_err(|it| it.advise(ErrorKind::Unsupported, advice))?;
    Ok(())
}
