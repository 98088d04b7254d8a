//! Whole statements: queries, and everything else that can hold one.

use super::from::scope_of;
use super::select::Wanted;
use super::{Generator, Kind, Scope, tokens};

impl Generator {
    /// A statement that leaves empty tables empty. It may create a table `made`.
    pub fn statement(&mut self) -> String {
        self.begin();
        let sql = match self.rng.u32(..100) {
            0..86 => self.select(),
            86..92 => self.change(),
            _ => self.wrapped_query(),
        };
        if self.chance(12) {
            return tokens::restyle(&sql, &mut self.rng);
        }
        sql
    }

    pub fn select(&mut self) -> String {
        self.query(&Scope::default(), Wanted::Rows).sql
    }

    fn wrapped_query(&mut self) -> String {
        let (template, wanted) = self.pick(&[
            ("INSERT [[|IGNORE ]]INTO sink [[|(a, b) ]]§", Wanted::Set(2)),
            ("REPLACE [[|INTO ]]sink (a) §", Wanted::Set(1)),
            (
                "INSERT INTO sink (a) § ON DUPLICATE KEY UPDATE sink.b = VALUES(sink.a)",
                Wanted::Set(1),
            ),
            (
                "INSERT INTO sink [[VALUES (1, (§))|SET a = (§)]]",
                Wanted::Scalar,
            ),
            (
                "CREATE TABLE made ENGINE = BLACKHOLE [[|AS ]]§",
                Wanted::Table,
            ),
            (
                "[[SET @x = |SET @y = 1, @x := |DO |SELECT |SELECT 1 + ]](§)",
                Wanted::Scalar,
            ),
            ("[[EXPLAIN|DESCRIBE|EXPLAIN FORMAT = JSON]] §", Wanted::Rows),
            ("[[(§)|§ FOR UPDATE|§ LOCK IN SHARE MODE]]", Wanted::Rows),
            ("(§) [[LIMIT 1|ORDER BY 1]]", Wanted::Rows),
            ("SELECT [[COUNT(*)|*|1]] FROM (§) AS counted", Wanted::Table),
            ("SELECT EXISTS(§) AS found", Wanted::Rows),
        ]);
        let query = self.query(&Scope::default(), wanted).sql;
        self.choose_in(template).replace('§', &query)
    }

    /// An UPDATE or DELETE with a subquery.
    fn change(&mut self) -> String {
        let table = self
            .rng
            .choice(&self.schema.tables)
            .expect("there are tables")
            .clone();
        let (name, path) = (&table.name, format!("{}.{}", table.database, table.name));
        let scope = scope_of(name, Some(table.database), &table.columns, &table.keys);
        self.aliases_used = 1;
        match self.rng.u32(..5) {
            0 => {
                let value = self.query(&scope, Wanted::Scalar).sql;
                format!("UPDATE {path} SET id = ({value})")
            }
            1 => format!(
                "UPDATE {path} SET id = 1 WHERE {}",
                self.subquery_predicate(&scope)
            ),
            2 => format!(
                "DELETE FROM {path} WHERE {}",
                self.subquery_predicate(&scope)
            ),
            joined => {
                let body = self.query(&Scope::default(), Wanted::Table);
                let derived = scope_of("d", None, &body.columns, &body.keys);
                let derived = scope.joined(derived, &[]);
                let value = self.expression(&derived, Kind::Number, 0);
                let join = format!("{path} JOIN ({}) d ON {name}.id = {value}", body.sql);
                if joined == 3 {
                    format!("UPDATE {join} SET {name}.id = 1")
                } else {
                    format!("DELETE {path} FROM {join}")
                }
            }
        }
    }
}
