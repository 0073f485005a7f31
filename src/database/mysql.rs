//! MySQL and MariaDB: their protocol, and their dialect of SQL.

mod errors;
mod login;
mod packets;
mod schema;
mod session;
mod survey;
mod syntax;
mod value;
mod write;

use std::time::Duration;

use pwhash_backend::sql::Dialect;

use self::session::Session;
use crate::connect::Login;
use crate::connection::{
    Answer, Connection, Found, IdsTable, Lock, Outcome, Purpose, Request, Row, Shape, Survey,
    Undone, Write, number, text,
};
use crate::failure::{Failure, Objection};
use crate::wire::Wire;

/// Text is UTF-8 and dates are UTC. A value that does not fit is an error. Neither it nor a list of
/// groups is ever truncated. The SQL mode also fixes the meaning of quotes and backslashes.
const SETTINGS: &str = "SET NAMES utf8mb4, time_zone = '+00:00', sql_auto_is_null = 0, \
    sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', group_concat_max_len = 1048576, \
    sql_select_limit = 18446744073709551615";

/// Server-wide counters that every write increases, on a replica too, and our reads do not.
const COUNTERS: &str = "SHOW GLOBAL STATUS WHERE Variable_name IN ('Innodb_lsn_current', \
    'Innodb_os_log_written', 'Handler_update', 'Handler_delete', 'Com_insert', 'Com_insert_select', \
    'Com_replace', 'Com_replace_select', 'Com_load', 'Com_delete', 'Com_truncate', \
    'Com_alter_table', 'Com_rename_table', 'Com_drop_table', 'Key_write_requests')";

pub(crate) fn log_in(wire: Wire, login: &Login) -> Outcome<Box<dyn Connection>> {
    let mut session = Session::new(login::greet(wire, login)?);
    let timeout = session.wire.timeout;
    let wait = lock_seconds(timeout);
    session.precede(format!(
        "{SETTINGS}, lock_wait_timeout = {wait}, innodb_lock_wait_timeout = {wait} {}",
        time_limit(timeout)
    ));
    Ok(Box::new(Mysql { session, set_for: None, open: None, locks: Vec::new() }))
}

/// The server must time out when we do, or abandoned requests would use up its connections. MariaDB
/// and MySQL each execute only the comment that is meant for them.
fn time_limit(limit: Duration) -> String {
    let (seconds, milliseconds) = (limit.as_secs_f64(), limit.as_millis());
    format!(
        "/*M! , max_statement_time = {seconds} */ /*!50708 , max_execution_time = {milliseconds} */"
    )
}

fn lock_seconds(timeout: Duration) -> u64 {
    (timeout.as_secs() * 2 / 5).clamp(1, 3600)
}

/// Named locks belong to the whole server, and their names have at most 64 characters.
fn lock_name(lock: Lock) -> String {
    format!("CONCAT('pwhash{}.', LEFT(DATABASE(), 56))", lock as u8)
}

struct Mysql {
    session: Session,
    /// The purpose that the session is configured for. `Look` also covers `Scan`.
    set_for: Option<Purpose>,
    open: Option<Purpose>,
    locks: Vec<Lock>,
}

impl Mysql {
    /// Runs COMMIT or ROLLBACK. The server warns of what it cannot undo.
    fn end(&mut self, verb: &str) -> Outcome<Undone> {
        // Each statement of a look is a transaction of its own.
        if matches!(self.open.take(), None | Some(Purpose::Look)) {
            return Ok(Undone::All);
        }
        self.ask(&format!("{verb} AND NO CHAIN NO RELEASE"), &[])?;
        let undone = if self.session.warnings == 0 { Undone::All } else { Undone::Part };
        for lock in std::mem::take(&mut self.locks) {
            self.ask(&format!("DO RELEASE_LOCK({})", lock_name(lock)), &[])?;
        }
        // A writer's short `wait_timeout` must not end a connection that is merely kept.
        if self.set_for != Some(Purpose::Look) {
            self.set_up(Purpose::Look);
            self.ask_all(&[])?;
        }
        Ok(undone)
    }

    fn set_up(&mut self, purpose: Purpose) {
        if self.set_for.replace(purpose) == Some(purpose) {
            return;
        }
        let kind = match purpose {
            Purpose::Look | Purpose::Scan => "REPEATABLE READ, READ ONLY",
            Purpose::Write => "REPEATABLE READ, READ WRITE",
            // Only at this level does a plain SELECT keep others from changing what it has read.
            Purpose::WriteBesideQuery => "SERIALIZABLE, READ WRITE",
        };
        self.session.precede(format!("SET SESSION TRANSACTION ISOLATION LEVEL {kind}"));
        // Creating a table ends a transaction, and without autocommit the next begins by itself.
        // A writer whose machine has died must not keep its locks.
        self.session.precede(match purpose.writes() {
            true => "SET autocommit = 0, wait_timeout = 60".into(),
            false => "SET autocommit = 1, wait_timeout = DEFAULT".into(),
        });
    }
}

impl Connection for Mysql {
    fn wire(&mut self) -> &mut Wire {
        &mut self.session.wire
    }

    fn is_primary(&mut self) -> Outcome<bool> {
        let answer = self.ask("SELECT @@read_only, @@innodb_read_only", &[])?;
        let is_off =
            |at| number(answer.first(at)) == Some(0) || text(answer.first(at)) == Some("OFF");
        Ok(is_off(0) && is_off(1))
    }

    fn begin(&mut self, purpose: Purpose) {
        self.set_up(if purpose.writes() { purpose } else { Purpose::Look });
        if purpose == Purpose::Scan {
            self.session.precede("START TRANSACTION WITH CONSISTENT SNAPSHOT".into());
        }
        self.open = Some(purpose);
    }

    fn commit(&mut self) -> Outcome<()> {
        self.end("COMMIT").map(drop)
    }

    fn roll_back(&mut self) -> Outcome<Undone> {
        let wrote = self.open.is_some_and(Purpose::writes);
        let undone = self.end("ROLLBACK")?;
        Ok(if wrote { undone } else { Undone::All })
    }

    fn ask_all(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>> {
        self.session.try_all(requests)?.into_iter().collect()
    }

    fn ask_last(&mut self, requests: &[Request]) -> Outcome<Vec<Answer>> {
        self.ask_all(requests)
    }

    /// An error ends no transaction here, so the session takes that one for an empty answer.
    fn unencodable<'a>(&mut self, _: &[&'a str]) -> Outcome<Vec<&'a str>> {
        Ok(Vec::new())
    }

    fn try_probes(&mut self, probes: &[&str]) -> Outcome<Vec<Found>> {
        let requests = Vec::from_iter(probes.iter().map(|probe| Request::new(probe, &[])));
        let found = |answer: Outcome<Answer>| match answer {
            Ok(_) => Ok(Found::Readable),
            Err(failure) => failure.absence().ok_or(failure),
        };
        self.session.try_all(&requests)?.into_iter().map(found).collect()
    }

    fn ask_slowly(&mut self, request: Request, more: Duration) -> Outcome<Answer> {
        let usual = self.session.wire.timeout;
        self.session.wire.set_deadline(std::time::Instant::now() + usual + more);
        self.session
            .precede(format!("SET net_write_timeout = DEFAULT {}", time_limit(usual + more)));
        let outcome = self.ask_all(&[request]);
        self.session.precede(format!("SET net_write_timeout = DEFAULT {}", time_limit(usual)));
        self.session.wire.renew();
        Ok(outcome?.remove(0))
    }

    fn stream(&mut self, sql: &str, take: &mut dyn FnMut(Row)) -> Outcome<()> {
        // The whole of it is one statement, which also waits for whoever takes the rows.
        let (none, usual) = (time_limit(Duration::ZERO), time_limit(self.session.wire.timeout));
        self.session.precede(format!("SET net_write_timeout = 3600 {none}"));
        let outcome = self.session.stream(sql, take);
        self.session.precede(format!("SET net_write_timeout = DEFAULT {usual}"));
        outcome
    }

    fn for_many(&self, statement: &str, count: usize) -> Option<String> {
        syntax::for_many(statement, count)
    }

    fn survey(&mut self, shape: &Shape) -> Outcome<Survey> {
        survey::take(&mut self.session, shape, self.open.unwrap_or(Purpose::Look))
    }

    fn revision(&mut self) -> Outcome<Option<String>> {
        let rows = self.ask(COUNTERS, &[])?.rows;
        let counts: Vec<_> = rows.iter().filter_map(|row| text(row.get(1))).collect();
        Ok((!counts.is_empty()).then(|| counts.join(" ")))
    }

    /// Avoids CHECKSUM TABLE, which would block the application while it runs.
    fn digest_of(&mut self, rows: &str) -> Outcome<Option<String>> {
        let columns = self.ask(&format!("SELECT * FROM {rows} LIMIT 0"), &[])?.columns;
        let value = |name: &str| {
            format!("IFNULL(HEX(CAST({} AS BINARY)), '-')", Dialect::Mysql.quote(name))
        };
        let values = Vec::from_iter(columns.iter().map(|column| value(&column.name))).join(", ");
        let hash = format!("CONV(LEFT(SHA2(CONCAT_WS(',', {values}), 256), 15), 16, 10)");
        let sql =
            format!("SELECT CONCAT_WS('/', COUNT(*), SUM(CAST({hash} AS UNSIGNED))) FROM {rows}");
        Ok(text(self.ask(&sql, &[])?.first(0)).map(String::from))
    }

    fn lock(&mut self, lock: Lock) -> Outcome<()> {
        if self.locks.contains(&lock) {
            return Ok(());
        }
        let wait = lock_seconds(self.session.wire.timeout);
        let taken = self.ask(&format!("SELECT GET_LOCK({}, {wait})", lock_name(lock)), &[])?;
        if number(taken.first(0)) != Some(1) {
            let cause = "another pwhash is changing the database; try again";
            return Err(Failure::Server(Objection::Locked, cause.into()));
        }
        self.locks.push(lock);
        Ok(())
    }

    /// Our first table here already has every column.
    fn migrate(&mut self, _: usize) -> Outcome<()> {
        schema::migrate(&mut self.session)
    }

    fn lock_users(&mut self, names: &[&str]) -> Outcome<Vec<Row>> {
        let sql = format!("SELECT * FROM users WHERE {} FOR UPDATE", write::EXACT_NAME);
        let requests: Vec<_> = names.iter().map(|name| Request::new(&sql, &[name])).collect();
        Ok(self.ask_all(&requests)?.into_iter().flat_map(|answer| answer.rows).collect())
    }

    fn write_users(&mut self, &Write { verb, columns, changes }: &Write) -> Outcome<()> {
        let sql = write::statement(verb, columns);
        let request = |change| Request { sql: &sql, values: write::values(change, columns) };
        self.ask_all(&changes.iter().copied().map(request).collect::<Vec<_>>()).map(drop)
    }

    fn ids_table(&mut self) -> Outcome<IdsTable> {
        schema::ids_table(&mut self.session)
    }
}
