//! What all SQL stores share: columns as fields, and rows as records.

mod groups;

use std::borrow::Cow;

use zeroize::Zeroize;

use crate::mark::{self, Mark};
use crate::{Damaged, Entry, Field, Record, Value, name_of};

/// In a result, the columns after one of this name are a site's own. Its users may be able to edit
/// them, so they can refuse a login, but give no name, id, home, shell, group or key.
const SITE_COLUMNS: &str = "site_columns";

/// Which columns of a result hold which fields and marks. The others are ignored.
#[derive(Clone, Debug)]
pub struct Columns {
    fields: Vec<(Field, usize)>,
    marks: Vec<(Mark, usize)>,
    /// Those that are known to decide nothing.
    skipped: Vec<usize>,
    /// Whether they are those of a custom `query`, and not of the table `users`.
    is_query: bool,
}

impl Columns {
    pub fn new<'a>(
        names: impl IntoIterator<Item = &'a str>,
        is_query: bool,
    ) -> Result<Columns, String> {
        let mut columns =
            Columns { fields: Vec::new(), marks: Vec::new(), skipped: Vec::new(), is_query };
        let mut is_the_sites = false;
        for (position, name) in names.into_iter().enumerate() {
            if is_query && name == SITE_COLUMNS {
                is_the_sites = true;
                columns.skipped.push(position);
                continue;
            }
            let Some(field) = Field::named(name) else {
                columns.marks.extend(Mark::named(name).map(|mark| (mark, position)));
                continue;
            };
            if is_the_sites && field == Field::Totp {
                columns.marks.extend(Mark::named("totp_secret").map(|mark| (mark, position)));
                continue;
            }
            let gives_nothing = matches!(field, Field::Password | Field::Email) || refuses(field);
            if is_the_sites && !gives_nothing {
                columns.skipped.push(position);
                continue;
            }
            if columns.position(field).is_some() {
                return Err(format!(
                    "two columns are named `{}`; rename one with AS",
                    field.name()
                ));
            }
            columns.fields.push((field, position));
        }
        columns.fields.sort_unstable();
        let missing = "no column is named `password`; select the hash `AS password` in `query`";
        columns.position(Field::Password).ok_or(missing)?;
        Ok(columns)
    }

    pub fn position(&self, field: Field) -> Option<usize> {
        self.fields.iter().find(|(held, _)| *held == field).map(|(_, position)| *position)
    }

    /// Whether the column at this position is neither a field nor a mark.
    pub fn ignores(&self, position: usize) -> bool {
        let fields = self.fields.iter().map(|(_, at)| at);
        let marks = self.marks.iter().map(|(_, at)| at);
        fields.chain(marks).chain(&self.skipped).all(|at| *at != position)
    }

    /// Our own table has no marks. `is_ours` is asked only if that would matter.
    pub fn drop_marks_if<E>(&mut self, is_ours: impl FnOnce() -> Result<bool, E>) -> Result<(), E> {
        if !self.is_query && !self.marks.is_empty() && is_ours()? {
            self.marks.clear();
        }
        Ok(())
    }

    /// One row as a record. `column` gives the value at a position.
    pub fn entry<'a>(&self, place: &str, mut column: impl FnMut(usize) -> Value<'a>) -> Entry {
        let mut record = Record::default();
        let set = |&(field, position): &(Field, usize)| match field {
            Field::Groups => groups::set(&mut record, &column(position), self.is_query),
            _ => field.set(&mut record, &column(position)),
        };
        let faults: Vec<_> = self.fields.iter().map(set).filter_map(Result::err).collect();
        for &(mark, position) in &self.marks {
            let mut value = column(position);
            if mark::is_set(&value) {
                mark.put_on(&mut record);
            }
            if let Value::Text(Cow::Owned(secret)) = &mut value {
                secret.zeroize();
            }
        }
        let name = Some(&record.username).filter(|name| !name.is_empty());
        match (name, faults.into_iter().next()) {
            (name, Some(cause)) => Err(Damaged::new(name.cloned(), place, cause)),
            (None, None) => Err(Damaged::new(None, place, "a row has no `username`")),
            (Some(_), None) => Ok(record),
        }
    }
}

/// Whether the field can only keep a user from logging in.
fn refuses(field: Field) -> bool {
    use Field::{Disabled, Expires, MustChange, SecondFactor};
    matches!(field, Disabled | Expires | MustChange | SecondFactor)
        || Field::OPPOSITES.contains(&field)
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
