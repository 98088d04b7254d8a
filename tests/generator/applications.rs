//! Statements in the manner of ORMs and long-lived PHP applications, over tables like theirs.

use super::{Generator, tokens};

/// What creates the tables on a server that has no database `app`.
pub fn definitions() -> Vec<String> {
    let statements = include_str!("applications/schema.sql").split_terminator(";\n");
    statements.map(|sql| sql.trim().to_owned()).collect()
}

/// The templates: paragraphs, where `#` starts a heading.
pub fn templates() -> Vec<String> {
    let files = [
        include_str!("applications/orms.txt"),
        include_str!("applications/php.txt"),
    ];
    let paragraphs = files.iter().flat_map(|file| file.split("\n\n"));
    let templates = paragraphs.filter(|paragraph| !paragraph.starts_with('#'));
    templates.map(|t| t.trim().replace("\n  ", " ")).collect()
}

impl Generator {
    pub fn application_statement(&mut self, template: &str) -> String {
        let sql = self.choose_in(template);
        if self.chance(10) {
            return tokens::restyle(&sql, &mut self.rng);
        }
        sql
    }
}
