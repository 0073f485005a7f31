//! Finding users by name.

use std::sync::Arc;

use pwhash_store::sql::{self, Columns};
use pwhash_store::{Entry, ErrorKind, Field, Lookup};
use tokio_postgres::types::Type;
use tokio_postgres::{Row, Statement};

use crate::postgres::decoys::Decoys;
use crate::postgres::session::{Request, Session};
use crate::postgres::value::{Text, value};
use crate::postgres::{Site, fault::Fault, schema};

/// The statements of a login, prepared once for each connection. When a table gains a column,
/// the server refuses them, and the second try prepares them anew.
pub(crate) struct Finder {
    statement: Statement,
    pub(crate) columns: Columns,
    /// Where a damaged record is said to be.
    pub(crate) place: &'static str,
    /// SQL that gives every name for which the statement may have a row.
    pub(crate) names: Option<String>,
    decoys: Decoys,
}

/// The table or view, and the column, that a result comes from.
pub(crate) struct Origin {
    pub(crate) oid: u32,
    /// Quoted, as is the column.
    pub(crate) table: String,
    pub(crate) column: String,
    /// Whether it has pages of its own, and we may ask for rows by their place in them.
    pub(crate) paged: bool,
}

impl Finder {
    pub(crate) fn of(session: &mut Session, site: &Site) -> Result<Arc<Finder>, Fault> {
        if let Some(finder) = &session.link.finder {
            return Ok(Arc::clone(finder));
        }
        let (place, (statement, columns)) = match &site.query {
            Some(query) => ("the result of `query`", prepare_query(session, query)?),
            None => ("the table users", prepare_users(session)?),
        };
        let mut finder = Finder { statement, columns, place, names: None, decoys: Decoys::Nowhere };
        finder.names = match &site.list {
            // On a line of its own, or a closing comment would swallow what follows.
            Some(list) => Some(format!("{}\n", list.trim_end().trim_end_matches(';'))),
            None => (finder.origin(session, Field::Username)?)
                .map(|Origin { table, column, .. }| format!("SELECT {column} FROM {table}")),
        };
        finder.decoys = Decoys::prepare(session, &finder)?;
        Ok(Arc::clone(session.link.finder.insert(Arc::new(finder))))
    }

    pub(crate) fn look_up(&self, session: &mut Session, name: &str) -> Result<Lookup, Fault> {
        let requests: Vec<_> =
            [self.request(name)].into_iter().chain(self.decoys.survey()).collect();
        let mut answers = session.query_all(&requests)?.into_iter();
        let entry = self.gather(name, &answers.next().unwrap_or_default());
        let decoys = self.decoys.pick(session, self, name, &answers.next().unwrap_or_default())?;
        Ok(Lookup { entry, decoys })
    }

    /// What each of `names` has, in one round trip.
    pub(crate) fn find_each(
        &self,
        session: &mut Session,
        names: &[impl AsRef<str>],
    ) -> Result<Vec<Option<Entry>>, Fault> {
        let requests: Vec<_> = names.iter().map(|name| self.request(name.as_ref())).collect();
        let answers = session.query_all(&requests)?;
        Ok(names
            .iter()
            .zip(answers)
            .map(|(name, rows)| self.gather(name.as_ref(), &rows))
            .collect())
    }

    fn request<'a>(&'a self, name: &'a str) -> Request<'a> {
        (&self.statement, vec![Text::of(name)])
    }

    fn gather(&self, name: &str, rows: &[Row]) -> Option<Entry> {
        let mut found = None;
        rows.iter().for_each(|row| sql::gather(&mut found, self.place, name, self.entry(row)));
        found
    }

    pub(crate) fn entry(&self, row: &Row) -> Entry {
        self.columns.entry(self.place, |position| value(row, position))
    }

    pub(crate) fn column(&self, field: Field) -> Option<&tokio_postgres::Column> {
        self.statement.columns().get(self.columns.position(field)?)
    }

    pub(crate) fn type_of(&self, field: Field) -> Option<&Type> {
        self.column(field).map(tokio_postgres::Column::type_)
    }

    /// `None` where the statement computes the field.
    pub(crate) fn origin(
        &self,
        session: &mut Session,
        field: Field,
    ) -> Result<Option<Origin>, Fault> {
        let source =
            self.column(field).and_then(|column| column.table_oid().zip(column.column_id()));
        let Some((oid, number)) = source else {
            return Ok(None);
        };
        let sql = format!(
            "SELECT c.oid::regclass::text, quote_ident(attname),
                relkind IN ('r', 'm') AND has_table_privilege(c.oid, 'SELECT')
            FROM pg_class c JOIN pg_attribute ON attrelid = c.oid WHERE c.oid = {oid} AND attnum = {number}"
        );
        let origin = |row: &Row| {
            Ok(Origin {
                oid,
                table: row.try_get(0)?,
                column: row.try_get(1)?,
                paged: row.try_get(2)?,
            })
        };
        session.query(&sql, &[])?.first().map(origin).transpose()
    }
}

fn prepare_users(session: &mut Session) -> Result<(Statement, Columns), Fault> {
    schema::version(session)?;
    if !schema::has_table(session, "users")? {
        let cause = "the database has no table `users`; add a user to make it, or set `query`";
        return Err(Fault::refused(ErrorKind::Missing, cause));
    }
    let statement = session.prepare("SELECT * FROM users WHERE username = $1");
    let cure = "without a table users(username, password), set `query`";
    describe(
        statement.map_err(|fault| fault.blame(ErrorKind::Unavailable, cure))?,
        ErrorKind::Unavailable,
    )
}

fn prepare_query(session: &mut Session, query: &str) -> Result<(Statement, Columns), Fault> {
    let statement = session
        .prepare(query)
        .map_err(|fault| fault.blame(ErrorKind::BadQuery, "correct the setting `query`"));
    let (statement, columns) = describe(statement?, ErrorKind::BadQuery)?;
    if columns.position(Field::Username).is_some() {
        return Ok((statement, columns));
    }
    match session.prepare(&sql::with_username(query)?) {
        Err(fault) if fault.is_rejection() => Err(sql::no_username().into()),
        statement => describe(statement?, ErrorKind::BadQuery),
    }
}

fn describe(statement: Statement, blame: ErrorKind) -> Result<(Statement, Columns), Fault> {
    let columns = Columns::new(statement.columns().iter().map(tokio_postgres::Column::name));
    Ok((statement, columns.map_err(|cause| Fault::refused(blame, cause))?))
}
