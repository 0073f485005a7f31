//! One connection to one server.

use std::{error::Error, pin::pin, sync::Arc, time::Duration};

use futures_util::future::{BoxFuture, Either, Fuse, FutureExt, select};
use postgres_openssl::TlsConnector;
use pwhash_store::ErrorKind;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};
use tokio_postgres::config::SslMode;
use tokio_postgres::tls::TlsConnect;
use tokio_postgres::{Client, Config, NoTls, SimpleQueryMessage};

use crate::postgres::fault::Fault;
use crate::postgres::find::Finder;
use crate::postgres::tls::{Mode, Tls};
use crate::postgres::url::Server;

/// A site's `query` may not write. Days are UTC's. Decoys need a table read from its start each
/// time. And no statement of ours runs long enough to repay being compiled.
const SETTINGS: &str = "SET default_transaction_read_only = on; SET timezone = UTC; \
    SET synchronize_seqscans = off; SET jit = off;";

pub(crate) struct Link {
    pub(crate) client: Client,
    pub(crate) finder: Option<Arc<Finder>>,
    /// Dropped after the client, whose end makes it say goodbye.
    pub(crate) wire: Wire,
    pub(crate) primary: bool,
}

/// The half that owns the socket. It is no task of its own, so dropping it closes the socket at once.
pub(crate) struct Wire(Fuse<BoxFuture<'static, Result<(), tokio_postgres::Error>>>);

impl Wire {
    /// Moves bytes until `request` has its answer.
    pub(crate) async fn carry<T>(
        &mut self,
        request: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> Result<T, Fault> {
        match select(pin!(request), &mut self.0).await {
            Either::Left((answer, _)) => Ok(answer?),
            Either::Right((end, _)) => Err(end.map_or_else(Fault::Driver, |()| Fault::Closed)),
        }
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        let _ = (&mut self.0).now_or_never();
    }
}

impl Link {
    /// Has no deadline of its own: the caller drops it when time is up.
    pub(crate) async fn open(
        server: &Server,
        login: &Config,
        tls: &Tls,
        timeout: Duration,
    ) -> Result<Link, Fault> {
        let unreachable =
            |error: Box<dyn Error>| Fault::refused(ErrorKind::Unavailable, error.to_string());
        let mut login = login.clone();
        login.ssl_mode(match tls.mode(server) {
            Mode::Disable => SslMode::Disable,
            Mode::Prefer => SslMode::Prefer,
            _ => SslMode::Require,
        });
        let mut link = if let Some(path) = server.socket() {
            let socket = UnixStream::connect(path).await.map_err(|e| unreachable(e.into()))?;
            Link::log_in(&login, socket, NoTls).await?
        } else {
            let socket = TcpStream::connect((server.host.as_str(), server.port)).await;
            let socket = socket.and_then(|socket| socket.set_nodelay(true).map(|()| socket));
            let socket = socket.map_err(|e| unreachable(e.into()))?;
            if login.get_ssl_mode() == SslMode::Disable {
                Link::log_in(&login, socket, NoTls).await?
            } else {
                let connector: TlsConnector = tls.connector(server).map_err(unreachable)?;
                Link::log_in(&login, socket, connector).await?
            }
        };
        // The server must give up when we do, or abandoned requests would use up its connections.
        let limit = timeout.as_millis().clamp(4, i32::MAX as u128);
        let limits =
            format!("SET statement_timeout = {limit}; SET lock_timeout = {};", limit * 2 / 5);
        link.ask_role(&(limits + SETTINGS)).await?;
        Ok(link)
    }

    async fn log_in<S, T>(login: &Config, socket: S, tls: T) -> Result<Link, Fault>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
        T: TlsConnect<S, Stream: Send + 'static>,
    {
        let (client, connection) = login.connect_raw(socket, tls).await?;
        Ok(Link { client, finder: None, wire: Wire(connection.boxed().fuse()), primary: false })
    }

    /// Learns whether the server takes writes, after running the statements in `first`.
    pub(crate) async fn ask_role(&mut self, first: &str) -> Result<(), Fault> {
        let sql = format!("{first} SELECT pg_catalog.pg_is_in_recovery()");
        let answer = self.wire.carry(self.client.simple_query(&sql)).await?;
        self.primary = answer.iter().any(|message| {
            matches!(message, SimpleQueryMessage::Row(row) if matches!(row.try_get(0), Ok(Some("f"))))
        });
        Ok(())
    }
}
