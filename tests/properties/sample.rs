//! Small random tables, full of NULLs and duplicates, and random sources of rows over them.

use crate::generator::checker::Checker;
use crate::generator::judge::Judge;
use crate::generator::{Breadth, DATABASES, Field, Generator, Kind, Scope, Table};
use crate::support::{Row, SqlError};

/// A random schema on the judge's server.
pub struct Sample<'a> {
    pub seed: u64,
    pub generator: Generator,
    pub judge: &'a mut Judge,
    /// For each table, its rows as the text of VALUES.
    contents: Vec<Vec<String>>,
}

/// What stands between FROM and GROUP BY, with the columns it offers.
pub struct Source {
    pub sql: String,
    pub scope: Scope,
}

impl<'a> Sample<'a> {
    pub fn new(seed: u64, judge: &'a mut Judge) -> Self {
        let mut generator = Generator::new(seed, Breadth::Exact);
        judge.install(&mut generator.schema);
        let mut sample = Self {
            seed,
            generator,
            judge,
            contents: Vec::new(),
        };
        sample.refill();
        sample
    }

    pub fn checker(&self, target: &str) -> Checker {
        Checker::offline(&self.generator.schema.definitions, DATABASES[0], target)
    }

    /// A source that a strict server accepts, and that has several rows for now.
    pub fn source(&mut self) -> Source {
        loop {
            self.generator.begin();
            let (from, scope) = self.generator.table_references(&Scope::default());
            let sql = from + &self.generator.filter(&scope);
            let fields = list(&scope.fields);
            let rows = self
                .judge
                .query(&format!("SELECT {fields} FROM {sql} LIMIT 2"));
            if rows.is_ok_and(|rows| rows.len() == 2) {
                return Source { sql, scope };
            }
        }
    }

    /// Any query, valid or not.
    pub fn select(&mut self) -> String {
        self.generator.begin();
        self.generator.select()
    }

    /// Gives every table new rows.
    pub fn refill(&mut self) {
        self.contents.clear();
        for table in self.generator.schema.tables.clone() {
            let offered: Vec<_> = (0..self.generator.rng.usize(4..12))
                .map(|_| self.random_row(&table))
                .collect();
            // Which of two rows with one key survives must not depend on a later shuffle.
            self.load(&table, &offered);
            let query = format!(
                "SELECT {} FROM {}.{}",
                settable(&table),
                table.database,
                table.name
            );
            let kept = self.judge.query(&query).expect("the table exists");
            self.contents.push(kept.iter().map(values).collect());
        }
    }

    /// Loads the same rows in another physical order.
    pub fn shuffle(&mut self) {
        let tables = self.generator.schema.tables.clone();
        for (table, mut rows) in tables.iter().zip(self.contents.clone()) {
            self.generator.rng.shuffle(&mut rows);
            self.load(table, &rows);
        }
    }

    /// A failure, with what is needed to see it again.
    pub fn failure(&self, problem: &str, sql: &str) -> String {
        let schema = self.generator.schema.behind(sql).join(";\n    ");
        format!("-- seed {}: {problem}\n    {schema};\n{sql}", self.seed)
    }

    fn random_row(&mut self, table: &Table) -> String {
        let columns = table
            .columns
            .iter()
            .filter(|c| !table.generated.contains(&c.name));
        let cells = columns.map(|column| match column.kind {
            Kind::Text => "[[NULL|'a'|'a'|'b'|'ab'|'ba']]",
            _ if column.name == "id" => "[[NULL|0|1|2|3|4|5]]",
            _ => "[[NULL|NULL|0|1|1|2|3]]",
        });
        let row = format!("({})", cells.collect::<Vec<_>>().join(", "));
        self.generator.choose_in(&row)
    }

    fn load(&mut self, table: &Table, rows: &[String]) {
        let (path, columns) = (
            format!("{}.{}", table.database, table.name),
            settable(table),
        );
        let sql = format!(
            "DELETE FROM {path}; INSERT IGNORE {path} ({columns}) VALUES {}",
            rows.join(", ")
        );
        self.judge.query(&sql).expect("the rows load");
    }
}

/// Fields as a select list or the terms of a clause.
pub fn list(fields: &[Field]) -> String {
    let names: Vec<_> = fields.iter().map(Field::qualified).collect();
    names.join(", ")
}

/// 5.7 fails a few valid grouped queries with a duplicate entry in its own temporary table.
pub fn is_server_fault(result: &Result<Vec<Row>, SqlError>) -> bool {
    result
        .as_ref()
        .is_err_and(|error| error.message.contains("<group_key>"))
}

pub fn sorted(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort();
    rows
}

fn settable(table: &Table) -> String {
    let mut names: Vec<_> = table
        .columns
        .iter()
        .map(|column| column.name.clone())
        .collect();
    names.retain(|name| !table.generated.contains(name));
    names.join(", ")
}

fn values(row: &Row) -> String {
    let cell = |cell: &Option<String>| {
        cell.as_ref()
            .map_or("NULL".to_owned(), |text| format!("'{text}'"))
    };
    format!("({})", row.iter().map(cell).collect::<Vec<_>>().join(", "))
}
