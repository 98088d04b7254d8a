//! Every answer recorded from MySQL 8.0.45 and 5.7.29.

use groupguard::{Target, Verdict};
use serde_json::Value;

use crate::shop;

const CASES: [&str; 2] = [
    include_str!("../data/verdicts/written.jsonl"),
    include_str!("../data/verdicts/generated.jsonl"),
];

/// These need a live server's catalog. `system_tables` checks them.
fn reads_system_table(sql: &str) -> bool {
    sql.contains("FROM mysql.") || sql.contains("FROM information_schema.")
}

fn disagreements(target: Target, version: &str) -> Vec<String> {
    let checker = shop(target);
    let mut judged = 0;
    let mut wrong = Vec::new();
    for line in CASES.iter().flat_map(|file| file.lines()) {
        let case: Value = serde_json::from_str(line).unwrap();
        let (sql, theirs) = (
            case["sql"].as_str().unwrap(),
            case[version].as_str().unwrap(),
        );
        let is_ours_to_give = ["ok", "1055", "1140", "3065", "3066"]
            .iter()
            .any(|code| theirs.starts_with(code))
            || case["family"] == "group_direction";
        if !is_ours_to_give || reads_system_table(sql) {
            continue;
        }
        let ours = match checker.check(sql).verdict {
            Verdict::Accept => "ok".to_owned(),
            Verdict::Reject(error) => format!("{} {}", error.code, error.message),
            Verdict::Unchecked(unchecked) => format!("unchecked: {}", unchecked.reason),
        };
        judged += 1;
        if ours != theirs {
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
