//! Changes, in one transaction, each read back before it counts. Many users share a statement.

use std::collections::{BTreeMap, HashMap, HashSet};

use pwhash_store::{Change, Entry, ErrorKind, Field, Record, sql};

use crate::postgres::schema::{self, Lock};
use crate::postgres::session::{BATCH, SINGLY, Session};
use crate::postgres::value::{Text, array, quote, spell};
use crate::postgres::{Site, fault::Fault, find::Finder};

pub(crate) fn apply(
    session: &mut Session,
    site: &Site,
    changes: &[Change],
    tick: &dyn Fn(),
) -> Result<(), Fault> {
    if site.query.is_some() {
        // We cannot lock the rows behind a site's query, but this fails if another has changed them.
        session.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")?;
    } else if changes.iter().any(|change| matches!(change, Change::Add(_))) {
        // A row that is not there cannot be locked, and a site's table may have no unique index.
        schema::lock(session, Lock::AddUsers)?;
        schema::migrate(session)?;
    }
    let finder = &*Finder::of(session, site)?;
    let mut writer = Writer { session, site, finder };
    let most = if site.update.is_some() { SINGLY } else { BATCH };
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
            writer.session.renew();
        }
        rest = later;
    }
    Ok(())
}

/// In this order, a value that must be unique is given up before another user takes it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verb {
    Delete,
    Update,
    Insert,
}

struct Writer<'a, 's> {
    session: &'a mut Session<'s>,
    site: &'a Site,
    finder: &'a Finder,
}

impl Writer<'_, '_> {
    fn make(&mut self, batch: &[Change]) -> Result<(), Fault> {
        let Writer { finder, site, .. } = *self;
        let mut plans = Vec::new();
        for (change, current) in batch.iter().zip(self.fetch(batch)?) {
            pwhash_edit::change::check(change, finder.place, current.as_ref())?;
            plans.push(pwhash_edit::sql::fields_to_write(
                change,
                finder.place,
                &finder.columns,
                site.query.is_some(),
                site.update.is_some(),
            )?);
        }
        let mut alike: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (change, fields) in batch.iter().zip(&plans) {
            let (verb, mut fields) = (verb_of(change), fields.clone());
            if verb == Verb::Update && fields.contains(&Field::Password) && site.update.is_some() {
                self.run_update(change)?;
                fields.retain(|field| *field != Field::Password);
            }
            fields.retain(|field| *field != Field::Username);
            if verb != Verb::Update || !fields.is_empty() {
                alike.entry((verb, fields)).or_default().push(change);
            }
        }
        for ((verb, fields), changes) in alike {
            let written = self.write(verb, &fields, &changes);
            written.map_err(|fault| {
                fault.blame(ErrorKind::Unsupported, "the table does not take this change")
            })?;
        }
        for ((change, fields), stored) in batch.iter().zip(&plans).zip(self.fetch(batch)?) {
            pwhash_edit::sql::check_written(change, finder.place, fields, stored.as_ref())?;
        }
        Ok(())
    }

    /// What is stored for each change's name. The rows of the table stay locked.
    fn fetch(&mut self, batch: &[Change]) -> Result<Vec<Option<Entry>>, Fault> {
        let names: Vec<_> = batch.iter().map(Change::name).collect();
        if self.site.query.is_some() {
            return self.finder.find_each(self.session, &names);
        }
        let sql = "SELECT * FROM users WHERE username = ANY ($1) FOR UPDATE";
        let rows = self.session.query(sql, &[Text::of(&array(names.iter().map(Some)))])?;
        let mut found: HashMap<String, Option<Entry>> = HashMap::new();
        for entry in rows.iter().map(|row| self.finder.entry(row)) {
            if let Some(name) = sql::name_of(&entry).map(str::to_owned) {
                sql::gather(
                    found.entry(name.clone()).or_default(),
                    self.finder.place,
                    &name,
                    entry,
                );
            }
        }
        Ok(names.into_iter().map(|name| found.remove(name).flatten()).collect())
    }

    /// Stores a new password with the site's `update`.
    fn run_update(&mut self, change: &Change) -> Result<(), Fault> {
        let (Some(update), Some(new)) = (&self.site.update, record_of(change)) else {
            return Ok(());
        };
        let values = [Text::of(&new.username), Text::of(new.password.expose())];
        let changed = (self.session.prepare(update))
            .and_then(|update| self.session.execute(&update, &values));
        let changed = changed
            .map_err(|fault| fault.blame(ErrorKind::BadQuery, "correct the setting `update`"))?;
        Ok(pwhash_edit::sql::check_updated(change, self.finder.place, changed)?)
    }

    /// One statement, whose parameters are arrays: the names, then each field's values.
    fn write(&mut self, verb: Verb, fields: &[Field], changes: &[&Change]) -> Result<(), Fault> {
        let mut arrays = vec![array(changes.iter().map(|change| Some(change.name())))];
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for (number, field) in [Field::Username].iter().chain(fields).enumerate() {
            let Some(column) = self.finder.column(*field) else {
                continue;
            };
            let kind = column.type_();
            columns.push(quote(column.name()));
            values.push(format!(
                "given.c{number}::{}.{}",
                quote(kind.schema()),
                quote(kind.name())
            ));
            if number > 0 {
                let records = changes.iter().filter_map(|change| record_of(change));
                arrays.push(array(records.map(|record| spell(field.get(record), kind))));
            }
        }
        let numbered =
            |each: fn(usize) -> String| (0..arrays.len()).map(each).collect::<Vec<_>>().join(", ");
        let given = format!(
            "unnest({}) given ({})",
            numbered(|n| format!("${}::text[]", n + 1)),
            numbered(|n| format!("c{n}"))
        );
        // The first test uses the column's index, whatever its collation. The second is exact.
        let theirs =
            format!(r#"username = {} AND username::text COLLATE "C" = given.c0"#, values[0]);
        let sql = match verb {
            Verb::Delete => format!("DELETE FROM users USING {given} WHERE {theirs}"),
            Verb::Update => {
                let (columns, values) = (columns[1..].join(", "), values[1..].join(", "));
                format!("UPDATE users SET ({columns}) = ROW ({values}) FROM {given} WHERE {theirs}")
            }
            Verb::Insert => format!(
                "INSERT INTO users ({}) SELECT {} FROM {given}",
                columns.join(", "),
                values.join(", ")
            ),
        };
        self.session
            .query(&sql, &arrays.iter().map(|array| Text::of(array)).collect::<Vec<_>>())
            .map(drop)
    }
}

fn verb_of(change: &Change) -> Verb {
    match change {
        Change::Remove(_) => Verb::Delete,
        Change::Replace { .. } => Verb::Update,
        Change::Add(_) => Verb::Insert,
    }
}

fn record_of(change: &Change) -> Option<&Record> {
    match change {
        Change::Add(new) | Change::Replace { new, .. } => Some(new),
        Change::Remove(_) => None,
    }
}
