//! What a script sets along the way: the default database, and the modes its text is read in.

use foldhash::HashMap;

use crate::sql::{Cursor, LexModes, LexOptions, Symbol, Token};

pub(super) struct Session {
    pub database: Option<String>,
    pub options: LexOptions,
    chosen_database: Option<String>,
    /// A dump keeps `@@sql_mode` in a variable, and restores it from there.
    saved_modes: HashMap<Vec<u8>, LexModes>,
}

impl Session {
    pub fn new(options: LexOptions, database: Option<&str>) -> Self {
        let database = database.map(str::to_owned);
        Self {
            chosen_database: database.clone(),
            database,
            options,
            saved_modes: HashMap::default(),
        }
    }

    /// The dump of a single database has no `USE`, and names it only in a comment at the top.
    pub fn start_file(&mut self, start: &[u8]) {
        let start = String::from_utf8_lossy(start);
        let header = start
            .lines()
            .take(10)
            .find(|line| line.starts_with("-- Host: "));
        let dumped = header
            .and_then(|line| line.split_once("Database: "))
            .map(|(_, name)| name.trim());
        let dumped = dumped.filter(|name| !name.is_empty()).map(str::to_owned);
        self.database = self
            .chosen_database
            .clone()
            .or(dumped)
            .or(self.database.take());
    }

    /// Reads the assignments after `SET`.
    pub fn set(&mut self, cursor: &mut Cursor<'_>) {
        loop {
            cursor.eat_any(&["SESSION", "LOCAL"]);
            if let Some(target) = cursor.advance()
                && (cursor.eat_symbol(Symbol::Eq) || cursor.eat_symbol(Symbol::Assign))
                && let Some(modes) = cursor.peek().and_then(|value| self.modes_in(value, cursor))
            {
                if is_sql_mode(target, cursor) {
                    self.options.modes = modes;
                } else if is_sql_mode_next(cursor) {
                    self.saved_modes
                        .insert(target.bytes(cursor.sql()).to_ascii_lowercase(), modes);
                }
            }
            cursor.skip_item();
            if !cursor.eat_symbol(Symbol::Comma) {
                return;
            }
        }
    }

    fn modes_in(&self, value: Token, cursor: &Cursor<'_>) -> Option<LexModes> {
        if is_sql_mode(value, cursor) {
            return Some(self.options.modes);
        }
        match value.string(cursor.sql(), self.options) {
            Some(text) => Some(LexModes::from_sql_mode(&String::from_utf8_lossy(&text))),
            None => self
                .saved_modes
                .get(&value.bytes(cursor.sql()).to_ascii_lowercase())
                .copied(),
        }
    }
}

fn is_sql_mode_next(cursor: &Cursor<'_>) -> bool {
    cursor
        .peek()
        .is_some_and(|token| is_sql_mode(token, cursor))
}

fn is_sql_mode(token: Token, cursor: &Cursor<'_>) -> bool {
    [
        "sql_mode",
        "@@sql_mode",
        "@@session.sql_mode",
        "@@local.sql_mode",
    ]
    .iter()
    .any(|name| {
        token
            .bytes(cursor.sql())
            .eq_ignore_ascii_case(name.as_bytes())
    })
}
