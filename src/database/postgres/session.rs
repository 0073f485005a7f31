//! Blocking requests on a connection, all under one deadline.

use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use tokio::{runtime::Runtime, time::timeout_at};
use tokio_postgres::{Row, Statement};

use crate::postgres::{fault::Fault, link::Link, value::Text};

/// How many rows go over the wire under one deadline, where the work grows with the users.
pub(crate) const BATCH: usize = 2000;
/// The same, where each user costs one run of a site's own statement.
pub(crate) const SINGLY: usize = 100;

pub(crate) struct Session<'a> {
    pub(crate) runtime: &'a Runtime,
    pub(crate) link: &'a mut Link,
    pub(crate) deadline: Instant,
    pub(crate) timeout: Duration,
}

pub(crate) type Request<'a> = (&'a Statement, Vec<Text<'a>>);

/// Runs `work` on this thread until it ends or `deadline` passes.
pub(crate) fn until<T>(
    runtime: &Runtime,
    deadline: Instant,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    let bounded = runtime.block_on(async { timeout_at(deadline.into(), work).await });
    bounded.unwrap_or(Err(Fault::Late))
}

impl Session<'_> {
    /// Starts the deadline anew, for the next batch.
    pub(crate) fn renew(&mut self) {
        self.deadline = Instant::now() + self.timeout;
    }

    /// Runs statements that have no parameters and give no rows.
    pub(crate) fn run(&mut self, sql: &str) -> Result<(), Fault> {
        let Link { client, wire, .. } = self.link;
        until(self.runtime, self.deadline, wire.carry(client.batch_execute(sql)))
    }

    pub(crate) fn prepare(&mut self, sql: &str) -> Result<Statement, Fault> {
        let Link { client, wire, .. } = self.link;
        until(self.runtime, self.deadline, wire.carry(client.prepare(sql)))
    }

    pub(crate) fn query(&mut self, sql: &str, values: &[Text]) -> Result<Vec<Row>, Fault> {
        let statement = self.prepare(sql)?;
        Ok(self.query_all(&[(&statement, values.to_vec())])?.pop().unwrap_or_default())
    }

    /// Sends all the requests before it waits, so that they share one round trip.
    pub(crate) fn query_all(&mut self, requests: &[Request]) -> Result<Vec<Vec<Row>>, Fault> {
        let Link { client, wire, .. } = self.link;
        let answers = try_join_all(requests.iter().map(|(statement, values)| async {
            let values: Vec<_> = values.iter().map(|value| value as _).collect();
            client.query(*statement, &values).await
        }));
        until(self.runtime, self.deadline, wire.carry(answers))
    }

    /// Gives the number of rows changed.
    pub(crate) fn execute(&mut self, statement: &Statement, values: &[Text]) -> Result<u64, Fault> {
        let Link { client, wire, .. } = self.link;
        until(self.runtime, self.deadline, wire.carry(client.execute_raw(statement, values)))
    }

    /// Hands `take` the rows of `sql`, `batch` of them at a time. Needs a transaction.
    pub(crate) fn stream(
        &mut self,
        sql: &str,
        batch: usize,
        mut take: impl FnMut(&mut Self, &[Row]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.query(&format!("DECLARE pwhash_rows NO SCROLL CURSOR FOR {sql}"), &[])?;
        let fetch = self.prepare(&format!("FETCH {batch} FROM pwhash_rows"))?;
        loop {
            let rows = self.query_all(&[(&fetch, Vec::new())])?.pop().unwrap_or_default();
            // Time spent by whoever takes the rows, as a pager does, is not the server's.
            let started = Instant::now();
            take(self, &rows)?;
            if rows.len() < batch {
                self.deadline += started.elapsed();
                return self.run("CLOSE pwhash_rows");
            }
            self.renew();
        }
    }
}
