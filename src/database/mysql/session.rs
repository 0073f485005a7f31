//! Pipelined requests and their answers. Values are always sent as parameters, never in the SQL.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;

use bytes::BytesMut;
use mysql_common::constants::{CapabilityFlags, Command};
use mysql_common::io::ParseBuf;
use mysql_common::packets::{
    Column as Definition, ComStmtClose, ComStmtExecuteRequestBuilder, CommonOkPacket,
    OkPacketDeserializer, StmtPacket,
};
use mysql_common::proto::{Binary, Text};
use mysql_common::row::RowDeserializer;
use mysql_common::value::ServerSide;
use pwhash_store::Value;

use super::errors::{INCOMPARABLE, Report};
use super::packets::{self, END, ERROR, OK, SEND_A_FILE, decode, encode};
use super::{syntax, value};
use crate::connection::{Answer, BATCH, Outcome, Request, Row};
use crate::failure::{Failure, Objection};
use crate::wire::Wire;

/// The server has a limit on the prepared statements of all its clients together.
const MOST_PREPARED: usize = 16;

pub(super) struct Session {
    pub(super) wire: Wire,
    /// The number of warnings from the last statement that returned no rows.
    pub(super) warnings: u16,
    /// How many answers to [`Session::precede`] are still to be read.
    preceding: usize,
    prepared: HashMap<String, Prepared>,
}

struct Prepared {
    id: u32,
    /// For each `?`, which of a request's values it takes.
    order: Vec<usize>,
    gives_rows: bool,
}

/// How the server sends the rows of an answer. Those of a prepared statement are binary.
#[derive(Clone, Copy)]
enum Rows {
    Text,
    Binary,
}

/// A result or an error, after which the connection is still usable.
type Reply<T> = Result<T, Report>;

impl Session {
    pub(super) fn new(wire: Wire) -> Session {
        Session { wire, warnings: 0, preceding: 0, prepared: HashMap::new() }
    }

    /// Sends a statement with the next request. If it fails, the connection is given up.
    pub(super) fn precede(&mut self, sql: String) {
        self.command(Command::COM_QUERY, &sql);
        self.preceding += 1;
    }

    pub(super) fn ask(&mut self, sql: &str) -> Outcome<Answer> {
        self.try_all(&[Request::new(sql, &[])])?.remove(0)
    }

    /// The server runs every request, whether or not one before it has failed.
    pub(super) fn try_all(&mut self, requests: &[Request]) -> Outcome<Vec<Outcome<Answer>>> {
        if self.prepared.len() > MOST_PREPARED {
            for (_, Prepared { id, .. }) in mem::take(&mut self.prepared) {
                self.close(id);
            }
        }
        for Request { sql, .. } in requests.iter().filter(|request| !request.values.is_empty()) {
            if !self.prepared.contains_key(*sql) {
                let prepared = self.prepare(sql)?;
                self.prepared.insert((*sql).to_owned(), prepared);
            }
        }
        for Request { sql, values } in requests {
            match self.prepared.get(*sql).filter(|_| !values.is_empty()) {
                Some(Prepared { id, order, .. }) => {
                    let value = |at: &usize| value::parameter(values.get(*at));
                    let values: Vec<_> = order.iter().map(value).collect();
                    let (request, _) = ComStmtExecuteRequestBuilder::new(*id).build(&values);
                    packets::send(&mut self.wire, 0, &encode(&request));
                }
                None => self.command(Command::COM_QUERY, sql),
            }
        }
        self.read_preceding()?;
        let mut answers = Vec::new();
        for Request { sql, values } in requests {
            let mut rows = Vec::new();
            let form = if values.is_empty() { Rows::Text } else { Rows::Binary };
            let answer = match self.read_answer(form, &mut |_, row| rows.push(row))? {
                Ok(answer) => Ok(Answer { rows, ..answer }),
                // A latin1 or utf8mb3 column cannot match a name that it cannot even store.
                Err(report)
                    if INCOMPARABLE.contains(&report.code)
                        && self.prepared.get(*sql).is_some_and(|it| it.gives_rows)
                        && matches!(&values[..], [Value::Text(name)] if !name.is_ascii()) =>
                {
                    Ok(Answer::default())
                }
                Err(report) => match report.failure() {
                    failure if failure.ends_connection() => return Err(failure),
                    failure => Err(failure),
                },
            };
            answers.push(answer);
        }
        Ok(answers)
    }

    pub(super) fn stream(&mut self, sql: &str, take: &mut dyn FnMut(Row)) -> Outcome<()> {
        self.command(Command::COM_QUERY, sql);
        self.read_preceding()?;
        let mut batch = Vec::new();
        let reply = self.read_answer(Rows::Text, &mut |wire, row| {
            batch.push(row);
            if batch.len() == BATCH {
                batch.drain(..).for_each(&mut *take);
                wire.renew();
            }
        });
        reply?.map_err(Report::failure)?;
        batch.into_iter().for_each(take);
        self.wire.renew();
        Ok(())
    }

    /// Has the server check a statement and our right to it, without running it.
    pub(super) fn rehearse(&mut self, sql: &str) -> Outcome<()> {
        let Prepared { id, .. } = self.prepare(sql)?;
        self.close(id);
        Ok(())
    }

    fn prepare(&mut self, sql: &str) -> Outcome<Prepared> {
        let (sql, order) = syntax::positional(sql)?;
        self.command(Command::COM_STMT_PREPARE, &sql);
        self.read_preceding()?;
        let packet = self.next()?.map_err(Report::failure)?;
        let statement: StmtPacket = decode(&packet, ())?;
        for count in [statement.num_params(), statement.num_columns()] {
            self.read_definitions(count.into())?;
        }
        let id = statement.statement_id();
        if usize::from(statement.num_params()) != order.len() {
            self.close(id);
            let cause = "the statement has a `?` as well as named parameters; use only named ones";
            return Err(Failure::Server(Objection::Statement, cause.into()));
        }
        Ok(Prepared { id, order, gives_rows: statement.num_columns() > 0 })
    }

    /// The server does not answer this command.
    fn close(&mut self, statement: u32) {
        packets::send(&mut self.wire, 0, &encode(&ComStmtClose::new(statement)));
    }

    fn command(&mut self, command: Command, text: &str) {
        packets::send(&mut self.wire, 0, &[&[command as u8], text.as_bytes()].concat());
    }

    fn read_preceding(&mut self) -> Outcome<()> {
        for _ in 0..mem::take(&mut self.preceding) {
            let reply = self.read_answer(Rows::Text, &mut |_, _| ())?;
            reply.map_err(|report| Failure::broken(report.failure()))?;
        }
        Ok(())
    }

    fn next(&mut self) -> Outcome<Reply<BytesMut>> {
        let (packet, _) = packets::receive(&mut self.wire)?;
        Ok(if packet[0] == ERROR { Err(Report::read(&packet)) } else { Ok(packet) })
    }

    fn read_definitions(&mut self, count: u64) -> Outcome<Arc<[Definition]>> {
        let mut next = || self.next()?.map_err(|report| Failure::broken(report.failure()));
        let definitions = (0..count).map(|_| decode(&next()?, ())).collect::<Outcome<_>>()?;
        if count > 0 && !is_end(&next()?) {
            return Err(Failure::unexpected());
        }
        Ok(definitions)
    }

    /// Its rows go to `take`.
    fn read_answer(
        &mut self,
        form: Rows,
        take: &mut dyn FnMut(&mut Wire, Row),
    ) -> Outcome<Reply<Answer>> {
        let first = match self.next()? {
            Ok(first) => first,
            Err(report) => return Ok(Err(report)),
        };
        let count = match first[0] {
            OK => {
                let done: OkPacketDeserializer<CommonOkPacket> =
                    decode(&first, CapabilityFlags::CLIENT_PROTOCOL_41)?;
                let done = done.into_inner();
                self.warnings = done.warnings();
                return Ok(Ok(Answer { changed: done.affected_rows(), ..Answer::default() }));
            }
            SEND_A_FILE => {
                return Err(Failure::broken(
                    "the server asked for a local file, which pwhash never sends",
                ));
            }
            _ => ParseBuf(&first).checked_eat_lenenc_int().ok_or_else(Failure::unexpected)?,
        };
        let definitions = self.read_definitions(count)?;
        loop {
            let packet = match self.next()? {
                Ok(packet) if is_end(&packet) => break,
                Ok(packet) => packet,
                Err(report) => return Ok(Err(report)),
            };
            let columns = Arc::clone(&definitions);
            let row = match form {
                Rows::Binary => {
                    decode::<RowDeserializer<ServerSide, Binary>>(&packet, columns)?.into_inner()
                }
                Rows::Text => decode::<RowDeserializer<(), Text>>(&packet, columns)?.into_inner(),
            };
            let values = row.unwrap_raw().into_iter().zip(definitions.iter());
            take(&mut self.wire, values.map(|(raw, column)| value::read(raw, column)).collect());
        }
        let columns = definitions.iter().map(value::column).collect();
        Ok(Ok(Answer { columns, ..Answer::default() }))
    }
}

/// A row may start with the same byte, but only as part of a length of eight bytes.
fn is_end(packet: &[u8]) -> bool {
    packet[0] == END && packet.len() < 9
}

impl Drop for Session {
    fn drop(&mut self) {
        self.command(Command::COM_QUIT, "");
        self.wire.send();
    }
}
