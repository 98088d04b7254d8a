use super::*;

fn normalized(sql: &str) -> Normalized {
    Normalized::new(sql.as_bytes(), LexOptions::default())
}

/// Users have these in their baselines. They must never change.
#[test]
fn the_normal_form_and_its_digest_are_frozen() {
    let cases = [
        (
            "select `Name`, count( * ) n from Shop.customer /* x */ group by 1;",
            "SELECT name, COUNT(*) n FROM shop.customer GROUP BY ?",
        ),
        (
            "SELECT /*+ BKA(t) */ /*!50000 DISTINCT*/ `order`, t.key, `a b` FROM t",
            "SELECT DISTINCT `order`, t.`key`, `a b` FROM t",
        ),
        (
            "SELECT -1, a - 1, a * -1.5e3, 'a' \"b\", _utf8'c', N'd', 0x1F, b'1', ?, TRUE",
            "SELECT ?, a - ?, a * ?, ?, ?, ?, ?, ?, ?, ?",
        ),
        (
            "SELECT 1 WHERE a != NULL OR b IS NOT NULL ORDER BY NULL",
            "SELECT ? WHERE a <> ? OR b IS NOT NULL ORDER BY NULL",
        ),
        (
            "SELECT a IN (1), a IN (1, -2, NULL), (a, b) IN ((1, 2), (3, 4))",
            "SELECT a IN (...), a IN (...), (a, b) IN (...)",
        ),
        (
            "SELECT a IN (unhex('a'), unhex('b')), FIELD(a, 3, 1, 2), ROUND(1, 2)",
            "SELECT a IN (UNHEX(?)), FIELD(a, ?), ROUND(?, ?)",
        ),
        (
            "INSERT INTO t VALUES (1, 'a'), (2, NULL), (3, 'c')",
            "INSERT INTO t VALUES (...)",
        ),
        (
            "INSERT INTO t VALUES (1, now()), (2, now()), (3, now())",
            "INSERT INTO t VALUES (?, NOW())",
        ),
        ("PREPARE s FROM 'select @X := ''secret'''", "SELECT @x := ?"),
        ("SELECT a, 'never closed", "SELECT a,"),
    ];
    for (sql, expected) in cases {
        assert_eq!(normalized(sql).text(), expected);
    }
    assert_eq!(
        normalized("select 1").digest().to_string(),
        "66cbb3a40d4bbd150b75825ad291a654"
    );
}

#[test]
fn a_digest_is_read_back_from_its_text() {
    let digest = normalized("SELECT a").digest();
    assert_eq!(digest.to_string().parse::<Digest>().unwrap(), digest);
    assert!("+123".parse::<Digest>().is_err());
}

#[test]
fn spans_follow_their_text() {
    let sql = "select   'long literal',`c`.`Name`  from c";
    let start = sql.find('`').unwrap();
    let normalized = normalized(sql);
    assert_eq!(
        &normalized.text()[normalized.span(Span::new(start, start + 10)).range()],
        "c.name"
    );
}

#[test]
fn doubtful_text_is_cut_at_its_first_quote() {
    let sql = b"INSERT INTO t VALUES (9, 'O'Brien', 'secret')";
    assert_eq!(
        Normalized::before_first_quote(sql, LexOptions::default()).text(),
        "INSERT INTO t VALUES (?, ..."
    );
}
