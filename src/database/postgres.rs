//! PostgreSQL: its protocol, and its dialect of SQL.

mod binding;
mod encoding;
mod errors;
mod login;
mod pooler;
mod schema;
mod session;
mod survey;
mod value;
mod write;

use std::time::{Duration, Instant};

use pwhash_store::{Change, Field, Value};

use self::session::Session;
use crate::connect::Login;
use crate::connection::{
    Answer, BATCH, Column, Connection, IdsTable, Lock, Outcome, Purpose, Request, Row, Shape,
    Survey, Undone, Verb, text,
};
use crate::wire::Wire;

pub(crate) fn log_in(wire: Wire, login: &Login) -> Outcome<Box<dyn Connection>> {
    Ok(Box::new(Postgres(login::greet(wire, login)?)))
}

struct Postgres(Session);

impl Connection for Postgres {
    fn wire(&mut self) -> &mut Wire {
        &mut self.0.wire
    }

    fn is_primary(&mut self) -> Outcome<bool> {
        let answer = self.ask("SELECT pg_catalog.pg_is_in_recovery()", &[])?;
        Ok(answer.first(0) == Some(&Value::Flag(false)))
    }

    fn begin(&mut self, purpose: Purpose) {
        self.0.begin(purpose);
    }

    fn commit(&mut self) -> Outcome<()> {
        self.0.end("COMMIT")
    }

    fn roll_back(&mut self) -> Outcome<Undone> {
        self.0.end("ROLLBACK").map(|()| Undone::All)
    }

    fn ask_all(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>> {
        self.0.ask_all(requests)
    }

    fn ask_last(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>> {
        self.0.exchange(requests, Some("COMMIT"))
    }

    fn unencodable<'a>(&mut self, names: &[&'a str]) -> Outcome<Vec<&'a str>> {
        encoding::unencodable(&mut self.0, names)
    }

    fn ask_slowly(&mut self, request: Request, more: Duration) -> Outcome<Answer> {
        let usual = self.wire().timeout;
        self.wire().set_deadline(Instant::now() + usual + more);
        let [long, usual] = [usual + more, usual]
            .map(|time| format!("SET LOCAL statement_timeout = {}", time.as_millis()));
        let requests = [Request::new(&long, &[]), request, Request::new(&usual, &[])];
        let answer = self.ask_all(&requests)?.remove(1);
        self.wire().renew();
        Ok(answer)
    }

    fn stream(&mut self, sql: &str, take: &mut dyn FnMut(Row)) -> Outcome<()> {
        self.ask(&format!("DECLARE pwhash_rows NO SCROLL CURSOR FOR {sql}"), &[])?;
        loop {
            let rows = self.ask(&format!("FETCH {BATCH} FROM pwhash_rows"), &[])?.rows;
            let is_last = rows.len() < BATCH;
            rows.into_iter().for_each(&mut *take);
            self.wire().renew();
            if is_last {
                return self.ask("CLOSE pwhash_rows", &[]).map(drop);
            }
        }
    }

    fn for_many(&self, _: &str, _: usize) -> Option<String> {
        None
    }

    fn survey(&mut self, shape: &Shape) -> Outcome<Survey> {
        survey::take(&mut self.0, shape)
    }

    /// The revision is the server's transaction snapshot, which needs no trigger on the tables.
    fn revision(&mut self) -> Outcome<Option<String>> {
        let answers = self.ask_last(&[Request::new("SELECT pg_current_snapshot()::text", &[])])?;
        Ok(text(answers[0].first(0)).map(String::from))
    }

    fn digest_of(&mut self, rows: &str) -> Outcome<Option<String>> {
        let hash = "encode(sha256(convert_to(pwhash_row::text, getdatabaseencoding())), 'hex')";
        let sum = format!("sum(('x' || left({hash}, 15))::bit(60)::bigint)");
        let sql = format!("SELECT concat(count(*), '/', {sum}) FROM {rows} pwhash_row");
        Ok(text(self.ask(&sql, &[])?.first(0)).map(String::from))
    }

    fn lock(&mut self, lock: Lock) -> Outcome<()> {
        schema::lock(&mut self.0, lock)
    }

    fn migrate(&mut self, version: usize) -> Outcome<()> {
        schema::migrate(&mut self.0, version)
    }

    fn lock_users(&mut self, names: &[&str]) -> Outcome<Vec<Row>> {
        let names = value::array(names.iter().map(Some));
        Ok(self.ask("SELECT * FROM users WHERE username = ANY ($1) FOR UPDATE", &[&names])?.rows)
    }

    fn write_users(
        &mut self,
        verb: Verb,
        columns: &[(Field, &Column)],
        changes: &[&Change],
    ) -> Outcome<()> {
        write::users(&mut self.0, verb, columns, changes)
    }

    fn ids_table(&mut self) -> Outcome<IdsTable> {
        schema::ids_table(&mut self.0)
    }

    fn create_ids_table(&mut self) -> Outcome<()> {
        self.ask(schema::IDS, &[]).map(drop)
    }
}
