//! The corrected statements and the advice that come with errors.

use groupguard::{Effect, Rule};

use crate::{check, table};

/// The answer is the `nth` fix, after `=` if it keeps the rows and `~` if it may change them.
#[track_caller]
fn fixes(nth: usize, cases: &str) {
    table(cases, |sql| match check(sql).findings[0].fixes.get(nth) {
        Some(fix) => format!(
            "{} {}",
            if fix.effect == Effect::SameRows {
                '='
            } else {
                '~'
            },
            fix.sql
        ),
        None => "none".into(),
    });
}

#[test]
fn any_value_keeps_names_and_the_users_text() {
    fixes(0, "
        select  name /* who */, email e from customer group by tier => = select  ANY_VALUE(name) AS name /* who */, ANY_VALUE(email) e from customer group by tier
        SELECT LOWER(c.name), COUNT(*) FROM customer c => = SELECT LOWER(ANY_VALUE(c.name)) AS `LOWER(c.name)`, COUNT(*) FROM customer c
        SELECT page->>'$.a' FROM visit GROUP BY seconds => = SELECT ANY_VALUE(page->>'$.a') AS 'page->>''$.a''' FROM visit GROUP BY seconds
        SELECT priority, cost FROM ticket GROUP BY queue => = SELECT ANY_VALUE(priority) AS priority, ANY_VALUE(cost) AS cost FROM ticket GROUP BY queue
        SELECT priority + 0 FROM ticket GROUP BY queue => ~ SELECT ANY_VALUE(priority) + 0 AS 'priority + 0' FROM ticket GROUP BY queue
        SELECT priority p FROM ticket GROUP BY queue HAVING p = 1 => ~ SELECT ANY_VALUE(priority) p FROM ticket GROUP BY queue HAVING p = 1
        SELECT number n FROM ticket GROUP BY queue => ~ SELECT ANY_VALUE(number) n FROM ticket GROUP BY queue
        SELECT flags f FROM ticket GROUP BY queue => ~ SELECT ANY_VALUE(flags) f FROM ticket GROUP BY queue
        SELECT weight w FROM ticket GROUP BY queue => ~ SELECT ANY_VALUE(weight) w FROM ticket GROUP BY queue
        SELECT MATCH (page) AGAINST ('a') FROM visit GROUP BY seconds => ~ SELECT MATCH (page) AGAINST ('a') FROM visit GROUP BY seconds, page
        SELECT c.id FROM customer c GROUP BY tier HAVING (SELECT 1 FROM region WHERE id = c.id) => ~ SELECT c.id FROM customer c GROUP BY tier, id HAVING (SELECT 1 FROM region WHERE id = c.id)
        SELECT*FROM scratch GROUP BY a => = SELECT a, ANY_VALUE(b) AS b FROM scratch GROUP BY a
        SELECT c.name FROM customer c GROUP BY tier HAVING c.name > '' ORDER BY c.name => = SELECT ANY_VALUE(c.name) AS name FROM customer c GROUP BY tier HAVING name > '' ORDER BY ANY_VALUE(c.name)
        SELECT DISTINCT name FROM customer ORDER BY tier DESC => = SELECT DISTINCT name FROM customer ORDER BY ANY_VALUE(tier) DESC
        SELECT d.name FROM (SELECT name, tier FROM customer GROUP BY tier) d GROUP BY tier => = SELECT d.name FROM (SELECT ANY_VALUE(name) AS name, tier FROM customer GROUP BY tier) d GROUP BY tier
        PREPARE s FROM 'SELECT name FROM customer WHERE email > ''a'' GROUP BY tier' => = PREPARE s FROM 'SELECT ANY_VALUE(name) AS name FROM customer WHERE email > ''a'' GROUP BY tier'
        SELECT * FROM v_bad => none");
}

#[test]
fn other_fixes_may_change_rows() {
    fixes(1, "
        SELECT name, email FROM customer GROUP BY tier LIMIT 3 => ~ SELECT name, email FROM customer GROUP BY tier, name, email LIMIT 3
        SELECT name, COUNT(*) FROM customer USE INDEX (PRIMARY) HAVING 1 => ~ SELECT name, COUNT(*) FROM customer USE INDEX (PRIMARY) GROUP BY name HAVING 1
        SELECT DISTINCT name n FROM customer ORDER BY tier => ~ SELECT DISTINCT name n, tier FROM customer ORDER BY tier
        SELECT DISTINCT MIN(total) FROM orders GROUP BY status ORDER BY MIN(id) => ~ SELECT DISTINCT MIN(total), MIN(id) FROM orders GROUP BY status ORDER BY MIN(id)
        SELECT c.id FROM customer c, region r GROUP BY r.id HAVING r.id => none
        INSERT INTO scratch (a) SELECT DISTINCT id FROM customer ORDER BY tier => none");
}

#[test]
fn a_direction_moves_to_order_by() {
    fixes(0, "
        SELECT tier FROM customer GROUP BY tier DESC, region_id LIMIT 5 => = SELECT tier FROM customer GROUP BY tier, region_id ORDER BY tier DESC, region_id LIMIT 5
        SELECT tier FROM customer GROUP BY tier DESC => = SELECT tier FROM customer GROUP BY tier ORDER BY tier DESC
        SELECT tier FROM customer GROUP BY tier DESC UNION SELECT 1 => = SELECT tier FROM customer GROUP BY tier UNION SELECT 1
        SELECT tier FROM customer GROUP BY tier ASC ORDER BY COUNT(*) => = SELECT tier FROM customer GROUP BY tier ORDER BY COUNT(*)
        SELECT name FROM customer GROUP BY tier DESC => = SELECT ANY_VALUE(name) AS name FROM customer GROUP BY tier ORDER BY tier DESC
        SELECT tier FROM customer GROUP BY tier DESC WITH ROLLUP => ~ SELECT tier FROM customer GROUP BY tier WITH ROLLUP
        SELECT 1 FROM customer GROUP BY tier + ? DESC => none");
}

#[test]
fn every_offending_column_is_reported_at_its_span() {
    let sql =
        "SELECT name, tier, CONCAT(c.`email`, 1) FROM customer c GROUP BY tier ORDER BY card_no";
    let findings = check(sql).findings;
    let spans: Vec<&str> = findings
        .iter()
        .map(|finding| &sql[finding.span.range()])
        .collect();
    assert_eq!(spans, ["name", "c.`email`", "card_no"]);
    assert!(
        findings
            .iter()
            .all(|finding| finding.rule == Rule::UngroupedColumn)
    );
}

#[test]
fn an_offence_inside_a_view_names_that_view() {
    let sql = "SELECT 1 FROM region JOIN v_over_bad";
    let finding = &check(sql).findings[0];
    assert_eq!(
        (finding.view.as_deref(), &sql[finding.span.range()]),
        (Some("shop.v_bad"), "v_over_bad")
    );
}

#[test]
fn notes_point_out_the_latest_row_and_a_key_that_is_nearly_enough() {
    table("
        SELECT customer_id, total, MAX(placed_at) FROM orders GROUP BY customer_id => This looks like \"the latest row of each group\"
        SELECT * FROM (SELECT * FROM orders ORDER BY placed_at DESC) d GROUP BY customer_id => This looks like \"the latest row of each group\"
        SELECT name FROM customer GROUP BY card_no => The unique key card_no is nearly enough, but customer.card_no is nullable
        SELECT name, COUNT(*) FROM customer GROUP BY tier => none",
        |sql| check(sql).findings[0].notes.first().map_or("none", |note| note.split(". ").next().unwrap()).to_owned(),
    );
}

#[test]
fn no_finding_quotes_a_literal() {
    for sql in [
        "SELECT * FROM (SELECT tier, CONCAT(name, 'secret') FROM customer) d GROUP BY tier",
        "SELECT * FROM (SELECT * FROM (SELECT tier, 'secret' FROM customer LIMIT 1) a) b, region GROUP BY region.id",
        "SELECT tier FROM customer GROUP BY tier DESC HAVING MAX(name) = 'secret'",
    ] {
        let findings = check(sql).findings;
        assert!(
            !findings.is_empty()
                && findings
                    .iter()
                    .all(|finding| !finding.message.contains("secret")),
            "{findings:?}"
        );
    }
    assert_eq!(
        crate::verdict(&check("SELECT 'my' long secret' FROM t WHERE a = ''b'")),
        "unchecked: cannot parse the token at byte 12"
    );
}
