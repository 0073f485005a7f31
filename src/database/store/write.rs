//! Applies changes in batches in one transaction. Each change is read back before the commit.

use std::collections::{BTreeMap, HashMap, HashSet};

use pwhash_backend::edit::change::{check, check_renaming, new_name};
use pwhash_backend::edit::sql::{
    check_updated, check_written, fields_to_write, growth_for, version_for,
};
use pwhash_store::encoding::is_stray;
use pwhash_store::{Change, Entry, ErrorKind, Field, Value, name_of, sql};

use super::{custom::Custom, find::Finder, ids, scan::SINGLY};
use crate::connection::{BATCH, Connection, Lock, Outcome, Verb, Write, new_value};
use crate::failure::Failure;

pub(super) fn apply(
    connection: &mut dyn Connection,
    custom: &Custom,
    changes: &[Change],
    tick: &dyn Fn(),
) -> Outcome<()> {
    let version = version_for(changes);
    let adds = changes.iter().any(|change| matches!(change, Change::Add(_)));
    let renamed = changes.iter().find_map(new_name);
    if custom.query.is_none() && (adds || version > 1 || renamed.is_some()) {
        // A row that is not there cannot be locked, and a custom table may have no unique index.
        connection.lock(Lock::AddUsers)?;
        connection.migrate(version)?;
    }
    let finder = &with_room(connection, custom, changes)?;
    if !finder.survey.has_transactions {
        if changes.len() > 1 {
            let cause = "the table has no transactions, so it takes only one change at a time; \
                convert it with ALTER TABLE ... ENGINE = InnoDB";
            return Err(Failure::refused(ErrorKind::Unsupported, cause));
        }
        // Its rows cannot be locked either, but at least our own writers can take turns.
        connection.lock(Lock::AddUsers)?;
    }
    let mut writer = Writer { connection, custom, finder };
    if let Some(name) = renamed {
        return writer.rename(changes, name);
    }
    let most = if custom.update.is_some() { SINGLY } else { BATCH };
    let mut rest = changes;
    while !rest.is_empty() {
        // Changes to different names do not depend on each other's order.
        let mut names = HashSet::new();
        let distinct =
            rest.iter().take(most).take_while(|change| names.insert(change.name())).count();
        let (batch, later) = rest.split_at(distinct);
        writer.make(batch)?;
        batch.iter().for_each(|_| tick());
        if changes.len() > 1 {
            writer.connection.wire().renew();
        }
        rest = later;
    }
    Ok(())
}

/// The table, once it has the column that ours gains only when a change needs it.
fn with_room(
    connection: &mut dyn Connection,
    custom: &Custom,
    changes: &[Change],
) -> Outcome<Finder> {
    let finder = Finder::new(connection, custom)?;
    let is_ours = finder.survey.is_ours && custom.query.is_none();
    let Some(growth) = growth_for(changes, &finder.fields).filter(|_| is_ours) else {
        return Ok(finder);
    };
    let advice = format!("as the table's owner, run: {growth}");
    connection.ask(growth, &[]).map_err(|it| it.advise(ErrorKind::Unsupported, &advice))?;
    Finder::new(connection, custom)
}

/// A list is written whole, and a member with a stray byte would come back under another name.
fn check_legible(change: &Change, field: Field) -> Outcome<()> {
    match new_value(change, field) {
        Value::List(names) if names.iter().any(|name| name.contains(is_stray)) => {
            let cause =
                format!("`{}` has a name that is not UTF-8; correct it first", field.name());
            Err(Failure::refused(ErrorKind::Unsupported, cause))
        }
        _ => Ok(()),
    }
}

struct Writer<'a> {
    connection: &'a mut dyn Connection,
    custom: &'a Custom,
    finder: &'a Finder,
}

impl Writer<'_> {
    fn make(&mut self, batch: &[Change]) -> Outcome<()> {
        let Writer { finder, custom, .. } = *self;
        let names = Vec::from_iter(batch.iter().map(Change::name));
        let mut plans = Vec::new();
        for (change, current) in batch.iter().zip(self.fetch(&names)?) {
            check(change, finder.place, current.as_ref())?;
            plans.push(fields_to_write(change, finder.place, &finder.fields, &custom.options)?);
        }
        let mut alike: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (change, fields) in batch.iter().zip(&plans) {
            fields.iter().try_for_each(|field| check_legible(change, *field))?;
            let mut fields = fields.clone();
            if let (Change::Replace { new, .. }, Some(update)) = (change, &custom.update)
                && fields.contains(&Field::Password)
            {
                self.run_update(update, change, new.password.expose())?;
                fields.retain(|field| *field != Field::Password);
            }
            fields.retain(|field| *field != Field::Username);
            let verb = match change {
                Change::Remove(_) => Verb::Delete,
                Change::Replace { .. } if fields.is_empty() => continue,
                Change::Replace { .. } => Verb::Update,
                Change::Add(_) => Verb::Insert,
            };
            alike.entry((verb, fields)).or_default().push(change);
        }
        for ((verb, fields), changes) in alike {
            let fields = [Field::Username].into_iter().chain(fields);
            let columns: Vec<_> = fields.filter_map(|it| Some((it, finder.column(it)?))).collect();
            let write = Write { verb, columns: &columns, changes: &changes };
            self.connection.write_users(&write).map_err(|failure| {
                failure.advise(ErrorKind::Unsupported, "the table rejects this change")
            })?;
        }
        for ((change, fields), stored) in batch.iter().zip(&plans).zip(self.fetch(&names)?) {
            check_written(change, finder.place, fields, stored.as_ref())?;
        }
        Ok(())
    }

    /// Also renames the user's row in the table of ids, so that every machine keeps the id.
    fn rename(&mut self, changes: &[Change], new: &str) -> Outcome<()> {
        let (finder, custom, change) = (self.finder, self.custom, &changes[0]);
        let (old, place) = (change.name(), finder.place);
        let stored = self.fetch(&[old, new])?;
        check_renaming(changes, place, stored[1].as_ref())?;
        check(change, place, stored[0].as_ref())?;
        let fields = fields_to_write(change, place, &finder.fields, &custom.options)?;
        // Where `Ann` also matches `ann`, it may be too late to notice afterwards.
        let alike = self.connection.ask_all(&[finder.request(old)])?;
        check_updated(change, place, alike[0].rows.len() as u64)?;
        let sql = "UPDATE users SET username = $1 WHERE username = $2";
        let advice = "the table rejects this name";
        self.connection
            .ask(sql, &[new, old])
            .map_err(|it| it.advise(ErrorKind::Unsupported, advice))?;
        ids::rename(self.connection, custom, old, new)?;
        let stored = self.fetch(&[new])?;
        Ok(check_written(change, place, &fields, stored[0].as_ref())?)
    }

    /// What is stored for each name. The rows of the table stay locked.
    fn fetch(&mut self, names: &[&str]) -> Outcome<Vec<Option<Entry>>> {
        if self.custom.query.is_some() {
            return self.finder.find_each(self.connection, names);
        }
        let mut found: HashMap<String, Option<Entry>> = HashMap::new();
        for entry in self.connection.lock_users(names)?.iter().map(|row| self.finder.entry(row)) {
            if let Some(name) = name_of(&entry).map(str::to_owned) {
                let slot = found.entry(name.clone()).or_default();
                sql::gather(slot, self.finder.place, &name, entry);
            }
        }
        Ok(names.iter().map(|name| found.remove(*name).flatten()).collect())
    }

    /// Stores a new password with the custom `update`.
    fn run_update(&mut self, update: &str, change: &Change, hash: &str) -> Outcome<()> {
        let Writer { finder, .. } = *self;
        if !finder.survey.has_transactions {
            // Where `Ann` also matches `ann`, it would be too late to notice afterwards.
            let alike = self.connection.ask_all(&[finder.request(change.name())])?;
            check_updated(change, finder.place, alike[0].rows.len() as u64)?;
        }
        let answer = self
            .connection
            .ask(update, &[change.name(), hash])
            .map_err(|it| self.custom.blame_update(it))?;
        Ok(check_updated(change, finder.place, answer.changed)?)
    }
}
