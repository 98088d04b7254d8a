//! Syntax and rules that the recorded cases do not reach.

use groupguard::Target;

use crate::{check, shop, table, verdict};

/// These are the answers of a strict MySQL 5.7.29.
#[test]
fn quirks_of_5_7() {
    table("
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
        SELECT name, COUNT(*) FROM customer WHERE id = twice(1) => ok
        SELECT p.customer_id FROM orders LEFT JOIN profile p USING (customer_id) GROUP BY customer_id => ok
        SELECT o.customer_id FROM orders o LEFT JOIN customer c ON c.id = o.customer_id WHERE twice(c.tier) GROUP BY c.id => ok
        UPDATE scratch SET a = (SELECT COUNT(scratch.a) FROM DUAL WHERE scratch.b) => ok",
        |sql| verdict(&shop(Target::MySql57).check(sql)),
    );
}

#[test]
fn forms_that_must_parse() {
    table("
        SELECT name FROM customer c JOIN orders o JOIN item i ON i.order_id = o.id ON o.customer_id = c.id GROUP BY i.order_id => ok
        SELECT name FROM (customer c, orders o LEFT JOIN item i ON i.order_id = o.id) GROUP BY o.id => 1055 shop.c.name
        SELECT name FROM ((customer PARTITION (p0))) GROUP BY tier => 1055 shop.customer.name
        SELECT ((SELECT name FROM customer GROUP BY tier) UNION (SELECT 1) LIMIT 1) => 1055 shop.customer.name
        SELECT ((SELECT name FROM customer GROUP BY tier) + 1) => 1055 shop.customer.name
        (SELECT name FROM customer ORDER BY id LIMIT 9) ORDER BY name LIMIT 1 => ok
        SELECT MATCH (name, email) AGAINST ('a' IN BOOLEAN MODE) FROM customer GROUP BY tier => 1055 shop.customer.name
        SELECT CAST(name AS CHAR(3) ARRAY), JSON_VALUE(name, '$' RETURNING DECIMAL(4, 2)) FROM customer GROUP BY name => ok
        SELECT WEIGHT_STRING(name AS CHAR(2)), SUBSTRING(name FROM 2), {fn LCASE(name)} FROM customer GROUP BY name => ok
        SELECT LAG(tier) RESPECT NULLS OVER (w ROWS 1 PRECEDING) FROM customer GROUP BY tier WINDOW w AS (ORDER BY id) => 1055 shop.customer.id
        SELECT CASE tier WHEN 1 THEN id END end, 1 escape, 2 rows, 3 window, 4 over FROM customer any GROUP BY any.id => ok
        SELECT INTERVAL(id, 1) = 0, INTERVAL (id) + 1 DAY + NOW(), TRUE SOUNDS LIKE name FROM customer GROUP BY id => ok
        SELECT 1 = ANY ((SELECT 1) UNION SELECT total FROM v_bad) => 1055 shop.orders.total
        SELECT age FROM region JOIN orders NATURAL JOIN profile ON 1 GROUP BY customer_id => ok
        SELECT customer.select FROM (SELECT 1 AS `select`) customer GROUP BY 1 => ok
        SELECT name INTO OUTFILE '/x' FIELDS TERMINATED BY ')' FROM customer GROUP BY tier => 1055 shop.customer.name
        SELECT name FROM customer GROUP BY tier LIMIT ? OFFSET ? FOR UPDATE NOWAIT => 1055 shop.customer.name
        SELECT j.a FROM visit, JSON_TABLE(page, '$' COLUMNS (NESTED PATH '$' COLUMNS (a DECIMAL(4, 2) PATH '$'), n FOR ORDINALITY)) j GROUP BY n => 1055 j.a
        WITH RECURSIVE t AS (SELECT 1 n UNION SELECT n + 1 FROM t WHERE n < 3) SELECT n FROM t GROUP BY n => ok
        INSERT INTO scratch TABLE v_bad => 1055 shop.orders.total
        INSERT INTO scratch WITH w AS (SELECT * FROM v_bad) SELECT * FROM w => 1055 shop.orders.total
        INSERT INTO scratch SELECT 1, 2 FROM region r JOIN orders ON 1 ON DUPLICATE KEY UPDATE a = (SELECT id FROM customer WHERE tier = b GROUP BY tier) => 1055 shop.customer.id
        INSERT INTO scratch VALUES ((SELECT 1), 2) AS new ON DUPLICATE KEY UPDATE a = new.a => ok
        UPDATE scratch JOIN v_bad ON a = total SET b = DEFAULT => 1055 shop.orders.total
        DELETE QUICK scratch.* FROM scratch, v_bad => 1055 shop.orders.total
        CREATE TABLE t (a INT) PARTITION BY RANGE (a) (PARTITION p VALUES LESS THAN (9)) IGNORE AS (SELECT * FROM v_bad) => 1055 shop.orders.total
        CREATE TABLE t LIKE v_bad => ok
        CREATE VIEW v AS SELECT tier FROM customer GROUP BY tier DESC WITH CHECK OPTION => 1064 DESC WITH CHECK OPTION
        CREATE PROCEDURE p() SELECT * FROM v_bad => ok
        GRANT SELECT ON TABLE v_bad TO someone => ok
        SHOW CREATE TABLE v_bad => ok
        ANALYZE TABLE orders => ok
        DESCRIBE v_bad => ok
        EXPLAIN ANALYZE UPDATE scratch, v_bad SET a = 1 => 1055 shop.orders.total
        CALL p(1 + (SELECT total FROM v_bad)) => 1055 shop.orders.total
        DO 1 IN (SELECT id FROM orders GROUP BY status) => ok
        SET STATEMENT max_statement_time = 1 FOR SELECT * FROM v_bad => 1055 shop.orders.total
        EXECUTE IMMEDIATE 'SELECT * FROM v_bad' => 1055 shop.orders.total
        /* nothing */ => ok",
        |sql| verdict(&check(sql)),
    );
}

#[test]
fn what_is_not_certain_is_unchecked() {
    table("
        SELECT my_median(id) FROM customer GROUP BY tier => unchecked: my_median() is not a built-in or a known stored function, and may be an aggregate
        SELECT my_median(id), name FROM customer GROUP BY tier => 1055 shop.customer.name
        SELECT twice(id) FROM customer GROUP BY tier => 1055 shop.customer.id
        SELECT /*+ SET_VAR(sql_mode = '') */ name FROM customer GROUP BY tier => unchecked: an optimizer hint may change the verdict in a way that we do not follow
        PREPARE s FROM @text => unchecked: the statement to prepare is not a literal, so it cannot be seen
        SELECT name FROM nope GROUP BY tier => unchecked: unknown table shop.nope
        SELECT nope FROM customer GROUP BY tier => unchecked: unknown column nope
        SELECT id FROM customer, orders GROUP BY tier => unchecked: the column name id is ambiguous
        SELECT name FROM customer GROUP tier => unchecked: cannot parse `GROUP` at byte 26
        SELECT 'open => unchecked: a quote is never closed",
        |sql| verdict(&check(sql)),
    );
}
