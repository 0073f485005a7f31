//! PostgreSQL: its protocol, and its dialect of SQL.

mod binding;
mod encoding;
mod errors;
mod login;
mod pooler;
mod probes;
mod schema;
mod session;
mod survey;
mod value;
mod write;

use std::time::{Duration, Instant};

use pwhash_store::Value;

pub(crate) use self::login::log_in;
use self::session::Session;
use crate::connection::{
    Answer, BATCH, Connection, Found, IdsTable, Lock, Outcome, Purpose, Request, Row, Shape,
    Survey, Undone, Write, text,
};
use crate::wire::Wire;

impl Connection for Session {
    fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    fn is_primary(&mut self) -> Outcome<bool> {
        let answer = self.ask("SELECT pg_catalog.pg_is_in_recovery()", &[])?;
        Ok(answer.first(0) == Some(&Value::Flag(false)))
    }

    fn begin(&mut self, purpose: Purpose) {
        self.pending = Some(purpose);
    }

    fn commit(&mut self) -> Outcome<()> {
        self.end("COMMIT")
    }

    fn roll_back(&mut self) -> Outcome<Undone> {
        self.end("ROLLBACK").map(|()| Undone::All)
    }

    fn ask_all(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>> {
        self.exchange(requests, None)
    }

    fn ask_last(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>> {
        self.exchange(requests, Some("COMMIT"))
    }

    fn unencodable<'a>(&mut self, names: &[&'a str]) -> Outcome<Vec<&'a str>> {
        encoding::unencodable(self, names)
    }

    fn try_probes(&mut self, probes: &[&str]) -> Outcome<Vec<Found>> {
        probes::try_each(self, probes)
    }

    fn ask_slowly(&mut self, request: Request, more: Duration) -> Outcome<Answer> {
        let usual = self.wire.timeout;
        self.wire.set_deadline(Instant::now() + usual + more);
        let [long, usual] = [usual + more, usual]
            .map(|time| format!("SET LOCAL statement_timeout = {}", time.as_millis()));
        let requests = [Request::new(&long, &[]), request, Request::new(&usual, &[])];
        let answer = self.ask_all(&requests)?.remove(1);
        self.wire.renew();
        Ok(answer)
    }

    fn stream(&mut self, sql: &str, take: &mut dyn FnMut(Row)) -> Outcome<()> {
        self.ask(&format!("DECLARE pwhash_rows NO SCROLL CURSOR FOR {sql}"), &[])?;
        loop {
            let rows = self.ask(&format!("FETCH {BATCH} FROM pwhash_rows"), &[])?.rows;
            let is_last = rows.len() < BATCH;
            rows.into_iter().for_each(&mut *take);
            self.wire.renew();
            if is_last {
                return self.ask("CLOSE pwhash_rows", &[]).map(drop);
            }
        }
    }

    fn for_many(&self, _: &str, _: usize) -> Option<String> {
        None
    }

    fn survey(&mut self, shape: &Shape) -> Outcome<Survey> {
        survey::take(self, shape)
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
        // "pwha", which sets our locks apart from other programs'.
        const OURS: i32 = 0x7077_6861;
        self.ask(&format!("SELECT pg_advisory_xact_lock({OURS}, {})", lock as i32), &[]).map(drop)
    }

    fn migrate(&mut self, version: usize) -> Outcome<()> {
        schema::migrate(self, version)
    }

    fn lock_users(&mut self, names: &[&str]) -> Outcome<Vec<Row>> {
        let names = value::array(names.iter().map(Some));
        Ok(self.ask("SELECT * FROM users WHERE username = ANY ($1) FOR UPDATE", &[&names])?.rows)
    }

    fn write_users(&mut self, write: &Write) -> Outcome<()> {
        write::users(self, write)
    }

    fn ids_table(&mut self) -> Outcome<IdsTable> {
        schema::ids_table(self)
    }
}
