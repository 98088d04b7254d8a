//! One conversation, held directly and through the proxy, must get the same bytes back.

use std::sync::LazyLock;

use crate::raw::{FULL_FRAME, Login, Wire, execute, flag, framed, on_statement, prepare, query};
use crate::shop::{GOOD, Shop};
use crate::support::{Flavour, Server};

/// MariaDB's statement ids go on from where a cached thread left off.
fn servers() -> &'static [Server; 2] {
    static SERVERS: LazyLock<[Server; 2]> = LazyLock::new(|| {
        [Flavour::MySql, Flavour::MariaDb]
            .map(|flavour| Server::start(flavour, &["--thread-cache-size=0"]))
    });
    &SERVERS
}

fn logins(shop: &Shop) -> Vec<Login> {
    let login = |flags, mariadb_flags| Login {
        flags,
        mariadb_flags,
        ..Login::to(shop.endpoint())
    };
    let modern = flag::USUAL | flag::DEPRECATE_EOF | flag::SESSION_TRACK;
    let mut logins = vec![login(flag::USUAL, 0), login(modern, 0)];
    if shop.server.flavour == Flavour::MariaDb {
        logins.extend([flag::USUAL, modern].map(|flags| login(flags & !flag::LONG_PASSWORD, 0x1C)));
    }
    logins
}

/// What the client sends before it waits: a command, or the packets of a file.
struct Step {
    bytes: Vec<u8>,
    has_reply: bool,
}

fn steps(commands: impl IntoIterator<Item = Vec<u8>>) -> Vec<Step> {
    let step = |command: Vec<u8>| Step {
        bytes: framed(0, &command),
        has_reply: !matches!(command[..], [0x18 | 0x19, ..]),
    };
    commands.into_iter().map(step).collect()
}

fn all_at_once(mut wire: Wire, steps: &[Step]) -> Vec<u8> {
    let mut bytes: Vec<u8> = steps
        .iter()
        .map(|step| &step.bytes[..])
        .collect::<Vec<_>>()
        .concat();
    bytes.extend(framed(0, &[1]));
    wire.write(&bytes);
    wire.read_to_end()
}

/// Cuts a stream into replies, where the sequence ids stop counting up.
fn replies(stream: &[u8]) -> Vec<&[u8]> {
    let (mut starts, mut at, mut next) = (Vec::new(), 0, None);
    while let Some(&[a, b, c, sequence]) = stream[at..].first_chunk() {
        starts.extend((next != Some(sequence)).then_some(at));
        next = Some(sequence.wrapping_add(1));
        at += 4 + u32::from_le_bytes([a, b, c, 0]) as usize;
    }
    starts.push(at);
    starts
        .windows(2)
        .map(|pair| &stream[pair[0]..pair[1]])
        .collect()
}

/// Compares a direct run with one that is pipelined and one that takes turns. Between turns a
/// command that the proxy answers itself shows that it knows where each reply ends.
fn compare(shop: &Shop, login: &Login, steps: &[Step]) {
    let direct = Login {
        endpoint: shop.server.endpoint().database(&shop.database),
        ..login.clone()
    };
    let expected = all_at_once(direct.open(), steps);
    let mut replies = replies(&expected).into_iter();
    assert_eq!(
        replies.len(),
        steps.iter().filter(|step| step.has_reply).count()
    );

    let mut wire = login.open();
    for step in steps {
        let sent = String::from_utf8_lossy(&step.bytes[4..step.bytes.len().min(99)]);
        let reply = if step.has_reply {
            replies.next().unwrap()
        } else {
            &[]
        };
        let awaits_file = reply.get(4) == Some(&0xFB);
        wire.write(
            &[
                &step.bytes[..],
                if awaits_file { b"" } else { b"\x01\0\0\0\x99" },
            ]
            .concat(),
        );
        let got = wire.read(reply.len());
        assert!(
            got == reply,
            "{sent:?}\n{:.999}\n{:.999}",
            got.escape_ascii().to_string(),
            reply.escape_ascii().to_string()
        );
        assert!(awaits_file || wire.next_code() == 1047, "{sent:?}");
    }
    assert!(all_at_once(login.open(), steps) == expected);
}

fn compare_everywhere(setup: &str, steps: &[Step]) {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        shop.direct().run(setup);
        logins(&shop)
            .iter()
            .for_each(|login| compare(&shop, login, steps));
    }
}

const ROUTINES: &str = "
    CREATE PROCEDURE two() BEGIN SELECT 1; SELECT name FROM customer; END;
    CREATE PROCEDURE with_cursor() BEGIN DECLARE c CURSOR FOR SELECT 1; OPEN c; CLOSE c; SELECT 'a'; END;
    CREATE FUNCTION cursory() RETURNS INT BEGIN DECLARE c CURSOR FOR SELECT 1; OPEN c; CLOSE c; RETURN 1; END;
    CREATE PROCEDURE twice(IN a INT, OUT b INT) SET b = 2 * a;
    CREATE FUNCTION fails(a INT) RETURNS INT BEGIN IF a > 1 THEN SIGNAL SQLSTATE '45000'; END IF; RETURN a; END";

#[test]
fn queries() {
    let statements: [&[u8]; 28] = [
        GOOD.as_bytes(),
        b"SELECT '', NULL UNION ALL SELECT NULL, ''",
        b"SELECT NULL",
        b"SELECT * FROM customer WHERE FALSE",
        b"SELECT a.id FROM customer a, customer b, customer c, customer d, customer e, customer f",
        b"SELECT fails(id) FROM customer ORDER BY id",
        b"SELECT 1 / 0, 'a' + 1",
        b"SHOW WARNINGS",
        b"SELEKT",
        b"",
        b"SELECT 'open",
        b"SELECT _binary'\xFF\x00\xFE\\''",
        b"CALL two()",
        b"DO 1; SELECT 2; SELECT nothing; SELECT 4",
        b"SET sql_mode = REPLACE(@@sql_mode, 'a', 'b')",
        b"SELECT ROW_COUNT() AS \"count\"",
        b"SELECT id FROM customer",
        b"SET @a = \"text\"",
        b"SELECT FOUND_ROWS()",
        b"SELECT SQL_CALC_FOUND_ROWS id FROM customer LIMIT 2",
        b"DO \"text\"",
        b"SELECT FOUND_ROWS()",
        b"SET NAMES latin1",
        b"SELECT '\xE9' FROM `\xE9`",
        b"BEGIN",
        b"UPDATE customer SET tier = tier + 1",
        b"SELECT ROW_COUNT(), FOUND_ROWS() > 99",
        b"ROLLBACK",
    ];
    compare_everywhere(ROUTINES, &steps(statements.map(query)));
}

#[test]
fn other_commands() {
    let commands: [&[u8]; 12] = [
        b"\x0E",
        b"\x04customer\0",
        b"\x04missing\0",
        b"\x02missing",
        b"\x1B\x01\x00",
        b"\x03DO 1; DO 2",
        b"\x1B\x00\x00",
        b"\x1B\x07\x00",
        b"\x1F",
        b"\x02mysql",
        b"\x0B",
        b"\x7F",
    ];
    compare_everywhere("DO 1", &steps(commands.map(Vec::from)));
}

#[test]
fn prepared_statements() {
    let with = |cursor: u8, parameters: &[u8]| [&[cursor, 1, 0, 0, 0], parameters].concat();
    let fetch = |id| on_statement(0x1C, id, &[2, 0, 0, 0]);
    let commands = [
        prepare("SELECT id, name FROM customer WHERE id > ? ORDER BY id"),
        on_statement(0x17, 1, &with(0, b"\0\x01\x01\0\x01")),
        on_statement(0x17, 1, &with(0, b"\0\x00\x09")),
        on_statement(0x17, 1, &with(1, b"\0\x01\x01\0\x00")),
        fetch(1),
        fetch(1),
        fetch(1),
        on_statement(0x1A, 1, b""),
        prepare("SELECT LENGTH(?)"),
        on_statement(0x18, 2, b"\0\0long "),
        on_statement(0x18, 2, b"\0\0data"),
        on_statement(0x17, 2, &with(0, b"\0\x01\xFC\0")),
        prepare("CALL two()"),
        execute(3),
        on_statement(0x17, 3, &with(1, b"")),
        prepare("CALL twice(2, ?)"),
        on_statement(0x17, 4, &with(0, b"\x01\x01\x03\0")),
        prepare("DO 1"),
        on_statement(0x17, 5, &with(1, b"")),
        on_statement(0x19, 5, b""),
        execute(5),
        prepare("CALL with_cursor()"),
        execute(6),
        on_statement(0x17, 6, &with(1, b"")),
        prepare("SELECT cursory() FROM customer"),
        execute(7),
        prepare("SELECT nothing"),
    ];
    compare_everywhere(ROUTINES, &steps(commands));
}

#[test]
fn mariadb_bulk_execution() {
    let shop = Shop::new(&servers()[1], &[]);
    let commands = [
        query("CREATE TEMPORARY TABLE t (a INT)"),
        prepare("INSERT INTO t VALUES (?) RETURNING a"),
        on_statement(0xFA, u32::MAX, b"\x80\0\x01\0\0\x07\0\x08"),
        query("SELECT a FROM t"),
    ];
    compare(&shop, logins(&shop).last().unwrap(), &steps(commands));
}

#[test]
fn a_file_is_never_taken_for_a_command() {
    let mut script = steps([
        query("CREATE TEMPORARY TABLE t (line TEXT)"),
        query("LOAD DATA LOCAL INFILE 'f' INTO TABLE t"),
    ]);
    // Enough packets that a sequence id comes round to 0, and each looks like an offending query.
    let line = query("SELECT name FROM customer GROUP BY tier\n");
    let mut bytes: Vec<u8> = (2..300_u32)
        .flat_map(|sequence| framed(sequence as u8, &line))
        .collect();
    bytes.extend(framed(300_u32 as u8, b""));
    script.push(Step {
        bytes,
        has_reply: true,
    });
    script.extend(steps([query("SELECT COUNT(*), MIN(line) FROM t")]));
    compare_everywhere("DO 1", &script);
}

#[test]
fn packets_of_a_full_frame_and_more() {
    let padded = |size: usize| {
        let mut command = query("SELECT LENGTH('");
        command.resize(size - 4, b'x');
        [&command[..], b"') a"].concat()
    };
    let row = |size: usize| query(format!("SELECT REPEAT('y', {size}) a"));
    // The rows come last: a client that pipelines cannot read while it writes.
    let script = steps([
        padded(FULL_FRAME),
        padded(FULL_FRAME + 1),
        row(FULL_FRAME - 4),
        row(FULL_FRAME + 1),
    ]);
    for server in servers() {
        let shop = Shop::new(server, &[]);
        compare(&shop, &logins(&shop)[1], &script);
    }
}
