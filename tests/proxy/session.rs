//! The state of a connection that decides a verdict: database, modes, character set and
//! temporary tables. A strict MySQL is the judge.

use crate::raw::{Login, Wire, code_of, execute, flag, query};
use crate::shop::{BAD, GOOD, Shop, code};
use crate::support::{Flavour, Server, mariadb, mysql, servers};

/// A table in which `BAD` is sound.
const BY_TIER: &str = "customer (name INT, tier INT PRIMARY KEY)";

/// Sends each statement through the proxy and to a strict server, and expects one answer.
#[track_caller]
fn compare(shop: &Shop, login: &Login, script: &[(&[u8], u16)]) {
    let mut proxied = login.open();
    let mut strict = Login {
        endpoint: shop.server.endpoint().database(&shop.database),
        ..login.clone()
    }
    .open();
    for &(sql, expected) in script {
        assert_eq!(
            strict.code("SET sql_mode = CONCAT(@@sql_mode, ',ONLY_FULL_GROUP_BY')"),
            0
        );
        let [got, wanted] =
            [&mut proxied, &mut strict].map(|wire: &mut Wire| wire.ask(&query(sql)));
        let sql = sql.escape_ascii();
        assert_eq!(
            (code_of(&got), code_of(&wanted)),
            (expected, expected),
            "{sql}"
        );
        if expected != 0 {
            assert_eq!(
                got.escape_ascii().to_string(),
                wanted.escape_ascii().to_string(),
                "{sql}"
            );
        }
    }
}

#[test]
fn a_trailing_byte_may_look_like_a_backslash_or_a_backtick() {
    let shop = Shop::new(mysql(), &[]);
    let hidden = b"SELECT '\x95\x5C', name FROM customer GROUP BY tier -- '";
    for charset in ["gbk", "gb18030", "sjis", "cp932"] {
        let names = format!("SET NAMES {charset}");
        let backtick = b"SELECT name `\x95\x60` FROM customer GROUP BY tier";
        compare(
            &shop,
            &Login::to(shop.endpoint()),
            &[
                (hidden, 0),
                (names.as_bytes(), 0),
                (hidden, 1055),
                (backtick, 1055),
            ],
        );
    }
    let big5 = Login {
        collation: 1,
        ..Login::to(shop.endpoint())
    };
    let hidden = b"SELECT '\xA5\x5C', name FROM customer GROUP BY tier -- '";
    compare(
        &shop,
        &big5,
        &[
            (hidden, 1055),
            (b"SET character_set_client = @@character_set_server", 0),
            (hidden, 0),
        ],
    );
}

#[test]
fn names_and_errors_are_in_the_connections_character_sets() {
    let shop = Shop::new(mysql(), &[]);
    shop.direct()
        .run("CREATE TABLE café (prénom INT, имя INT, tier INT)");
    compare(
        &shop,
        &Login {
            collation: 8,
            ..Login::to(shop.endpoint())
        },
        &[
            (
                b"SELECT pr\xE9nom FROM caf\xE9 WHERE tier <> _binary'\xFF\0' GROUP BY tier",
                1055,
            ),
            (b"SET character_set_results = cp1251", 0),
            (b"SELECT * FROM caf\xE9 GROUP BY pr\xE9nom", 1055),
            (b"SET character_set_results = NULL", 0),
            (b"SELECT * FROM caf\xE9 GROUP BY pr\xE9nom", 1055),
        ],
    );
}

#[test]
fn modes_that_change_how_text_is_read() {
    let shop = Shop::new(mysql(), &[]);
    let cases: [(&str, &[u8], u16, u16); 5] = [
        (
            "ANSI_QUOTES",
            br#"SELECT "name" FROM customer GROUP BY tier"#,
            0,
            1055,
        ),
        (
            "ANSI_QUOTES",
            br#"SELECT name FROM customer GROUP BY "id", tier"#,
            1055,
            0,
        ),
        (
            "NO_BACKSLASH_ESCAPES",
            br"SELECT '\', name FROM customer GROUP BY tier -- '",
            0,
            1055,
        ),
        (
            "PIPES_AS_CONCAT",
            b"SELECT name || tier FROM customer GROUP BY CONCAT(name, tier)",
            1055,
            0,
        ),
        (
            "HIGH_NOT_PRECEDENCE",
            b"SELECT NOT name + 1 FROM customer GROUP BY (NOT name) + 1",
            1055,
            0,
        ),
    ];
    for (mode, sql, without, with) in cases {
        for (on, off) in [
            (format!("'{mode}'"), "''".to_owned()),
            (
                format!("CONCAT(@@sql_mode, ',{mode}')"),
                format!("REPLACE(@@sql_mode, '{mode}', '')"),
            ),
        ] {
            let [on, off] = [on, off].map(|value| format!("SET sql_mode = {value}"));
            let script = [
                (sql, without),
                (on.as_bytes(), 0),
                (sql, with),
                (b"SET sql_mode = 'none'", 1231),
                (sql, with),
                (off.as_bytes(), 0),
                (sql, without),
            ];
            compare(&shop, &Login::to(shop.endpoint()), &script);
        }
    }
    let spaced = Login {
        flags: flag::USUAL | flag::IGNORE_SPACE,
        ..Login::to(shop.endpoint())
    };
    compare(
        &shop,
        &spaced,
        &[(b"SELECT name, COUNT (*) FROM customer", 1140)],
    );
}

#[test]
fn the_optimizer_switch_decides_what_is_merged() {
    let shop = Shop::new(mysql(), &[]);
    let sql = b"SELECT next FROM (SELECT tier + 1 AS next FROM customer) d GROUP BY next + 0, next";
    let inner =
        b"SELECT d.next FROM (SELECT tier + 1 AS next, tier FROM customer) d GROUP BY d.tier + 1";
    for value in ["'derived_merge=off'", "CONCAT('derived_merge=', 'off')"] {
        let (off, mut strict, mut proxied) = (
            format!("SET optimizer_switch = {value}"),
            shop.direct(),
            shop.connect(),
        );
        strict.run("SET sql_mode = 'ONLY_FULL_GROUP_BY'");
        for sql in [&sql[..], inner, off.as_bytes(), sql, inner] {
            assert_eq!(proxied.query(sql).err(), strict.query(sql).err());
        }
    }
}

#[test]
fn a_connection_starts_with_the_servers_modes_and_init_connect() {
    let quoted = r#"SELECT "name" FROM customer GROUP BY tier"#;
    let server = Server::start(Flavour::MySql, &[]);
    for setting in [
        "sql_mode = 'ANSI_QUOTES'",
        "sql_mode = '', init_connect = 'SET sql_mode = ANSI_QUOTES'",
    ] {
        server.connect().run(format!("SET GLOBAL {setting}"));
        let shop = Shop::new(&server, &[]);
        assert_eq!(
            code(&mut shop.account(&["SELECT ON $.*"]).connect(), quoted),
            1055
        );
    }
    server.connect().run(format!(
        "SET GLOBAL init_connect = 'CREATE TEMPORARY TABLE {BY_TIER}'"
    ));
    let shop = Shop::new(&server, &[]);
    assert_eq!(code(&mut shop.account(&["ALL ON $.*"]).connect(), BAD), 0);
}

#[test]
fn the_default_database_changes_only_on_success() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let other = server.database(&format!("CREATE TABLE {BY_TIER}"));
        // Only MySQL forgives a terminator.
        let terminator: &[u8] = if server.flavour == Flavour::MySql {
            b"\0"
        } else {
            b""
        };
        let (init_db, use_db) = (
            |name: &str| [b"\x02", name.as_bytes(), terminator].concat(),
            |name: &str| query(format!("USE {name}")),
        );
        let mut wire = shop.raw();
        for change in [&init_db as &dyn Fn(&str) -> Vec<u8>, &use_db] {
            // Pipelined, so each statement must wait for the outcome of the change before it.
            let changes = [
                change(&other),
                change("missing"),
                change(&shop.database),
                change("missing"),
            ];
            wire.pipeline(&changes.map(|change| [change, query(BAD)]).concat());
            assert_eq!(
                [(); 8].map(|()| wire.next_code()),
                [0, 0, 1049, 0, 0, 1055, 1049, 1055]
            );
        }
        assert_eq!(
            [
                wire.code(format!("DROP DATABASE {}", shop.database)),
                wire.code(BAD)
            ],
            [0, 1046]
        );
    }
}

#[test]
fn a_batch_changes_the_session_as_far_as_it_runs() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let other = server.database(&format!(
            "CREATE TABLE {BY_TIER}; CREATE PROCEDURE two() BEGIN SELECT 1; SELECT 2; END"
        ));
        let home = &shop.database;
        let mut client = shop.connect();
        for (batch, outcome, afterwards) in [
            (format!("USE {other}; {BAD}"), 0, 0),
            (format!("USE {home}; {BAD}"), 1055, 0),
            (
                format!("USE {home}; SELECT nothing; USE {other}"),
                1054,
                1055,
            ),
            (
                format!("CALL {other}.two(); SELECT nothing; USE {other}"),
                1054,
                1055,
            ),
            (
                format!("CALL {other}.two(); USE {other}; SELECT nothing; USE {home}"),
                1054,
                0,
            ),
            (
                format!(
                    "USE {home}; SET sql_mode = ANSI_QUOTES; SELECT \"name\" FROM customer GROUP BY tier"
                ),
                1055,
                0,
            ),
            (
                format!("USE {home}; SET sql_mode = NO_BACKSLASH_ESCAPES; DO '\\'; {BAD} -- '"),
                1055,
                0,
            ),
            (
                format!(
                    "USE {home}; SET sql_mode = CONCAT('ANSI_', 'QUOTES'); SELECT name FROM customer GROUP BY \"id\""
                ),
                0,
                1055,
            ),
        ] {
            assert_eq!(
                [code(&mut client, &batch), code(&mut client, BAD)],
                [outcome, afterwards],
                "{batch}"
            );
        }
    }
}

#[test]
fn a_reset_keeps_the_database_and_nothing_else() {
    for server in servers() {
        let shop = Shop::new(server, &[]);
        let mut wire = shop.raw();
        let quoted = r#"SELECT "name" FROM customer GROUP BY name + 0"#;
        assert_eq!(
            [
                wire.code(format!("CREATE TEMPORARY TABLE {BY_TIER}")),
                wire.code("SET sql_mode = ANSI_QUOTES")
            ],
            [0, 0]
        );
        assert_eq!([wire.code(BAD), wire.code(quoted)], [0, 1055]);
        wire.ask(b"\x1F");
        assert_eq!([wire.code(BAD), wire.code(quoted)], [1055, 0]);
    }
}

#[test]
fn a_temporary_table_hides_the_real_one_for_its_connection() {
    let shop = Shop::new(mysql(), &[]);
    let create = format!("CREATE TEMPORARY TABLE {BY_TIER}");
    shop.direct().run(format!(
        "CREATE PROCEDURE hide() {create}; CREATE VIEW names AS SELECT id, name FROM customer"
    ));
    let (bad, by_name) = (BAD.as_bytes(), b"SELECT tier FROM customer GROUP BY name");
    compare(
        &shop,
        &Login::to(shop.endpoint()),
        &[
            (bad, 1055),
            (create.as_bytes(), 0),
            (bad, 0),
            (by_name, 1055),
            (
                b"SELECT names.name FROM names, customer GROUP BY names.id",
                0,
            ),
            (
                b"ALTER TABLE customer DROP PRIMARY KEY, MODIFY name INT NOT NULL UNIQUE",
                0,
            ),
            (bad, 1055),
            (by_name, 0),
            (b"ALTER TABLE customer RENAME TO moved", 0),
            (by_name, 1055),
            (b"SELECT name FROM moved GROUP BY tier", 1055),
            (b"CALL hide()", 0),
            (bad, 0),
            (b"DROP TABLE customer", 0),
            (bad, 1055),
        ],
    );
    let (mut hiding, mut other) = (shop.raw(), shop.raw());
    let statement = hiding.prepare(&create);
    assert_eq!(hiding.code(BAD), 1055);
    hiding.ask(&execute(statement));
    assert_eq!(
        [hiding.code(BAD), other.code(BAD), other.code(GOOD)],
        [0, 1055, 0]
    );
    assert_eq!(code(&mut shop.connect(), format!("{create}; {BAD}")), 0);
}

#[test]
fn rename_table_leaves_a_temporary_table_where_it_is() {
    let shop = Shop::new(mysql(), &[]);
    let mut client = shop.connect();
    client.run(format!(
        "CREATE TEMPORARY TABLE {BY_TIER}; RENAME TABLE customer TO moved"
    ));
    shop.direct().run("CREATE TABLE customer LIKE moved");
    assert_eq!(
        [BAD, "SELECT name FROM moved GROUP BY tier"].map(|sql| code(&mut client, sql)),
        [0, 1055]
    );
}

#[test]
fn version_comments_are_read_as_the_upstream_reads_them_unless_a_target_is_chosen() {
    let statements = [
        format!("{BAD} /*M! , name */"),
        "SELECT /*!80000 name, */ tier FROM customer GROUP BY tier".into(),
    ];
    for (target, expected) in [("target=auto", 0), ("target=8.0", 1055)] {
        let shop = Shop::new(mariadb(), &[target]);
        assert_eq!(
            statements
                .each_ref()
                .map(|sql| code(&mut shop.connect(), sql)),
            [expected; 2]
        );
    }
}

#[test]
fn ddl_through_the_proxy_is_seen_at_once_by_everyone() {
    for server in servers() {
        let shop = Shop::new(server, &["schema.ttl=1h"]);
        let (mut changer, mut reader) = (shop.raw(), shop.connect());
        let (add, remove) = (
            "ALTER TABLE customer ADD PRIMARY KEY (id)",
            "ALTER TABLE customer DROP PRIMARY KEY",
        );
        let [add_id, remove_id] = [add, remove].map(|ddl| changer.prepare(ddl));
        assert_eq!(
            [("a", add), ("r", remove)]
                .map(|(name, ddl)| changer.code(format!("PREPARE {name} FROM '{ddl}'"))),
            [0, 0]
        );
        for (remove, add) in [
            (query(remove), query(add)),
            (execute(remove_id), execute(add_id)),
            (query("EXECUTE r"), query("EXECUTE a")),
        ] {
            assert_eq!(code(&mut reader, GOOD), 0);
            assert_eq!(
                [code_of(&changer.ask(&remove)), code(&mut reader, GOOD)],
                [0, 1055]
            );
            assert_eq!(
                [code_of(&changer.ask(&add)), code(&mut reader, GOOD)],
                [0, 0]
            );
        }
    }
}

#[test]
fn ddl_that_one_connection_runs_unseen_causes_no_refusal_on_another() {
    let shop = Shop::new(mysql(), &["schema.ttl=1h"]);
    let (mut changer, mut reader) = (shop.connect(), shop.connect());
    changer.run("ALTER TABLE customer DROP PRIMARY KEY");
    changer.run("SET @s = 'ALTER TABLE customer ADD PRIMARY KEY (id)'; PREPARE s FROM @s");
    assert_eq!(code(&mut reader, GOOD), 1055);
    changer.run("EXECUTE s");
    assert_eq!(code(&mut reader, GOOD), 0);
}

#[test]
fn a_temporary_table_whose_definition_cannot_be_read_causes_no_refusal() {
    let shop = Shop::new(mysql(), &[]);
    let mut wire = shop.raw();
    let statements = [
        "SET character_set_results = utf16",
        "CREATE TEMPORARY TABLE customer (tier INT PRIMARY KEY, name INT)",
        "SELECT name FROM customer GROUP BY tier",
    ];
    assert_eq!(statements.map(|sql| wire.code(sql)), [0; 3]);
}

#[test]
fn a_stale_schema_causes_no_refusal() {
    let shop = Shop::new(mysql(), &["schema.ttl=1h"]);
    let mut client = shop.connect();
    let by_name = "SELECT tier FROM customer GROUP BY name";
    let (add, remove) = (
        "ALTER TABLE customer MODIFY name CHAR NOT NULL UNIQUE",
        "ALTER TABLE customer DROP KEY name",
    );
    for script in [
        format!("{add}; {by_name}"),
        format!("SET @ddl = '{add}'; PREPARE s FROM @ddl; EXECUTE s; {by_name}"),
    ] {
        assert_eq!(code(&mut client, by_name), 1055);
        client.run(format!("{script}; {remove}"));
        assert_eq!(code(&mut client, by_name), 1055);
        script
            .split("; ")
            .chain([remove])
            .for_each(|statement| drop(client.run(statement)));
    }
    // DDL from elsewhere: the promise starts a second after the table was read.
    let mut fresh = shop.connect();
    assert_eq!(code(&mut fresh, by_name), 1055);
    shop.direct().run(format!("{add}; DO SLEEP(1.01)"));
    assert_eq!(code(&mut fresh, by_name), 0);
}
