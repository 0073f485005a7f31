//! Finding users by name.

use std::sync::Arc;

use pwhash_backend::sql::{no_list, no_username, plain_search, rows_of_users, with_username};
use pwhash_store::identity::{Named, Search};
use pwhash_store::sql::{self, Columns};
use pwhash_store::{Entry, ErrorKind, Field, Value, name_of};

use super::custom::Custom;
use crate::connection::{Answer, Column, Connection, Outcome, Request, Row, Shape, Survey};
use crate::failure::{Failure, Objection};

/// The statement of a login, and what we know of the tables behind it.
pub(super) struct Finder {
    statement: String,
    pub(super) columns: Arc<[Column]>,
    pub(super) fields: Columns,
    /// The location to report for a damaged record.
    pub(super) place: &'static str,
    /// Its `names` are the custom `list`, if there is one.
    pub(super) survey: Survey,
}

impl Finder {
    pub(super) fn new(connection: &mut dyn Connection, custom: &Custom) -> Outcome<Finder> {
        let Described { statement, columns } = match &custom.query {
            Some(query) => describe_query(connection, query, custom)?,
            None => describe_users(connection)?,
        };
        let mut fields = fields_of(&columns, custom)?;
        let column = |field| columns.get(fields.position(field)?);
        let (username, password) =
            column(Field::Username).zip(column(Field::Password)).ok_or_else(no_username)?;
        let shape = Shape { all: &columns, username, password, is_users: custom.query.is_none() };
        let mut survey = connection.survey(&shape)?;
        fields.drop_marks_if(|| Outcome::Ok(survey.is_ours))?;
        survey.names = custom.list.clone().or(survey.names);
        Ok(Finder { statement, columns, fields, place: custom.place(), survey })
    }

    pub(super) fn request<'a>(&'a self, name: &'a str) -> Request<'a> {
        Request::new(&self.statement, &[name])
    }

    /// A request for each name. One that the database cannot hold is asked for as NULL, so that it
    /// costs the server what any unknown name does.
    pub(super) fn requests<'a>(
        &'a self,
        connection: &mut dyn Connection,
        names: &[&'a str],
    ) -> Outcome<Vec<Request<'a>>> {
        let unencodable = connection.unencodable(names)?;
        let request = |name: &&'a str| match unencodable.contains(name) {
            true => Request { sql: &self.statement, values: vec![Value::Null] },
            false => self.request(name),
        };
        Ok(names.iter().map(request).collect())
    }

    /// What the answer to [`Finder::request`] has for exactly this name.
    pub(super) fn gather(&self, name: &str, answer: &Answer) -> Outcome<Option<Entry>> {
        // A newly added column may refuse the user, so fail and let the retry start afresh.
        let (now, before) = (answer.columns.iter(), self.columns.iter());
        if !answer.rows.is_empty() && now.map(|it| &it.name).ne(before.map(|it| &it.name)) {
            return Err(Failure::Server(Objection::Other, "the table's columns changed".into()));
        }
        let mut found = None;
        for row in &answer.rows {
            sql::gather(&mut found, self.place, name, self.entry(row));
        }
        Ok(found)
    }

    /// What each of `names` has, in one round trip.
    pub(super) fn find_each(
        &self,
        connection: &mut dyn Connection,
        names: &[impl AsRef<str>],
    ) -> Outcome<Vec<Option<Entry>>> {
        let names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
        let requests = self.requests(connection, &names)?;
        let answers = connection.ask_all(&requests)?;
        names.iter().zip(&answers).map(|(name, it)| self.gather(name, it)).collect()
    }

    /// Like [`Finder::find_each`] for sorted names, but runs the statement only once. `None` if the
    /// statement cannot be rewritten for that.
    pub(super) fn find_together(
        &self,
        connection: &mut dyn Connection,
        names: &[String],
    ) -> Outcome<Option<Vec<Option<Entry>>>> {
        let Some(sql) = connection.for_many(&self.statement, names.len()) else {
            return Ok(None);
        };
        let values: Vec<_> = names.iter().map(String::as_str).collect();
        let rows = match connection.ask(&sql, &values) {
            // A single row may be an aggregate of them all.
            Ok(answer) if answer.rows.len() > 1 => answer.rows,
            Err(failure) if !failure.is_rejection() => return Err(failure),
            _ => return Ok(None),
        };
        let mut found = vec![None; names.len()];
        for entry in rows.iter().map(|row| self.entry(row)) {
            if let Some(at) = name_of(&entry).and_then(|it| values.binary_search(&it).ok()) {
                sql::gather(&mut found[at], self.place, values[at], entry);
            }
        }
        Ok(Some(found))
    }

    pub(super) fn entry(&self, row: &Row) -> Entry {
        self.fields.entry(self.place, |position| match row.get(position) {
            Some(Value::Text(text)) => Value::Text(text.as_ref().into()),
            value => value.cloned().unwrap_or(Value::Other),
        })
    }

    pub(super) fn column(&self, field: Field) -> Option<&Column> {
        self.columns.get(self.fields.position(field)?)
    }
}

pub(super) fn search(
    connection: &mut dyn Connection,
    custom: &Custom,
    search: Search,
    key: &str,
) -> Outcome<Vec<Named>> {
    let sql = match search {
        Search::UserById => custom.name_query.clone(),
        Search::GroupByName => custom.group_query.clone(),
        Search::UserByCase | Search::UserByEmail => for_a_spelling(connection, custom, search)?,
    };
    let Some(sql) = &sql else { return Ok(Vec::new()) };
    if !connection.unencodable(&[key])?.is_empty() {
        return Ok(Vec::new());
    }
    let request = Request::new(sql, &[key]);
    let answer = custom
        .ask(connection, request, |it| custom.blame(search.setting(), ErrorKind::BadQuery, it))?;
    let named = |row: &Row| Named::of_row(row.first()?, row.get(1).unwrap_or(&Value::Null));
    Ok(answer.rows.iter().take(Search::MOST_ROWS).filter_map(named).collect())
}

fn for_a_spelling(
    connection: &mut dyn Connection,
    custom: &Custom,
    search: Search,
) -> Outcome<Option<String>> {
    let own = pwhash_backend::sql::search(&custom.options, search, custom.dialect)?;
    let rows = match (own, &custom.query, search) {
        (None, None, _) => rows_of_users(search, &Finder::new(connection, custom)?.fields),
        (None, Some(_), Search::UserByCase) if custom.list.is_some() => custom.list.clone(),
        (None, Some(_), Search::UserByCase) => {
            Some(Finder::new(connection, custom)?.survey.names.ok_or_else(no_list)?)
        }
        (own, ..) => return Ok(own),
    };
    Ok(rows.map(|rows| plain_search(search, &rows, custom.dialect)))
}

/// The name in a row of `list`.
pub(super) fn listed_name(row: Row) -> Option<String> {
    match row.into_iter().next()? {
        Value::Text(name) => Some(name.into()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// A statement, and the columns that it returns.
struct Described {
    statement: String,
    columns: Arc<[Column]>,
}

/// Asks for no name at all, to learn the columns.
fn describe(connection: &mut dyn Connection, sql: &str) -> Outcome<Described> {
    let answer = connection.ask_all(&[Request { sql, values: vec![Value::Null] }])?.pop();
    Ok(Described { statement: sql.to_owned(), columns: answer.unwrap_or_default().columns })
}

fn describe_users(connection: &mut dyn Connection) -> Outcome<Described> {
    describe(connection, "SELECT * FROM users WHERE username = $1").map_err(|failure| {
        if failure.objection() == Some(Objection::NoSuchTable) {
            let cause =
                "the database has no table `users`; add a user to create it, or set `query`";
            return Failure::refused(ErrorKind::Missing, cause);
        }
        let advice = "give this account a readable table users(username, password), or set `query`";
        failure.advise(ErrorKind::Unavailable, advice)
    })
}

fn describe_query(
    connection: &mut dyn Connection,
    query: &str,
    custom: &Custom,
) -> Outcome<Described> {
    let request = Request { sql: query, values: vec![Value::Null] };
    let answer = custom.ask(connection, request, |failure| custom.blame_query(failure))?;
    let described = Described { statement: query.to_owned(), columns: answer.columns };
    if fields_of(&described.columns, custom)?.position(Field::Username).is_some() {
        return Ok(described);
    }
    match describe(connection, &with_username(query, custom.dialect)?) {
        Err(failure) if failure.is_rejection() => Err(no_username().into()),
        described => described,
    }
}

fn fields_of(columns: &[Column], custom: &Custom) -> Outcome<Columns> {
    let is_query = custom.query.is_some();
    let kind = if is_query { ErrorKind::BadQuery } else { ErrorKind::Unavailable };
    Columns::new(columns.iter().map(|column| column.name.as_str()), is_query)
        .map_err(|cause| Failure::refused(kind, cause))
}
