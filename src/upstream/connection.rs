//! One blocking connection as the schema account, on which nothing waits without a limit.

use std::time::Duration;

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, DriverError, Error, IoError, OptsBuilder, Value};
use opensrv_mysql::ErrorKind;
use tokio::runtime::Runtime;

use super::{Address, LoadError, TlsMode, Upstream};

/// The server prints definitions by the session's settings, so these are pinned. Autocommit keeps
/// a read from holding a lock, and the short wait keeps one locked table from holding up the rest.
const SETUP: &str = "SET NAMES utf8mb4, sql_mode = '', sql_quote_show_create = 1, sql_select_limit = 18446744073709551615, \
                     autocommit = 1, lock_wait_timeout = 1";

/// Whatever answers queries: a server, or in tests a recording of one.
pub(super) trait Queries {
    fn query(&mut self, sql: &str) -> Result<Vec<Row>, LoadError>;
}

/// Read by position, since 8.0 changed the case of the column names and made some values binary.
pub(super) struct Row(pub Vec<Option<String>>);

impl Row {
    pub fn get(&self, column: usize) -> Option<&str> {
        self.0.get(column)?.as_deref()
    }

    /// Empty for NULL.
    pub fn text(&self, column: usize) -> &str {
        self.get(column).unwrap_or_default()
    }
}

pub(super) fn quote_text(text: &str) -> String {
    Value::from(text).as_sql(false)
}

pub(super) fn is_one_of(code: u16, kinds: &[ErrorKind]) -> bool {
    kinds.iter().any(|kind| *kind as u16 == code)
}

pub(super) struct Connection {
    connection: Option<Conn>,
    runtime: OwnRuntime,
    pub timeout: Duration,
}

impl Connection {
    pub fn open(upstream: &Upstream, timeout: Duration) -> Result<Self, LoadError> {
        let runtime = OwnRuntime::new().map_err(|error| LoadError::Lost(error.to_string()))?;
        let connection = runtime
            .run(timeout, connect(upstream))?
            .map_err(|error| login_error(upstream, error))?;
        let mut connection = Self {
            connection: Some(connection),
            runtime,
            timeout,
        };
        connection.query(SETUP)?;
        Ok(connection)
    }

    /// Says goodbye, which spares the server's log an "Aborted connection".
    pub fn close(mut self) {
        if let Some(connection) = self.connection.take() {
            let _ = self.runtime.run(self.timeout, connection.disconnect());
        }
    }
}

impl Queries for Connection {
    fn query(&mut self, sql: &str) -> Result<Vec<Row>, LoadError> {
        let connection = self.connection.as_mut().ok_or(LoadError::Internal)?;
        let text = |value| match value {
            Value::Bytes(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
            _ => None,
        };
        let rows = connection.query_map(sql, |row: mysql_async::Row| {
            Row(row.unwrap().into_iter().map(text).collect())
        });
        self.runtime
            .run(self.timeout, rows)?
            .map_err(|error| match error {
                Error::Server(error) if !ends_connection(error.code) => LoadError::Server {
                    code: error.code,
                    message: error.message,
                },
                other => LoadError::Lost(describe(&other)),
            })
    }
}

fn ends_connection(code: u16) -> bool {
    const MARIADB_CONNECTION_KILLED: u16 = 1927;
    const CLIENT_INTERACTION_TIMEOUT: u16 = 4031;
    matches!(code, MARIADB_CONNECTION_KILLED | CLIENT_INTERACTION_TIMEOUT)
        || is_one_of(
            code,
            &[
                ErrorKind::ER_SERVER_SHUTDOWN,
                ErrorKind::ER_QUERY_INTERRUPTED,
            ],
        )
}

async fn connect(upstream: &Upstream) -> mysql_async::Result<Conn> {
    let url = upstream.url();
    let options = OptsBuilder::default()
        .user(Some(&url.user))
        .pass(url.password.as_ref())
        // Otherwise the driver would leave the address it was given for the server's own socket.
        .prefer_socket(false)
        .max_allowed_packet(Some(64 << 20))
        .wait_timeout(Some(28_800));
    let options = match &url.address {
        Address::Tcp { host, port } => options.ip_or_hostname(host).tcp_port(*port),
        Address::Unix(path) => options.socket(Some(path.to_string_lossy())),
    };
    let Some(tls) = upstream.tls() else {
        return Conn::new(options).await;
    };
    match Conn::new(options.clone().ssl_opts(tls.driver.clone())).await {
        // Some builds of 5.7 offer TLS and then share no cipher with rustls.
        Err(Error::Driver(DriverError::NoClientSslFlagFromServer) | Error::Io(_))
            if tls.mode == TlsMode::Preferred =>
        {
            Conn::new(options).await
        }
        outcome => outcome,
    }
}

fn login_error(upstream: &Upstream, error: Error) -> LoadError {
    const NO_PASSWORD: u16 = 1698;
    const ACCOUNT_LOCKED: u16 = 3118;
    match error {
        Error::Server(error)
            if matches!(error.code, NO_PASSWORD | ACCOUNT_LOCKED)
                || is_one_of(
                    error.code,
                    &[
                        ErrorKind::ER_ACCESS_DENIED_ERROR,
                        ErrorKind::ER_MUST_CHANGE_PASSWORD_LOGIN,
                    ],
                ) =>
        {
            LoadError::Denied {
                user: upstream.url().user.clone(),
                message: error.message,
            }
        }
        other => LoadError::Unreachable {
            address: upstream.address().to_string(),
            cause: describe(&other),
        },
    }
}

fn describe(error: &Error) -> String {
    match error {
        Error::Io(IoError::Io(cause)) => cause.to_string(),
        Error::Server(cause) => cause.to_string(),
        Error::Driver(DriverError::NoClientSslFlagFromServer) => "it offers no TLS".to_owned(),
        other => other.to_string(),
    }
}

/// Each connection has a runtime to itself. A dropped `Conn` leaves a task that waits for the rest
/// of the reply, for ever if the server hangs; ending the runtime ends that task and its socket.
struct OwnRuntime(Option<Runtime>);

impl OwnRuntime {
    fn new() -> std::io::Result<Self> {
        Ok(Self(Some(
            tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?,
        )))
    }

    fn run<T>(&self, limit: Duration, work: impl Future<Output = T>) -> Result<T, LoadError> {
        let runtime = self.0.as_ref().ok_or(LoadError::Internal)?;
        runtime
            .block_on(async { tokio::time::timeout(limit, work).await })
            .map_err(|_| LoadError::Timeout(limit))
    }
}

impl Drop for OwnRuntime {
    fn drop(&mut self) {
        // A plain drop would wait for a name lookup that hangs.
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
