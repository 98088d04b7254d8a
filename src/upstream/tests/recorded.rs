//! The loader's queries, answered from the rows that MySQL 8.0.45 gave.

use std::collections::BTreeMap;

use serde_json::Value;

use super::equivalence::{assert_same, relations};
use super::*;
use crate::catalog::{DdlReader, NameCase, Visibility};
use crate::sql::{LexOptions, ServerVersion};
use crate::upstream::connection::{Queries, Row};

struct Recording(Vec<Value>);

impl Recording {
    fn rows<'a>(&'a self, from: &'a str) -> impl Iterator<Item = &'a Value> {
        self.0.iter().filter(move |row| row["from"] == from)
    }
}

fn project(row: &Value, columns: &[&str]) -> Row {
    let text = |column: &&str| match row.get(column).expect("a column that 8.0 has") {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        number => Some(number.to_string()),
    };
    Row(columns.iter().map(text).collect())
}

fn between<'a>(text: &'a str, before: &str, after: &str) -> &'a str {
    let rest = text.split_once(before).unwrap().1;
    rest.split_once(after).map_or(rest, |(inside, _)| inside)
}

impl Queries for Recording {
    fn query(&mut self, sql: &str) -> Result<Vec<Row>, LoadError> {
        if sql.starts_with("USE ") {
            return Ok(Vec::new());
        }
        if sql.starts_with("SHOW CREATE ") {
            let name = between(sql, "`.`", "`");
            let shown = |row: &Value| match row {
                _ if row["Table"] == name => Some(project(row, &["Table", "Create Table"])),
                _ if row["View"] == name => Some(project(
                    row,
                    &[
                        "View",
                        "Create View",
                        "character_set_client",
                        "collation_connection",
                    ],
                )),
                _ => None,
            };
            return Ok(self.rows("SHOW CREATE").filter_map(shown).collect());
        }
        let mut rows: Vec<_> = self
            .rows(between(sql, "information_schema.", " "))
            .filter(|row| row["TABLE_NAME"] == between(sql, "TABLE_NAME = '", "'"))
            .filter(|row| !sql.contains("NON_UNIQUE = 0") || row["NON_UNIQUE"] == 0)
            .collect();
        let order: Vec<_> = between(sql, "ORDER BY ", ";").split(", ").collect();
        rows.sort_by_key(|row| {
            order
                .iter()
                .map(|key| (row[key].as_u64(), row[key].as_str()))
                .collect::<Vec<_>>()
        });
        let columns: Vec<_> = between(sql, "SELECT ", " FROM").split(", ").collect();
        Ok(rows.into_iter().map(|row| project(row, &columns)).collect())
    }
}

fn recorded_server() -> (Recording, ServerFacts) {
    let lines = include_str!("../../../tests/data/mysql80/catalog.jsonl").lines();
    let rows = lines.map(|line| serde_json::from_str(line).unwrap());
    let facts = ServerFacts {
        version: ServerVersion::MYSQL_80,
        case: NameCase::Sensitive,
        sql_mode: String::new(),
        optimizer_switch: String::new(),
        init_connect: false,
    };
    (Recording(rows.collect()), facts)
}

#[test]
fn a_table_that_is_renamed_away_while_it_is_read_loses_no_key() {
    /// Finds no keys the first so many times.
    struct Swapping(Recording, usize);

    impl Queries for Swapping {
        fn query(&mut self, sql: &str) -> Result<Vec<Row>, LoadError> {
            if sql.contains("STATISTICS") && self.1 > 0 {
                self.1 -= 1;
                return Ok(Vec::new());
            }
            self.0.query(sql)
        }
    }

    let read = |misses| {
        let (recording, facts) = recorded_server();
        let name = QualifiedName::new("shop", "customer");
        definitions::relation(&mut Swapping(recording, misses), &facts, &name).unwrap()
    };
    assert!(matches!(read(0), Some(Relation::Table(table)) if !table.keys.is_empty()));
    assert_eq!(read(1), read(0));
    assert!(matches!(read(9), Some(Relation::Unavailable { .. })));
}

#[test]
fn the_schema_loaded_from_8_0_equals_that_of_its_definitions() {
    let (mut recording, facts) = recorded_server();
    let mut reader = DdlReader::new(facts.case, LexOptions::default(), Some("shop"));
    for row in recording.rows("SHOW CREATE") {
        reader
            .apply(
                row["Create Table"]
                    .as_str()
                    .or(row["Create View"].as_str())
                    .unwrap(),
            )
            .unwrap();
    }
    let names: Vec<_> = recording
        .rows("TABLES")
        .map(|row| QualifiedName::new("shop", row["TABLE_NAME"].as_str().unwrap()))
        .collect();
    let load = |name| {
        (
            QualifiedName::clone(name),
            definitions::relation(&mut recording, &facts, name)
                .unwrap()
                .unwrap(),
        )
    };
    let loaded: BTreeMap<_, _> = names.iter().map(load).collect();
    assert_same(&loaded, &relations(reader.catalog()));

    let Relation::Table(modern) = &loaded[&QualifiedName::new("shop", "modern")] else {
        panic!("a table")
    };
    // The invisible index counts, and the one with an expression in it does not.
    assert_eq!(
        modern.keys.iter().map(|key| &*key.name).collect::<Vec<_>>(),
        ["PRIMARY", "unseen"]
    );
    assert_eq!(modern.columns[1].visibility, Visibility::Invisible);
    assert_eq!(
        modern.columns[4].generated.as_ref().unwrap().text(),
        r"json_unquote(json_extract(`doc`,_utf8mb4'$.it\'s'))"
    );
    let Relation::View(view) = &loaded[&QualifiedName::new("shop", "v_cte")] else {
        panic!("a view")
    };
    assert_eq!(view.columns, ["k", "n"]);
}
