//! The command-line client, a dump with its restore, and sysbench.

use std::process::Command;

use crate::route::{self, Route, SAMPLE, feed};
use crate::support::output;

const HISTORY: &str = include_str!("../data/schema/history.sql");

#[test]
fn the_command_line_client_reports_a_refusal_and_goes_on() {
    for site in route::sites() {
        for route in site.proxied(&site.server.database(SAMPLE)) {
            let script =
                "SELECT name FROM customer GROUP BY tier;\nSELECT COUNT(*) AS n FROM customer;";
            let result = feed(route.tool("mariadb").arg("--force"), script)
                .output()
                .unwrap();
            let errors = String::from_utf8_lossy(&result.stderr);
            assert!(
                errors.contains("ERROR 1055 (42000) at line 1: Expression #1 of SELECT list"),
                "{errors}"
            );
            assert_eq!(result.stdout, b"n\n0\n");
        }
    }
}

fn dump(route: &Route) -> Vec<u8> {
    output(route.tool("mariadb-dump").args([
        "--routines",
        "--events",
        "--single-transaction",
        "--skip-comments",
    ]))
}

#[test]
fn a_dump_and_its_restore_lose_nothing() {
    for site in route::sites() {
        let database = site.server.database("");
        let direct = site.direct(&database);
        // `v_bad` is among the views. A strict server lets it be created, so the restore must too.
        output(feed(
            &mut direct.tool("mariadb"),
            format!("{SAMPLE}{HISTORY}"),
        ));
        let rows = "INSERT INTO types (f, q) SELECT REPEAT(0x00FF275C0A, 200000), '' FROM (SELECT 1 UNION SELECT 2) two";
        direct.account.connect().run(rows);
        let original = dump(&direct);

        for route in site.proxied(&database) {
            assert!(dump(&route) == original, "the dump differs by {route:?}");
            site.server.connect().run(format!(
                "DROP DATABASE {database}; CREATE DATABASE {database}"
            ));
            output(feed(route.tool("mariadb").arg("--binary-mode"), &original));
            assert!(
                dump(&direct) == original,
                "the restore differs by {route:?}"
            );
        }
    }
}

#[test]
fn sysbench_runs_with_and_without_prepared_statements() {
    for site in route::sites() {
        let [route, _] = site.proxied(&site.server.database(""));
        let account = &route.account;
        let sysbench = |arguments: &[&str]| {
            let options = [
                ("host", &*account.host),
                ("port", &account.port.to_string()),
                ("user", &account.user),
                ("password", &account.password),
                ("db", route.database()),
            ];
            let mut command = Command::new("sysbench");
            command.args(options.map(|(name, value)| format!("--mysql-{name}={value}")));
            // Its threads deadlock each other now and then, which no proxy can help. Any other error ends the run.
            command.args([
                "oltp_read_write",
                "--db-driver=mysql",
                "--table-size=2000",
                "--mysql-ignore-errors=1213",
            ]);
            String::from_utf8(output(command.args(arguments))).unwrap()
        };
        sysbench(&["prepare"]);
        for mode in ["--db-ps-mode=auto", "--db-ps-mode=disable"] {
            let report = sysbench(&[mode, "--threads=4", "--events=200", "--time=0", "run"]);
            let figure = |label: &str| {
                report
                    .split_once(label)
                    .and_then(|(_, rest)| rest.split_whitespace().next())
            };
            assert_eq!(
                [figure("transactions:"), figure("reconnects:")],
                [Some("200"), Some("0")],
                "{report}"
            );
        }
        sysbench(&["cleanup"]);
    }
}
