//! Each warning rule, on both sides. `-` means that it stays silent.

use groupguard::Rule;

use crate::{check, table};

/// The answer is the text that the rule's fix adds or removes, or `!` for a warning with no fix.
#[track_caller]
fn warns(rule: Rule, cases: &str) {
    table(cases, |sql| {
        let analysis = check(sql);
        assert!(
            !crate::verdict(&analysis).starts_with("unchecked"),
            "{sql}: {:?}",
            analysis.verdict
        );
        let Some(finding) = analysis
            .findings
            .iter()
            .find(|finding| finding.rule == rule)
        else {
            return "-".into();
        };
        let Some(fix) = finding.fixes.first() else {
            return "!".into();
        };
        assert!(
            check(&fix.sql)
                .findings
                .iter()
                .all(|finding| finding.rule != rule),
            "{} still warns",
            fix.sql
        );
        change(sql, &fix.sql)
    });
}

fn change(before: &str, after: &str) -> String {
    let (long, short, sign) = if after.len() > before.len() {
        (after, before, "+")
    } else {
        (before, after, "-")
    };
    let start = long
        .bytes()
        .zip(short.bytes())
        .take_while(|(a, b)| a == b)
        .count();
    let end = long[start..]
        .bytes()
        .rev()
        .zip(short[start..].bytes().rev())
        .take_while(|(a, b)| a == b)
        .count();
    format!("{sign}[{}]", long[start..long.len() - end].trim())
}

#[test]
fn unstable_limit() {
    warns(Rule::UnstableLimit, "
        SELECT customer_id, MAX(id) m FROM orders GROUP BY customer_id ORDER BY m DESC LIMIT 5 => -
        SELECT customer_id, MAX(total) m FROM orders GROUP BY customer_id ORDER BY m LIMIT 5 => +[, customer_id]
        SELECT YEAR(placed_at), COUNT(*) FROM orders GROUP BY 1 ORDER BY MIN(placed_at) LIMIT 5 => -
        SELECT COUNT(*) FROM (SELECT * FROM customer ORDER BY name LIMIT 5) d => -
        SELECT MAX(tier) FROM (SELECT * FROM customer ORDER BY name LIMIT 5) d => +[, id]
        SELECT * FROM customer ORDER BY -id LIMIT 5 => -
        SELECT * FROM customer ORDER BY BINARY email LIMIT 5 => -
        SELECT * FROM customer ORDER BY email + 0 LIMIT 5 => +[, id]
        SELECT * FROM customer ORDER BY CAST(id AS CHAR(1)) LIMIT 5 => +[, id]
        SELECT * FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY customer_id ORDER BY id) n FROM orders) d WHERE n = 1 ORDER BY customer_id LIMIT 5 => -
        SELECT * FROM (SELECT *, RANK() OVER (PARTITION BY customer_id ORDER BY total) n FROM orders) d WHERE n = 1 ORDER BY customer_id LIMIT 5 => +[, id]
        SELECT * FROM orders ORDER BY placed_at LIMIT 10 => +[, id]
        SELECT * FROM orders ORDER BY placed_at DESC LIMIT 20, 10 => +[, id DESC]
        SELECT * FROM orders ORDER BY placed_at LIMIT ? => +[, id]
        SELECT * FROM orders ORDER BY placed_at, id LIMIT 10 => -
        SELECT placed_at, DATE(placed_at) FROM orders ORDER BY placed_at LIMIT 10 => -
        SELECT total + 1 FROM orders ORDER BY total + 1 LIMIT 10 => -
        SELECT * FROM orders WHERE id = ? ORDER BY total LIMIT 1 => -
        SELECT * FROM orders ORDER BY total => -
        SELECT * FROM orders LIMIT 10 => -
        SELECT * FROM orders ORDER BY total LIMIT 0 => -
        SELECT * FROM orders ORDER BY total LIMIT 18446744073709551615 => -
        SELECT * FROM orders ORDER BY total LIMIT 5, 18446744073709551615 => +[, id]
        SELECT * FROM orders ORDER BY RAND() LIMIT 1 => -
        SELECT * FROM item WHERE order_id = @o ORDER BY line LIMIT 3 => -
        SELECT * FROM item ORDER BY price LIMIT 3 => +[, order_id, line]
        SELECT * FROM item ORDER BY line LIMIT 3 => +[, order_id]
        SELECT name FROM customer ORDER BY card_no LIMIT 3 => +[, id]
        SELECT name FROM customer WHERE card_no + 1 > 0 ORDER BY card_no LIMIT 3 => -
        SELECT age FROM profile ORDER BY bio LIMIT 3 => -
        SELECT name FROM customer WHERE email = 0 ORDER BY tier LIMIT 1 => +[, id]
        SELECT page FROM visit ORDER BY seconds LIMIT 3 => +[, page]
        SELECT o.*, c.name FROM orders o JOIN customer c ON c.id = o.customer_id ORDER BY o.id LIMIT 5 => -
        SELECT o.*, c.name FROM orders o JOIN customer c ON c.id = o.customer_id ORDER BY c.id LIMIT 5 => +[, o.id]
        SELECT o.*, c.name FROM orders o LEFT JOIN customer c ON c.id = o.customer_id + 1 ORDER BY o.id LIMIT 5 => -
        SELECT c.name, o.total FROM customer c LEFT JOIN orders o ON o.customer_id = c.id ORDER BY o.id LIMIT 5 => +[, c.id]
        SELECT * FROM customer WHERE id IN (SELECT customer_id FROM orders) ORDER BY id LIMIT 5 => -
        SELECT * FROM v_open_order ORDER BY id LIMIT 5 => -
        SELECT * FROM v_customer_tmp ORDER BY id LIMIT 5 => -
        SELECT * FROM v_customer_tmp WHERE card_no > 0 ORDER BY card_no LIMIT 5 => -
        SELECT * FROM v_top ORDER BY spent DESC LIMIT 5 => +[, id DESC]
        SELECT * FROM v_sorted LIMIT 5 => !
        SELECT status, COUNT(*) n FROM orders GROUP BY status ORDER BY n DESC LIMIT 3 => +[, status DESC]
        SELECT status, COUNT(*) n FROM orders GROUP BY status ORDER BY n, status LIMIT 3 => -
        SELECT c.name, SUM(total) FROM customer c JOIN orders o ON o.customer_id = c.id GROUP BY c.id ORDER BY c.email LIMIT 3 => -
        SELECT COUNT(*) FROM orders ORDER BY total LIMIT 1 => -
        SELECT DISTINCT status, total FROM orders ORDER BY status LIMIT 3 => +[, total]
        SELECT id, name FROM customer UNION SELECT id, name FROM product ORDER BY name LIMIT 3 => +[, id]
        SELECT (SELECT total FROM orders WHERE customer_id = c.id ORDER BY placed_at DESC LIMIT 1) FROM customer c => +[, id DESC]
        SELECT 1 FROM customer WHERE EXISTS (SELECT * FROM orders ORDER BY total LIMIT 1) => -
        DELETE FROM orders ORDER BY placed_at LIMIT 100 => +[, id]
        UPDATE orders SET status = 1 ORDER BY id LIMIT 100 => -");
}

#[test]
fn implicit_group_order() {
    warns(Rule::ImplicitGroupOrder, "
        SELECT COUNT(*) FROM orders GROUP BY status HAVING status = 1 => -
        SELECT COUNT(*) FROM (SELECT status FROM orders GROUP BY status LIMIT 3) d => -
        SELECT * FROM (SELECT status, COUNT(*) FROM orders GROUP BY status) d LIMIT 1 => +[ORDER BY status]
        SELECT * FROM (SELECT status, COUNT(*) FROM orders GROUP BY status) d ORDER BY status LIMIT 1 => -
        SELECT status, COUNT(*) FROM orders GROUP BY status => +[ORDER BY status]
        SELECT status, COUNT(*) FROM orders GROUP BY 1, total HAVING COUNT(*) > 1 LIMIT 3 => +[ORDER BY 1, total]
        SELECT status, COUNT(*) FROM orders GROUP BY status FOR UPDATE => +[ORDER BY status]
        SELECT MAX(id) AS status FROM orders GROUP BY status => +[ORDER BY orders.status]
        SELECT c.name, COUNT(*) FROM v_open_order c JOIN item i ON i.order_id = c.id GROUP BY c.name => +[ORDER BY c.name]
        SELECT * FROM (SELECT status FROM orders GROUP BY status LIMIT 2) d => +[ORDER BY status]
        SELECT status, COUNT(*) FROM orders GROUP BY status ORDER BY NULL => -
        SELECT status, COUNT(*) FROM orders GROUP BY status ORDER BY 2 => -
        SELECT status, COUNT(*) FROM orders WHERE status = ? GROUP BY status => -
        SELECT c.name, COUNT(*) FROM orders o JOIN customer c ON c.id = o.customer_id WHERE o.id = 7 GROUP BY c.id => -
        SELECT COUNT(*) FROM orders => -
        SELECT 1 FROM orders GROUP BY status => -
        SELECT status, COUNT(*) FROM orders GROUP BY status WITH ROLLUP => -
        SELECT COUNT(*) FROM (SELECT status FROM orders GROUP BY status) d => -
        SELECT * FROM customer c JOIN v_spend s ON s.customer_id = c.id => -
        SELECT id FROM customer WHERE id IN (SELECT MAX(id) FROM orders GROUP BY status) => -
        INSERT INTO scratch SELECT status, COUNT(*) FROM orders GROUP BY status => -
        SELECT status FROM orders GROUP BY status UNION SELECT 1 => -");
}

#[test]
fn ignored_derived_order() {
    warns(Rule::IgnoredDerivedOrder, "
        SELECT @r := @r + 1 FROM (SELECT status, SUM(total) s FROM orders GROUP BY status ORDER BY s) d, region => !
        SELECT * FROM (SELECT * FROM orders ORDER BY placed_at DESC) d GROUP BY customer_id => !
        SELECT customer_id, ANY_VALUE(total) FROM (SELECT * FROM orders ORDER BY placed_at DESC) d GROUP BY 1 ORDER BY 1 => !
        SELECT customer_id, ANY_VALUE(total) FROM (SELECT * FROM orders ORDER BY id LIMIT 18446744073709551615) d GROUP BY 1 => !
        SELECT GROUP_CONCAT(total) FROM (SELECT * FROM (SELECT total FROM orders ORDER BY total) a) b => !
        SELECT d.id FROM (SELECT id, total FROM orders ORDER BY total DESC) d JOIN item i ON i.order_id = d.id => +[ORDER BY d.total DESC]
        SELECT s.id FROM v_sorted s JOIN customer c ON c.id = s.customer_id => +[ORDER BY s.total DESC]
        SELECT * FROM (SELECT * FROM orders ORDER BY status, total) d ORDER BY status => +[, total]
        INSERT INTO scratch SELECT * FROM (SELECT id, total FROM orders ORDER BY total) d => +[ORDER BY total]
        SELECT * FROM (SELECT * FROM orders ORDER BY total) d WHERE status = 1 => -
        SELECT * FROM v_sorted => -
        SELECT * FROM v_sorted s JOIN customer c ON c.id = s.customer_id ORDER BY c.name => -
        SELECT * FROM (SELECT * FROM orders ORDER BY status, total) d ORDER BY status, total, id => -
        SELECT * FROM (SELECT * FROM orders ORDER BY total LIMIT 5) d JOIN item i ON i.order_id = d.id => -
        SELECT COUNT(*) FROM (SELECT * FROM orders ORDER BY total) d => -
        SELECT status, SUM(total) FROM (SELECT * FROM orders ORDER BY total) d GROUP BY status ORDER BY status => -
        SELECT * FROM (SELECT * FROM orders WHERE total = 5 ORDER BY total) d JOIN item i ON i.order_id = d.id => -
        SELECT id FROM customer WHERE id IN (SELECT customer_id FROM v_sorted) => -");
}

#[test]
fn unordered_group_concat() {
    warns(Rule::UnorderedGroupConcat, "
        SELECT COUNT(*) FROM (SELECT GROUP_CONCAT(name) names FROM customer GROUP BY tier) d => -
        SELECT COUNT(*) FROM (SELECT DISTINCT GROUP_CONCAT(name) names FROM customer GROUP BY tier) d => +[ORDER BY name]
        SELECT tier, GROUP_CONCAT(name) IS NULL FROM customer GROUP BY tier HAVING FIND_IN_SET('a', GROUP_CONCAT(name)) => -
        SELECT tier FROM customer GROUP BY tier HAVING GROUP_CONCAT(name) = 'a,b' => +[ORDER BY name]
        SELECT GROUP_CONCAT(name ORDER BY RAND()) FROM customer => -
        SELECT GROUP_CONCAT(name) FROM customer => +[ORDER BY name]
        SELECT GROUP_CONCAT(DISTINCT name SEPARATOR ';') FROM customer GROUP BY tier => +[ORDER BY name]
        SELECT GROUP_CONCAT(id, ':', name) FROM customer => +[ORDER BY id]
        SELECT GROUP_CONCAT(LOWER(name)) FROM customer => +[ORDER BY 1]
        SELECT GROUP_CONCAT(name ORDER BY tier DESC) FROM customer => +[, name]
        SELECT GROUP_CONCAT(DISTINCT name ORDER BY id) FROM customer => !
        SELECT GROUP_CONCAT(o.total) FROM v_customer c JOIN orders o ON o.customer_id = c.id GROUP BY c.id => +[ORDER BY o.total]
        SELECT GROUP_CONCAT(name) FROM customer GROUP BY id WITH ROLLUP => +[ORDER BY name]
        SELECT GROUP_CONCAT(name ORDER BY name) FROM customer => -
        SELECT GROUP_CONCAT(name ORDER BY id) FROM v_customer => -
        SELECT GROUP_CONCAT(c.name) FROM orders o JOIN customer c ON c.id = o.customer_id GROUP BY o.customer_id => -
        SELECT GROUP_CONCAT(qty ORDER BY line) FROM item GROUP BY order_id => -
        SELECT GROUP_CONCAT('x') FROM customer => -");
}

#[test]
fn dropped_subquery_group() {
    warns(Rule::DroppedSubqueryGroup, "
        SELECT * FROM orders WHERE id IN (SELECT id FROM orders GROUP BY customer_id) => -[GROUP BY customer_id]
        SELECT * FROM orders WHERE id NOT IN (SELECT o.id FROM v_open_order o JOIN region r GROUP BY r.id) => -[GROUP BY r.id]
        DELETE FROM scratch WHERE a > ALL (SELECT id FROM orders GROUP BY status) => -[GROUP BY status]
        SELECT * FROM customer WHERE id IN (SELECT customer_id FROM orders GROUP BY customer_id) => -
        SELECT * FROM customer WHERE id IN (SELECT c.id FROM orders o JOIN v_customer c ON c.id = o.customer_id GROUP BY o.id) => -
        SELECT * FROM orders WHERE id IN (SELECT MAX(id) FROM orders GROUP BY customer_id) => -
        SELECT * FROM customer WHERE EXISTS (SELECT * FROM orders GROUP BY status) => -");
}

#[test]
fn lossy_equality() {
    warns(
        Rule::LossyEquality,
        "
        SELECT name, COUNT(*) FROM customer WHERE email = 0 => +['0']
        SELECT c.name FROM orders o JOIN customer c ON c.email = o.id GROUP BY o.id => !
        SELECT name FROM v_customer WHERE name = tier GROUP BY tier => !
        SELECT name, COUNT(*) FROM customer WHERE email = 'a' => -
        SELECT name, COUNT(*) FROM customer WHERE id = '3' => -
        SELECT name FROM customer WHERE email = 0 GROUP BY id => -
        SELECT o.total FROM orders o JOIN customer c ON c.email = o.id GROUP BY c.id => -
        SELECT name FROM customer WHERE email = 0 => -",
    );
}
