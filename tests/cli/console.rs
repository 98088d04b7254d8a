use std::io::{Read, Write};
use std::net::TcpStream;

use crate::helpers::*;
use crate::support::{Endpoint, Proxy, Row, mysql};

fn with_console(flags: &[&str]) -> (Proxy, Endpoint) {
    let mut command = Proxy::command(&mysql().url());
    command
        .args(["--admin", "127.0.0.1:0"])
        .args(flags)
        .env("GROUPGUARD_ADMIN_PASSWORD", "12345");
    let proxy = Proxy::spawn(&mut command, mysql().endpoint());
    let console = proxy
        .endpoint()
        .at(&proxy.address("admin"))
        .user("admin", "12345");
    (proxy, console)
}

fn cells(row: &Row) -> Vec<&str> {
    row.iter()
        .map(|cell| cell.as_deref().unwrap_or("NULL"))
        .collect()
}

#[test]
fn it_needs_the_password() {
    let (proxy, console) = with_console(&[]);
    for wrong in ["", "1234"] {
        assert_eq!(
            console
                .clone()
                .user("admin", wrong)
                .try_connect()
                .err()
                .unwrap()
                .sqlstate,
            "28000"
        );
    }
    let ran = Ran::of(console.tool("mariadb").args(["-e", "SHOW STATUS"]), b"").with_status(0);
    assert_contains(&ran.out, "mode\tenforce");
    assert!(!proxy.log().contains("\"1234"));
}

#[test]
fn it_shows_findings_and_checks_without_counting() {
    let (proxy, console) = with_console(&[]);
    let mut client = in_shop(&proxy);
    for sql in [OTHER_OFFENDER, OFFENDER, OTHER_OFFENDER] {
        client.error(sql);
    }
    let mut console = console.connect();
    console.run(format!("USE {}", *SHOP));
    let checked = console.run(format!("CHECK {OFFENDER}"));
    assert_eq!(
        cells(&checked[0])[..3],
        ["reject", "1055", "ungrouped-column"]
    );
    assert_contains(cells(&checked[0])[4], "ANY_VALUE(name)");
    assert_eq!(
        cells(&console.run(format!("CHECK {CLEAN}"))[0])[0],
        "accept"
    );

    let latin1 = console.run(b"CHECK SELECT total, COUNT(*), '\xe9' FROM orders");
    assert_contains(cells(&latin1[0])[4], "'é'");

    let findings = console.run("SHOW FINDINGS");
    assert_eq!(
        cells(&findings[0])[1..5],
        ["reject", "mixed-aggregate", "2", "2"]
    );
    assert_eq!(
        cells(&findings[1])[1..5],
        ["reject", "ungrouped-column", "1", "1"]
    );
    assert_eq!(console.run("SHOW FINDINGS LIMIT 1").len(), 1);
    assert!(
        console
            .run("SHOW STATUS")
            .iter()
            .any(|row| cells(row) == ["statements_reject", "3"])
    );
    assert_eq!(console.error("DROP TABLE customer").code, 1064);
}

#[test]
fn a_mode_set_here_outlives_a_reload() {
    let folder = Folder::new();
    let config = "mode = 'enforce'\n[[policy]]\nuser = 'root'\nmode = 'enforce'";
    let (proxy, console) = with_console(&["--config", &folder.write("c.toml", config)]);
    let (mut client, mut console) = (in_shop(&proxy), console.connect());
    assert!(console.query("SET autocommit = 1, mode = 'audit'").is_err());
    console.run("SET mode = 'audit'");
    console.run("RELOAD");
    assert!(!is_refused(&mut client, OFFENDER));
    console.run("SET mode = DEFAULT");
    assert!(is_refused(&mut client, OFFENDER));

    folder.write("c.toml", "mode = 'lax'");
    assert_contains(&console.error("RELOAD").message, "lax");
    assert_eq!(console.value("SELECT @@mode"), "enforce");
}

#[test]
fn a_malformed_login_costs_only_its_own_connection() {
    let (proxy, console) = with_console(&[]);
    for bytes in [
        &b"\xff\xff\xff\x01"[..],
        b"\x01\0\0\x01x\x01\0\0\x02y",
        b"\0\0\0\xff",
        b"GET / HTTP/1.0\r\n\r\n",
    ] {
        let mut stream = TcpStream::connect(console.address()).unwrap();
        stream.write_all(bytes).unwrap();
        let _ = stream.read_to_end(&mut Vec::new());
    }
    assert_eq!(console.connect().value("SELECT @@mode"), "enforce");
    assert!(!proxy.log().contains("internal error"), "{}", proxy.log());
}
