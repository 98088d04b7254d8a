//! A verdict from the cache must be the one that a fresh analysis gives. Here the fresh one is
//! a strict MySQL's, while literals, databases, modes and schemas change at random.

use crate::shop::{SCHEMA, Shop};
use crate::support::mysql;

/// Each `{a|b}` is a choice.
const STATEMENTS: [&str; 8] = [
    "SELECT name, id FROM customer GROUP BY {1|2|'2'|2.0}",
    "SELECT name FROM customer WHERE id IN ({1|2}{||, 3}) GROUP BY tier",
    "SELECT id + {1|2|3} FROM customer GROUP BY id + {1|2|3}",
    "SELECT DATE_FORMAT(name, {'%Y'|'%y'}) FROM customer GROUP BY DATE_FORMAT(name, {'%Y'|'%y'})",
    "SELECT CONCAT(name, {'a'|'A'|'b'}) FROM customer GROUP BY CONCAT(name, {'a'|'A'|'b'})",
    "SELECT {\"name\"|\"tier\"} FROM customer GROUP BY tier",
    "SELECT * FROM {summary|(SELECT 1) d}",
    "PREPARE s FROM 'SELECT name FROM customer GROUP BY {id|tier}'",
];

const SESSION_CHANGES: [&str; 3] = [
    "SET sql_mode = '{ANSI_QUOTES|NO_ENGINE_SUBSTITUTION}'",
    "CREATE TEMPORARY TABLE IF NOT EXISTS customer (id INT {|PRIMARY KEY}, name CHAR NOT NULL {|UNIQUE}, tier INT)",
    "DROP TEMPORARY TABLE IF EXISTS customer",
];

const SCHEMA_CHANGES: [&str; 2] = [
    "DROP TABLE customer; CREATE TABLE customer (id INT {|PRIMARY KEY}, name CHAR NOT NULL {|UNIQUE}, tier INT NOT NULL {|UNIQUE})",
    "CREATE OR REPLACE VIEW summary AS SELECT name FROM customer GROUP BY {id|tier}",
];

fn instance(templates: &[&str], random: &mut fastrand::Rng) -> String {
    let pieces = random
        .choice(templates)
        .unwrap()
        .split(['{', '}'])
        .enumerate();
    pieces
        .map(|(at, piece)| {
            if at % 2 == 0 {
                piece
            } else {
                random.choice(piece.split('|').collect::<Vec<_>>()).unwrap()
            }
        })
        .collect()
}

#[test]
fn a_cached_verdict_is_a_fresh_one() {
    let shop = Shop::new(mysql(), &["schema.ttl=1h"]);
    let databases =
        [(); 2].map(|()| mysql().database(&format!("{SCHEMA}; CREATE VIEW summary AS SELECT 1")));
    let mut random = fastrand::Rng::with_seed(7);
    let (mut proxied, mut strict, mut migrator) =
        (shop.connect(), mysql().strict(), shop.connect());
    let mut refusals = 0;
    for step in 0..3000 {
        let database = random.choice(&databases).unwrap();
        match random.u8(..40) {
            _ if step % 20 == 0 => {
                for client in [&mut proxied, &mut strict] {
                    client.run(format!("USE {database}"));
                }
            }
            0 => {
                migrator.run(format!(
                    "USE {database}; {}",
                    instance(&SCHEMA_CHANGES, &mut random)
                ));
            }
            1 | 2 => {
                let change = instance(&SESSION_CHANGES, &mut random);
                proxied.run(&change);
                strict.run(format!(
                    "{change}; SET sql_mode = CONCAT(@@sql_mode, ',ONLY_FULL_GROUP_BY')"
                ));
            }
            _ => {
                let sql = instance(&STATEMENTS, &mut random);
                let expected = strict.query(&sql).err();
                refusals += usize::from(expected.is_some());
                assert_eq!(proxied.query(&sql).err(), expected, "step {step}: {sql}");
            }
        }
    }
    assert!(
        (500..2000).contains(&refusals),
        "{refusals} refusals are too few or too many to tell"
    );
}
