//! Refusals among the other things that a client may send.

use crate::raw::{FULL_FRAME, Login, code_of, execute, flag, framed, on_statement, prepare, query};
use crate::shop::{BAD, GOOD, Shop, code};
use crate::support::{mariadb, mysql, servers};

const WRITE: &str = "INSERT INTO log () VALUES ()";

#[test]
fn a_refusal_takes_its_turn_in_a_pipeline() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let mut wire = shop.raw();
        let round = [
            ("DO SLEEP(0.01)", 0),
            (BAD, 1055),
            (GOOD, 0),
            ("SELECT nothing", 1054),
            (BAD, 1055),
            (WRITE, 0),
        ];
        let script = round.repeat(3);
        wire.pipeline(&script.iter().map(|(sql, _)| query(sql)).collect::<Vec<_>>());
        for (sql, expected) in script {
            assert_eq!(wire.next_code(), expected, "{sql}");
        }
        assert_eq!(shop.notes(), "3");
    }
}

#[test]
fn a_long_pipeline_loses_nothing() {
    let shop = Shop::new(mysql(), &[]);
    let mut wire = shop.raw();
    wire.pipeline(&[vec![query("DO 1"); 6000], vec![query(BAD)]].concat());
    assert!((0..6000).all(|_| wire.next_code() == 0));
    assert_eq!(wire.next_code(), 1055);
}

#[test]
fn a_command_may_arrive_a_byte_at_a_time() {
    let shop = Shop::new(mysql(), &[]);
    let mut wire = shop.raw();
    for (command, expected) in [
        (query(GOOD), 0),
        (query(BAD), 1055),
        (b"\x02mysql".to_vec(), 0),
        (query(BAD), 1146),
    ] {
        framed(0, &command)
            .chunks(1)
            .for_each(|byte| wire.write(byte));
        assert_eq!(wire.next_code(), expected);
    }
}

#[test]
fn a_statement_of_several_frames_is_refused_with_the_right_sequence_id() {
    let shop = Shop::new(mysql(), &[]);
    let mut wire = shop.raw();
    // The word GROUP straddles two frames in the second.
    for size in [FULL_FRAME, FULL_FRAME + 10] {
        let mut command = query("SELECT name FROM customer /*");
        command.resize(size - 16, b' ');
        command.extend(b"*/ GROUP BY tier");
        assert_eq!(code_of(&wire.ask(&command)), 1055);
    }
}

#[test]
fn prepared_statements_are_checked() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let mut client = shop.connect();
        assert_eq!(
            client.prepare("SELECT name FROM customer WHERE id = ? GROUP BY id"),
            Ok(())
        );
        assert_eq!(
            client
                .prepare("SELECT name FROM customer WHERE id > ? GROUP BY tier")
                .unwrap_err()
                .code,
            1055
        );
        assert_eq!(code(&mut client, format!("PREPARE s FROM '{GOOD}'")), 0);
        assert_eq!(code(&mut client, format!("PREPARE s FROM '{BAD}'")), 1055);
    }
}

#[test]
fn after_a_refused_prepare_the_statement_before_cannot_run_in_its_place() {
    let refused = [
        (BAD.to_owned(), 1055),
        (format!("{GOOD} /*{:2000}*/", ""), 1105),
    ];
    let shop = Shop::new(
        mariadb(),
        &["limits.statement_bytes=1500", "unchecked=refuse"],
    );
    let mut wire = shop.raw();
    for (sql, expected) in refused {
        wire.prepare(WRITE);
        wire.pipeline(&[prepare(sql), execute(u32::MAX)]);
        assert_eq!([wire.next_code(), wire.next_code()], [expected, 1243]);
    }
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let mut client = shop.connect();
        client.run(format!("PREPARE s FROM '{WRITE}'"));
        assert_eq!(
            [
                code(&mut client, format!("PREPARE s FROM '{BAD}'")),
                code(&mut client, "EXECUTE s")
            ],
            [1055, 1243]
        );
    }
    assert_eq!(shop.notes(), "0");
}

#[test]
fn a_batch_is_refused_whole() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let mut client = shop.connect();
        assert_eq!(code(&mut client, format!("{WRITE}; {BAD}; {WRITE}")), 1055);
        assert_eq!(shop.notes(), "0");
        assert_eq!(
            client
                .run(format!("{WRITE}; SELECT ';{BAD}'; {GOOD};"))
                .len(),
            4
        );
    }
}

#[test]
fn the_refusal_of_a_batch_is_not_an_error_that_its_earlier_statements_would_prevent() {
    let shop = Shop::new(mysql(), &["unchecked=refuse"]);
    let mut client = shop.connect();
    assert_eq!(
        code(
            &mut client,
            "CREATE TABLE new (a INT); SELECT a FROM new GROUP BY a"
        ),
        1105
    );
    client.run("LOCK TABLES log READ");
    assert_eq!(
        [
            code(&mut client, BAD),
            code(&mut client, format!("UNLOCK TABLES; {BAD}"))
        ],
        [1100, 1055]
    );
}

#[test]
fn batches_can_be_turned_on_after_the_login() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let mut wire = Login {
            flags: flag::USUAL & !flag::MULTI_STATEMENTS,
            ..Login::to(shop.endpoint())
        }
        .open();
        let batch = format!("DO 1; {BAD}");
        assert_eq!(wire.code(&batch), 1064);
        wire.ask(b"\x1B\0\0");
        assert_eq!(wire.code(&batch), 1055);
        assert_eq!(code_of(&wire.ask(&prepare(&batch))), 1064);
    }
}

#[test]
fn checking_goes_on_after_commands_with_odd_replies() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let mut wire = Login::to(shop.account(&["SELECT ON $.*"])).open();
        wire.command(b"\x09");
        assert!(wire.receive().starts_with(b"Uptime"));
        assert_eq!(code_of(&wire.ask(b"\x0D")), 1227);
        assert_eq!(
            code_of(&wire.ask(b"\x12\x04\0\0\0\0\0\x01\0\0\0")),
            1227,
            "a binlog dump"
        );
        wire.command(&on_statement(0x19, 99, b""));
        wire.command(&on_statement(0x18, 99, b"\0\0data"));
        assert_eq!(wire.code(BAD), 1055);
    }
}

#[test]
fn commands_that_the_proxy_cannot_follow_never_reach_the_server() {
    let shop = Shop::new(mariadb(), &[]);
    let mut wire = shop.raw();
    let (clone, multi, short_close) = (
        b"\x20".to_vec(),
        [&b"\xFE\x1D"[..], &query(WRITE)].concat(),
        b"\x19\x01".to_vec(),
    );
    assert_eq!(
        [clone, multi, short_close].map(|command| code_of(&wire.ask(&command))),
        [1047, 1047, 1835]
    );
    assert_eq!(wire.code(BAD), 1055);
}

#[test]
fn mariadb_progress_reports_do_not_end_a_reply() {
    let shop = Shop::new(mariadb(), &[]);
    let mut wire = Login {
        flags: flag::USUAL & !flag::LONG_PASSWORD,
        mariadb_flags: 1,
        ..Login::to(shop.endpoint())
    }
    .open();
    assert_eq!(wire.code("SET progress_report_time = 1"), 0);
    wire.pipeline(&[
        query("ALTER TABLE customer FORCE, ALGORITHM = COPY"),
        query(BAD),
    ]);
    wire.sequence = 1;
    assert_eq!(code_of(&wire.receive()), 0xFFFF);
    while code_of(&wire.receive()) == 0xFFFF {}
    assert_eq!(wire.next_code(), 1055);
}
