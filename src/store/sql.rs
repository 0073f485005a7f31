//! What all SQL stores share: columns as fields, and rows as records.

use crate::{Damaged, Entry, Field, Record, Value};

/// Which columns of a result hold which fields. The others are ignored.
#[derive(Clone, Debug)]
pub struct Columns(Vec<(Field, usize)>);

impl Columns {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<Columns, String> {
        let mut columns = Columns(Vec::new());
        for (position, name) in names.into_iter().enumerate() {
            let Some(field) = Field::named(name) else {
                continue;
            };
            if columns.position(field).is_some() {
                return Err(format!(
                    "two columns are named `{}`; rename one with AS",
                    field.name()
                ));
            }
            columns.0.push((field, position));
        }
        columns.0.sort_unstable();
        let missing = "no column is named `password`; select the hash `AS password` in `query`";
        columns.position(Field::Password).ok_or(missing)?;
        Ok(columns)
    }

    pub fn position(&self, field: Field) -> Option<usize> {
        self.0.iter().find(|(held, _)| *held == field).map(|(_, position)| *position)
    }

    /// One row as a record. `column` gives the value at a position.
    pub fn entry<'a>(&self, place: &str, mut column: impl FnMut(usize) -> Value<'a>) -> Entry {
        let mut record = Record::default();
        let faults: Vec<_> = (self.0.iter())
            .filter_map(|(field, position)| field.set(&mut record, &column(*position)).err())
            .collect();
        let name = Some(&record.username).filter(|name| !name.is_empty());
        match (name, faults.into_iter().next()) {
            (name, Some(cause)) => Err(Damaged::new(name.cloned(), place, cause)),
            (None, None) => Err(Damaged::new(None, place, "a row has no `username`")),
            (Some(_), None) => Ok(record),
        }
    }
}

pub fn name_of(entry: &Entry) -> Option<&str> {
    match entry {
        Ok(record) => Some(&record.username),
        Err(damaged) => damaged.username.as_deref(),
    }
}

/// Adds a row to what is `found` for `name`. A collation or a LIKE may return rows of other names:
/// those are dropped.
pub fn gather(found: &mut Option<Entry>, place: &str, name: &str, row: Entry) {
    if name_of(&row) == Some(name) {
        let cause = "the name has several rows; remove all but one";
        let repeated = || Damaged::new(Some(name.to_owned()), place, cause);
        *found = Some(if found.is_none() { row } else { Err(repeated()) });
    }
}
