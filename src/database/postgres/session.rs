//! Pipelined requests and their answers.
//!
//! A pooler may give the server's connection to another program after any transaction. So every
//! setting is local to its transaction, and statements get names only where there is no pooler.

use std::collections::{BTreeMap, HashMap};
use std::mem;
use std::sync::Arc;

use fallible_iterator::FallibleIterator;
use postgres_protocol::IsNull;
use postgres_protocol::message::backend::{Header, Message, RowDescriptionBody};
use postgres_protocol::message::frontend;
use pwhash_store::Value;

use super::{errors, value};
use crate::connection::{Answer, Column, Connection, Origin, Outcome, Purpose, Request, number};
use crate::failure::Failure;
use crate::wire::Wire;

/// The server must time out when we do, or abandoned requests would use up its connections and a
/// dead writer would keep its locks. Dates are UTC. Decoys need each table scan to begin at the
/// start. Our statements are too short to gain from JIT compilation. A SQL_ASCII database may hold
/// any bytes, and would fail a whole statement rather than send one of them as UTF-8.
const SETTINGS: &str = "SELECT pg_backend_pid(),
    set_config('statement_timeout', $1, true), set_config('lock_timeout', $2, true),
    set_config('idle_in_transaction_session_timeout', $3, true),
    set_config('timezone', 'UTC', true), set_config('datestyle', 'ISO', true),
    set_config('bytea_output', 'hex', true), set_config('synchronize_seqscans', 'off', true),
    set_config('jit', 'off', true),
    CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN set_config('client_encoding', 'SQL_ASCII', true) END";

pub(super) struct Session {
    pub(super) wire: Wire,
    /// For each custom type seen so far, the type as which it is read.
    pub(super) stand_ins: BTreeMap<u32, u32>,
    /// Whether the server converts our text to an encoding that may lack some characters.
    pub(super) converts_text: bool,
    /// The process id from the handshake. A pooler invents one, which is how we detect it.
    announced_pid: i32,
    is_direct: bool,
    /// The transaction that is to begin with the next request.
    pub(super) pending: Option<Purpose>,
    is_open: bool,
    /// The names of a login's statements, which the server then need not plan each time.
    prepared: HashMap<String, String>,
}

/// The next message, other than a notice.
pub(super) fn receive(wire: &mut Wire) -> Outcome<Message> {
    loop {
        wire.receive(5)?;
        let header = Header::parse(&wire.inbox).ok().flatten().ok_or_else(Failure::unexpected)?;
        wire.receive(header.len() as usize + 1)?;
        match Message::parse(&mut wire.inbox).ok().flatten().ok_or_else(Failure::unexpected)? {
            Message::NoticeResponse(_) | Message::NotificationResponse(_) => {}
            message => return Ok(message),
        }
    }
}

impl Session {
    pub(super) fn new(wire: Wire, announced_pid: i32, converts_text: bool) -> Session {
        let (stand_ins, prepared) = Default::default();
        Session {
            wire,
            stand_ins,
            converts_text,
            announced_pid,
            is_direct: false,
            pending: None,
            is_open: false,
            prepared,
        }
    }

    pub(super) fn read_as(&self, type_id: u32) -> u32 {
        self.stand_ins.get(&type_id).copied().unwrap_or(type_id)
    }

    /// Runs COMMIT or ROLLBACK, if the server has a transaction open.
    pub(super) fn end(&mut self, statement: &str) -> Outcome<()> {
        self.pending = None;
        if self.is_open { self.ask(statement, &[]).map(drop) } else { Ok(()) }
    }

    /// One round trip: the beginning of a pending transaction, `requests`, and then `ending`.
    pub(super) fn exchange(
        &mut self,
        requests: &[Request],
        ending: Option<&str>,
    ) -> Outcome<Vec<Answer>> {
        let opening = self.pending.take().map_or_else(Vec::new, |purpose| self.opening(purpose));
        let ending = ending.map(|sql| Request::new(sql, &[]));
        // Only a login's own request ends its transaction, and only that will come again.
        let keeps = self.is_direct && ending.is_some();
        let (mut count, mut last) = (0, None);
        for request in opening.iter().chain(requests).chain(&ending) {
            self.write(request, keeps, last.replace(request.sql) == Some(request.sql))?;
            count += 1;
        }
        frontend::sync(&mut self.wire.outbox);
        let mut answers = self.read_answers()?;
        if answers.len() != count {
            return Err(Failure::unexpected());
        }
        if !opening.is_empty() {
            self.is_direct = number(answers[1].first(0)) == Some(self.announced_pid.into());
        }
        Ok(answers.drain(opening.len()..).take(requests.len()).collect())
    }

    fn opening(&mut self, purpose: Purpose) -> Vec<Request<'static>> {
        let begin = match purpose {
            Purpose::Look => "BEGIN ISOLATION LEVEL READ COMMITTED, READ ONLY",
            Purpose::Scan => "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY",
            Purpose::Write => "BEGIN ISOLATION LEVEL READ COMMITTED, READ WRITE",
            Purpose::WriteBesideQuery => "BEGIN ISOLATION LEVEL REPEATABLE READ, READ WRITE",
        };
        let limit = self.wire.timeout.as_millis().clamp(4, i32::MAX as u128) as i64;
        // A scan waits for whoever takes its entries.
        let idle = if purpose == Purpose::Scan { 0 } else { 60_000 };
        let values = [limit, limit * 2 / 5, idle].map(Value::Number).into();
        vec![Request::new(begin, &[]), Request { sql: SETTINGS, values }]
    }

    /// A statement that `repeats` the one before it is neither parsed nor described again.
    fn write(
        &mut self,
        Request { sql, values }: &Request,
        keeps: bool,
        repeats: bool,
    ) -> Outcome<()> {
        let out = &mut self.wire.outbox;
        let mut name = "";
        if keeps {
            if !self.prepared.contains_key(*sql) {
                let name = format!("pwhash{}", self.prepared.len());
                frontend::parse(&name, sql, [], out)?;
                self.prepared.insert((*sql).to_owned(), name);
            }
            name = &self.prepared[*sql];
        } else if !repeats {
            frontend::parse("", sql, [], out)?;
        }
        // Values go as text, which the server reads as whatever type the column has.
        let put = |value, out: &mut bytes::BytesMut| {
            let text = value::parameter(value);
            out.extend_from_slice(text.as_deref().unwrap_or_default().as_bytes());
            Ok(if text.is_some() { IsNull::No } else { IsNull::Yes })
        };
        frontend::bind("", name, [], values, put, [], out)
            .map_err(|_| Failure::broken("a request is too long"))?;
        if !repeats {
            frontend::describe(b'P', "", out)?;
        }
        Ok(frontend::execute("", 0, out)?)
    }

    fn read_answers(&mut self) -> Outcome<Vec<Answer>> {
        let (mut answers, mut failure) = (Vec::new(), None);
        let (mut columns, mut rows) = (Arc::<[Column]>::default(), Vec::new());
        loop {
            // The server says why it closes a connection.
            match receive(&mut self.wire)
                .map_err(|end| failure.take().map_or(end, Failure::final_word))?
            {
                Message::ParameterStatus(_) => {}
                Message::ParseComplete | Message::BindComplete | Message::CloseComplete => {}
                Message::NoData => columns = Arc::default(),
                Message::RowDescription(description) => columns = columns_of(&description)?,
                Message::DataRow(row) => {
                    let (mut ranges, mut values) = (row.ranges(), Vec::new());
                    for Column { type_id, .. } in columns.iter() {
                        let range = ranges.next()?.ok_or_else(Failure::unexpected)?;
                        values.push(range.map_or(Value::Null, |range| {
                            value::read(self.read_as(*type_id), &row.buffer()[range])
                        }));
                    }
                    rows.push(values);
                }
                Message::CommandComplete(done) => {
                    let count = done.tag()?.rsplit(' ').next().and_then(|it| it.parse().ok());
                    let (columns, rows) = (Arc::clone(&columns), mem::take(&mut rows));
                    answers.push(Answer { columns, rows, changed: count.unwrap_or(0) });
                }
                Message::ErrorResponse(report) => failure = Some(errors::failure(&report)),
                Message::ReadyForQuery(ready) => {
                    self.is_open = ready.status() != b'I';
                    break;
                }
                _ => return Err(Failure::unexpected()),
            }
        }
        let Some(failure) = failure else {
            return Ok(answers);
        };
        // The server has skipped some of them, and may refuse others now that a table has changed.
        for (_, name) in self.prepared.drain() {
            frontend::close(b'S', &name, &mut self.wire.outbox)?;
        }
        Err(failure)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        frontend::terminate(&mut self.wire.outbox);
        self.wire.send();
    }
}

fn columns_of(description: &RowDescriptionBody) -> Outcome<Arc<[Column]>> {
    let columns = description.fields().map(|field| {
        let origin = match (field.table_oid(), field.column_id()) {
            (0, _) | (_, 0) => Origin::Computed,
            (table, column) => Origin::Numbered { table, column },
        };
        Ok(Column { name: field.name().to_owned(), type_id: field.type_oid(), origin })
    });
    Ok(columns.collect::<Vec<_>>()?.into())
}
