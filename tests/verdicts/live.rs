//! What the recordings do not reach, asked of a live strict 5.7 as well as of us.

use groupguard::Target;
use serde_json::Value;

use crate::{MORE_SCHEMA, SCHEMA, error_in_short, recorded, shop, support, table, verdict};

const QUIRKS: &str = "
        SELECT d.name FROM customer c LEFT JOIN (SELECT name FROM scratch LEFT JOIN (SELECT * FROM visit WHERE RAND() > seconds) v JOIN region ON page ON id WHERE id) d ON (d.name, 1) = (c.name, 1) GROUP BY c.id => ok
        SELECT r.name FROM customer c LEFT JOIN region r ON r.id = c.tier AND (SELECT x FROM v_random) GROUP BY c.id => ok
        SELECT d.b FROM region r LEFT JOIN (SELECT DISTINCT tier a, tier b FROM (SELECT tier x, tier FROM customer c GROUP BY c.tier WITH ROLLUP) t) d ON d.a = r.id GROUP BY r.id => ok
        SELECT r.name FROM customer c LEFT JOIN region r ON r.id = c.tier AND (SELECT SYSDATE() FROM scratch) GROUP BY c.id => ok
        SELECT r.name FROM customer c LEFT JOIN region r ON r.id = c.tier AND (SELECT RAND() FROM scratch) GROUP BY c.id => 1055 shop.r.name
        SELECT weight FROM v_customer GROUP BY weight HAVING weight = MAX(tier) => ok
        SELECT m FROM (SELECT m, name FROM (SELECT (SELECT MAX(a) FROM scratch) m, name FROM region) a) b GROUP BY name => ok
        SELECT 1 FROM (SELECT m FROM (SELECT (SELECT 1 FROM v_bad) m FROM region) a) b => ok
        SELECT (SELECT a.new FROM legacy a WHERE a.new = b.old GROUP BY note) FROM legacy b => ok
        SELECT (SELECT a.note FROM legacy a WHERE a.old = b.new GROUP BY copy + 1) FROM legacy b => 1055 shop.a.note
        SELECT name FROM customer WHERE (NOT NOT id) = 1 GROUP BY tier => ok
        SELECT c.name FROM customer c JOIN region ON (NOT NOT c.id) = 1 GROUP BY tier => 1055 shop.c.name
        SELECT d.m FROM region r LEFT JOIN (SELECT @w := id k, '' m FROM customer) d ON r.id = d.k GROUP BY r.id => ok
        SELECT n > 1.0, n IN (1, 2) FROM v_spend GROUP BY n > 1, n IN ('1', '2') => ok
        SELECT n > 2 FROM v_spend GROUP BY n > 1 => 1055 v_spend.n
        SELECT since = '2020' FROM legacy GROUP BY since = 2020 => ok
        SELECT id > 1 FROM customer GROUP BY id > '1' => 1055 shop.customer.id
        SELECT name, COUNT(*) FROM (SELECT ISNULL(id) k FROM region) d JOIN customer c ON k = c.id => ok
        SELECT c.name FROM orders o JOIN customer c ON c.id IN (SELECT o.customer_id) GROUP BY o.id => ok
        SELECT c.name FROM orders o JOIN customer c ON c.id = (SELECT o.customer_id) GROUP BY o.id => 1055 shop.c.name
        SELECT NAME_CONST('total', 1) FROM orders GROUP BY status ORDER BY total => ok
        SELECT CONCAT(name, VERSION()) FROM customer GROUP BY CONCAT(name, '5.7.29') => ok
        SELECT d.y FROM (SELECT id AS x, RAND() + tier AS y FROM customer) d GROUP BY d.x => ok
        SELECT d.y FROM (SELECT tier AS x, RAND() + tier AS y FROM customer) d GROUP BY d.x => 1055 d.y
        SELECT d.y FROM (SELECT id AS x, RAND() AS y FROM customer LIMIT 3) d GROUP BY d.x => 1055 d.y
        SELECT d.y FROM orders o LEFT JOIN (SELECT name, 7 y FROM customer) d ON d.name > o.total GROUP BY o.status => ok
        SELECT d.y FROM (SELECT tier AS x, 7 AS y FROM customer) d GROUP BY d.x WITH ROLLUP => ok
        SELECT d.y FROM (SELECT tier AS x, tier AS y FROM customer) d GROUP BY d.x WITH ROLLUP => 1055 d.y
        SELECT i.amount FROM item i RIGHT JOIN orders o ON i.order_id = o.id GROUP BY i.qty, i.price => ok
        SELECT * FROM (SELECT amount FROM item GROUP BY line) d => ok
        SELECT MAX(tier) + weight FROM v_customer GROUP BY weight => 1055 shop.customer.tier
        SELECT tier * 2 FROM v_customer GROUP BY weight => 1055 v_customer.tier
        SELECT DISTINCT weight x FROM v_customer ORDER BY weight => 3065 v_customer.weight
        SELECT 1 IN (SELECT name FROM customer GROUP BY tier WITH ROLLUP) => ok
        SELECT name FROM customer GROUP BY TRUE => ok
        SELECT b FROM (SELECT tier a, tier b FROM v_customer) d GROUP BY a WITH ROLLUP => ok
        SELECT tier FROM v_customer GROUP BY tier HAVING (SELECT name) => ok
        SELECT amount FROM v_correlated GROUP BY line => ok
        SELECT * FROM v_row_in => ok
        SELECT (SELECT name FROM customer WHERE id = scratch.b + tier GROUP BY region_id) FROM scratch => ok
        SET @a = (SELECT name FROM customer WHERE id = (SELECT MAX(id) FROM orders) GROUP BY tier) => ok
        SELECT DISTINCT weight tier FROM v_customer ORDER BY tier + 1 => ok
        SELECT p.customer_id c, o.customer_id + 1 FROM orders o LEFT JOIN profile p USING (customer_id) GROUP BY customer_id => ok
        SELECT SUM(id) + tier FROM v_customer GROUP BY tier WITH ROLLUP => ok
        SELECT d.m FROM region LEFT JOIN (SELECT n, n m FROM (SELECT COUNT(*) n FROM orders GROUP BY status WITH ROLLUP) r GROUP BY n) d ON 1 GROUP BY d.n => ok
        SELECT d.name FROM (SELECT NAME, tier FROM v_customer) d GROUP BY tier => 1055 d.name
        SELECT name, COUNT(*) FROM customer WHERE NOT id <> ALL (SELECT a FROM scratch WHERE a = 1) => ok
        SELECT o.customer_id FROM orders o LEFT JOIN customer c ON c.id = o.customer_id WHERE NOT c.tier > ALL (SELECT a FROM scratch) GROUP BY c.id => ok
        SELECT .customer.name ' n' FROM .customer GROUP BY _rowid ORDER BY n PROCEDURE ANALYSE() => ok
        SELECT d.a, d.c FROM (SELECT 'a' 'b', _utf8'c' FROM region) d GROUP BY 1 => ok
        SELECT IFNULL((SELECT MAX(a) FROM scratch), tier) FROM customer GROUP BY ifnull((select max(a) from scratch), tier) => ok
        SELECT IFNULL((SELECT MAX(a) FROM scratch), tier) FROM customer GROUP BY IFNULL((SELECT MAX(b) FROM scratch), tier) => 1055 shop.customer.tier
        SELECT COALESCE((SELECT MAX(a) FROM scratch), tier) FROM customer GROUP BY COALESCE((SELECT MAX(a) FROM scratch), tier) => 1055 shop.customer.tier
        SELECT d.y FROM (SELECT tier x, ANY_VALUE(name) y FROM customer LIMIT 3) d GROUP BY x => ok
        SELECT l.copy FROM region LEFT JOIN legacy l ON 1 GROUP BY l.note => ok
        SELECT shop.twice(id) FROM customer GROUP BY twice(id) => 1055 shop.customer.id
        SELECT IFNULL(id, {d '2020-01-01'}) FROM orders GROUP BY IFNULL(id, DATE '2020-1-1') => ok
        SELECT name NOT REGEXP NULL FROM customer GROUP BY NOT name RLIKE NULL => ok
        SELECT 1 IN (SELECT total + 1 FROM orders GROUP BY total + 1 HAVING COUNT(*) > 1) => 1055 shop.orders.total
        SELECT EXISTS (SELECT COUNT(*), o.* FROM orders o) => ok
        SELECT LOCATE(name, email) FROM customer GROUP BY tier => 1055 shop.customer.email
        SELECT CASE id WHEN 1 THEN name ELSE email END FROM customer GROUP BY tier => 1055 shop.customer.name
        SELECT b.note FROM legacy a JOIN legacy b ON b.old = a.new GROUP BY a.new => 1055 shop.b.note
        SELECT note FROM legacy GROUP BY body => ok
        SELECT name FROM customer GROUP BY (SELECT 1) => 1055 shop.customer.name
        SELECT name, COUNT(*) FROM customer WHERE id = (tier IS NULL) => ok
        SELECT name, COUNT(*) FROM customer WHERE id = @v := 1 => ok
        SELECT name, COUNT(*), @v := 1 FROM customer WHERE id = @v => 1140 shop.customer.name
        SELECT name, COUNT(*) FROM customer WHERE id = twice(1) => 1140 shop.customer.name
        SELECT p.customer_id FROM orders LEFT JOIN profile p USING (customer_id) GROUP BY customer_id => ok
        SELECT o.customer_id FROM orders o LEFT JOIN customer c ON c.id = o.customer_id WHERE twice(c.tier) GROUP BY c.id => ok
        UPDATE scratch SET a = (SELECT COUNT(scratch.a) FROM DUAL WHERE scratch.b) => ok";

#[test]
fn we_and_the_server_agree_on_its_quirks() {
    let database = support::mysql().database(&[SCHEMA, MORE_SCHEMA].concat());
    let mut server = support::mysql().strict();
    server.run(format!("USE {database}"));
    table(QUIRKS, |sql| {
        let sql = sql.replace("shop.", &format!("{database}."));
        // Just after it opens a table, the server can refuse a generated column that it then accepts.
        match server.query(&sql).or_else(|_| server.query(&sql)) {
            Ok(_) => "ok".into(),
            Err(error) => error_in_short(error.code, &error.message.replace(&database, "shop")),
        }
    });
    table(QUIRKS, |sql| verdict(&shop(Target::MySql57).check(sql)));
}

#[test]
fn the_recorded_cases_on_system_tables_match_with_a_live_catalog() {
    let scratch = support::Scratch::new();
    let cases: Vec<Value> = recorded::cases()
        .filter(recorded::reads_system_table)
        .collect();
    assert_eq!(cases.len(), 3);
    for (case, target) in cases.iter().flat_map(|case| [(case, "5.7"), (case, "8.0")]) {
        let file = scratch.write("case.sql", case["sql"].as_str().unwrap());
        let flags = [
            "check",
            "--format",
            "json",
            "--target",
            target,
            "--upstream",
            &support::mysql().url(),
        ];
        let output = support::groupguard()
            .args(flags)
            .arg(file)
            .output()
            .unwrap();
        let line: Value = serde_json::from_slice(&output.stdout).unwrap();
        let ours = match line["verdict"].as_str().unwrap() {
            "accept" => "ok".into(),
            _ => format!(
                "{} {}",
                line["error"]["code"],
                line["error"]["message"].as_str().unwrap()
            ),
        };
        assert_eq!(ours, case[target]);
    }
}
