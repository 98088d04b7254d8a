//! A client stops reading, or vanishes.

use std::io::Write;
use std::net::TcpStream;
use std::process::Stdio;

use mysql_async::prelude::Queryable;

use crate::observed::{Observed, ROUNDS};
use crate::support::{self, Server, eventually};
use crate::{FLOOD, OFFENDER, SCHEMA};

/// How many of the server's connections to `database` meet `condition`, the schema's aside.
fn sessions(server: &Server, database: &str, condition: &str) -> usize {
    let count = format!(
        "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE DB = '{database}' AND USER LIKE 'user%' AND {condition}"
    );
    server.connect().value(count).parse().unwrap()
}

#[test]
fn a_client_that_stops_reading_holds_up_nobody_and_is_let_go() {
    let server = support::mysql();
    let database = server.database(SCHEMA);
    let observed = Observed::before(
        server,
        &database,
        &["limits.stall_timeout=2s", "proxy.workers=1"],
    );
    let mut stalled: Vec<_> = (0..ROUNDS).map(|_| observed.proxy.connect()).collect();
    for client in &mut stalled {
        client
            .with(async |connection| connection.query_iter(FLOOD).await.map(drop))
            .unwrap();
    }
    assert_eq!(observed.proxy.connect().error(OFFENDER).code, 1055);

    observed.assert_nothing_leaked();
    eventually("the server to be let go too", || {
        (sessions(server, &database, "TRUE") == 0).then_some(())
    });
    for client in &mut stalled {
        assert_eq!(client.error("SELECT 1").code, support::SqlError::LOST);
    }
}

#[test]
fn a_client_that_vanishes_leaves_no_transaction_or_connection_behind() {
    let server = support::mysql();
    let database = server.database(SCHEMA);
    let observed = Observed::before(server, &database, &[]);
    // Idle in a transaction, waiting for a reply, and in the middle of one.
    for (last, state) in [
        ("SET @done = 1", "COMMAND = 'Sleep'"),
        ("SELECT SLEEP(600)", "INFO LIKE '%SLEEP%'"),
        (FLOOD, "INFO LIKE '%REPEAT%'"),
    ] {
        for _ in 0..ROUNDS / 3 {
            let mut command = observed.proxy.endpoint().tool("mariadb");
            let mut client = command
                .args(["--quick", &database])
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap();
            writeln!(
                client.stdin.as_ref().unwrap(),
                "BEGIN; INSERT INTO t VALUES (99, 0, 0); {last};"
            )
            .unwrap();
            let mut witness = server.connect();
            witness.run("SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED");
            let mut rows = || witness.value(format!("SELECT COUNT(*) FROM {database}.t"));
            eventually("the client to get there", || {
                (rows() == "9" && sessions(server, &database, state) == 1).then_some(())
            });

            client.kill().and_then(|()| client.wait()).unwrap();
            eventually("the rollback", || {
                (rows() == "8" && sessions(server, &database, "TRUE") == 0).then_some(())
            });
        }
    }
    observed.assert_nothing_leaked();
}

#[test]
fn a_client_that_never_finishes_its_login_is_let_go() {
    let server = support::mysql();
    let observed = Observed::before(
        server,
        &server.database(""),
        &["limits.login_timeout=300ms"],
    );
    let half_a_packet = |_| {
        let mut socket = TcpStream::connect(observed.proxy.address("proxy")).unwrap();
        socket.write_all(&[100, 0, 0, 1, 0]).unwrap();
        socket
    };
    let sockets: Vec<_> = (0..ROUNDS).map(half_a_packet).collect();
    for mut socket in &sockets {
        socket.set_read_timeout(Some(support::PATIENCE)).unwrap();
        let end = std::io::copy(&mut socket, &mut std::io::sink());
        assert!(!end.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock));
    }
    observed.assert_nothing_leaked();
}
