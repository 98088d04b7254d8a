use super::*;

/// Each statement as `line time user database: sql`.
fn statements(log: &str) -> Vec<String> {
    let mut seen = Vec::new();
    let kind = LogKind::detect(log.as_bytes()).expect("a log");
    kind.read(log.as_bytes(), |logged| {
        seen.push(format!(
            "{} {} {} {}: {}",
            logged.line,
            logged.time().unwrap().strftime("%F %T"),
            logged.user.unwrap_or("-"),
            logged.database.unwrap_or("-"),
            if logged.oversized {
                "oversized".into()
            } else {
                String::from_utf8_lossy(logged.sql)
            },
        ));
        io::Result::Ok(())
    })
    .unwrap();
    seen
}

const BANNER: &str = "mysqld, Version: 5.7.29-log (MySQL Community Server (GPL)). started with:
Tcp port: 3306  Unix socket: /run/mysqld.sock
Time                 Id Command    Argument
";

#[test]
fn a_general_log_follows_each_connections_database() {
    let at = "2026-03-01T09:30:00.000001Z\t";
    let log = format!(
        "{BANNER}{at}    3 Connect\tapp@10.0.0.1 on shop using TCP/IP
{at}    4 Connect\tops@localhost on  using Socket
{at}    3 Query\tSELECT 1,
\t\t2 FROM t
{at}    4 Query\tSELECT 3
{at}    4 Init DB\tcrm
{at}    3 Query\tUSE `a``b`
{BANNER}{at}    4 Prepare\tSELECT ?
{at}    4 Execute\tSELECT 4
{at}    9 Execute\tSELECT 5
{at}    3 Query\tSELECT 6
{at}    3 Quit\t
"
    );
    let expected = [
        "6 2026-03-01 09:30:00 app shop: SELECT 1,\n\t\t2 FROM t",
        "8 2026-03-01 09:30:00 ops -: SELECT 3",
        "10 2026-03-01 09:30:00 app shop: USE `a``b`",
        "14 2026-03-01 09:30:00 ops crm: SELECT ?",
        "16 2026-03-01 09:30:00 - -: SELECT 5",
        "17 2026-03-01 09:30:00 app a`b: SELECT 6",
    ];
    assert_eq!(statements(&log), expected);
    assert_eq!(statements(&log.replace('\n', "\r\n")), expected);
}

#[test]
fn mariadb_writes_the_time_only_when_it_changes() {
    let log = "260301  9:30:00\t     3 Connect\tapp@localhost on shop using Socket\n\
               \t\t     3 Query\tSELECT 1\n\
               260301 10:30:01\t     3 Query\tSELECT 2";
    assert_eq!(
        statements(log),
        [
            "2 2026-03-01 09:30:00 app shop: SELECT 1",
            "3 2026-03-01 10:30:01 app shop: SELECT 2"
        ]
    );
}

#[test]
fn a_slow_log_carries_its_database_from_entry_to_entry() {
    let entry = "# Time: 2026-03-01T10:30:00.000001+01:00
# User@Host: app[app] @ localhost []  Id:     3
# Query_time: 0.1  Lock_time: 0.0 Rows_sent: 1  Rows_examined: 0
";
    let log = format!(
        "{BANNER}{entry}use shop;\nSET timestamp=1;\nSELECT 1\n# why\nFROM t;
{entry}SET timestamp=1;\n# administrator command: Quit;
{entry}SET insert_id=2,timestamp=1;\nSELECT 2;\n"
    );
    assert_eq!(
        statements(&log),
        [
            "9 2026-03-01 09:30:00 app shop: SELECT 1\n# why\nFROM t",
            "21 2026-03-01 09:30:00 app shop: SELECT 2"
        ]
    );
}

#[test]
fn an_oversized_statement_is_marked_and_the_next_is_whole() {
    let at = "2026-03-01T09:30:00.000001Z\t    3 Query\t";
    let log = format!(
        "{at}SELECT '{}'\n{at}SELECT 2\n",
        "x".repeat(MAX_STATEMENT_BYTES + 999)
    );
    assert_eq!(
        statements(&log),
        [
            "1 2026-03-01 09:30:00 - -: oversized",
            "2 2026-03-01 09:30:00 - -: SELECT 2"
        ]
    );
}

#[test]
fn a_script_is_not_a_log() {
    assert_eq!(
        LogKind::detect(b"# Time: later\nSELECT a,\n\t\t1 total\nFROM t;"),
        None
    );
    assert_eq!(statements(BANNER), [""; 0]);
}
