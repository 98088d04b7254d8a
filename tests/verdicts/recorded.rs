//! Every answer recorded from MySQL 8.0.45 and 5.7.29.

use groupguard::{Target, Verdict};
use serde_json::Value;

use crate::shop;

const CASES: [&str; 2] = [
    include_str!("../data/verdicts/written.jsonl"),
    include_str!("../data/verdicts/generated.jsonl"),
];

pub fn cases() -> impl Iterator<Item = Value> {
    CASES
        .iter()
        .flat_map(|file| file.lines())
        .map(|line| serde_json::from_str(line).unwrap())
}

/// These need a live server's catalog.
pub fn reads_system_table(case: &Value) -> bool {
    ["FROM mysql.", "FROM information_schema."]
        .iter()
        .any(|from| case["sql"].as_str().unwrap().contains(from))
}

/// The cases that we accept and 5.7 refuses. The server that was recorded had latin1 tables, and
/// found no dependency in an equality for which it had to convert one to utf8mb4. The schema file
/// names no character set, so we cannot know that.
const DEPEND_ON_SERVER_CHARSET: [&str; 2] = [
    "SELECT name, COUNT(*) FROM customer WHERE email = 'a' COLLATE utf8mb4_bin",
    "SELECT d3.c2, d7.c2 FROM (SELECT d2.c1 AS c1, d2.c3 AS c2, COALESCE(d2.c1, 0) AS c3 FROM (SELECT t1.amount",
];

fn disagreements(target: Target, version: &str) -> Vec<String> {
    let checker = shop(target);
    let mut judged = 0;
    let mut wrong = Vec::new();
    for case in cases() {
        let (sql, theirs) = (
            case["sql"].as_str().unwrap(),
            case[version].as_str().unwrap(),
        );
        let is_ours_to_give = ["ok", "1055", "1140", "3065", "3066"]
            .iter()
            .any(|code| theirs.starts_with(code))
            || case["family"] == "group_direction";
        if !is_ours_to_give || reads_system_table(&case) {
            continue;
        }
        let ours = match checker.check(sql).verdict {
            Verdict::Accept => "ok".to_owned(),
            Verdict::Reject(error) => format!("{} {}", error.code, error.message),
            Verdict::Unchecked(unchecked) => format!("unchecked: {}", unchecked.reason),
        };
        judged += 1;
        let is_known_miss = version == "5.7"
            && DEPEND_ON_SERVER_CHARSET
                .iter()
                .any(|case| sql.starts_with(case));
        if ours != if is_known_miss { "ok" } else { theirs } {
            wrong.push(format!("{sql}\n  MySQL: {theirs}\n  ours:  {ours}"));
        }
    }
    assert!(judged > 5800, "only {judged} cases were judged");
    wrong
}

#[test]
fn every_answer_of_8_0_is_matched() {
    let wrong = disagreements(Target::MySql80, "8.0");
    assert!(
        wrong.is_empty(),
        "{} differ:\n{}",
        wrong.len(),
        wrong.join("\n")
    );
}

#[test]
fn every_answer_of_5_7_is_matched() {
    let wrong = disagreements(Target::MySql57, "5.7");
    assert!(
        wrong.is_empty(),
        "{} differ:\n{}",
        wrong.len(),
        wrong.join("\n")
    );
}
