//! The slow query log: `#` lines about a statement, perhaps `use db;`, `SET timestamp=N;`, then
//! the statement.

use std::io::{self, BufRead};

use super::lines::{Lines, Text};
use super::{Logged, is_banner, used_database};

const TIME: &[u8] = b"# Time: ";
const USER: &[u8] = b"# User@Host: ";

#[derive(Default, PartialEq, Eq)]
enum Place {
    #[default]
    BetweenEntries,
    Preamble,
    Statement,
}

#[derive(Default)]
struct State {
    place: Place,
    text: Text,
    time: Vec<u8>,
    user: Option<String>,
    /// The server writes `use` when the database differs from the previous entry's, whichever
    /// connection that came from.
    database: Option<String>,
}

pub fn starts_entry(line: &[u8]) -> bool {
    line.starts_with(USER)
}

pub fn read<E: From<io::Error>>(
    mut lines: Lines<impl BufRead>,
    mut visit: impl FnMut(&Logged<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let mut state = State::default();
    while let Some((number, line)) = lines.next_line()? {
        if let Some(time) = line.strip_prefix(TIME) {
            state.finish_entry(&mut visit)?;
            time.clone_into(&mut state.time);
        } else if let Some(account) = line.strip_prefix(USER) {
            state.finish_entry(&mut visit)?;
            state.user = String::from_utf8_lossy(account)
                .split_once('[')
                .map(|(user, _)| user.into());
            state.place = Place::Preamble;
        } else if is_banner(line) {
            state.finish_entry(&mut visit)?;
        } else if state.place == Place::Preamble {
            state.read_preamble(number, line);
        } else if state.place == Place::Statement {
            state.text.push_line(number, line);
        }
    }
    state.finish_entry(&mut visit)
}

impl State {
    fn read_preamble(&mut self, number: u64, line: &[u8]) {
        if line.starts_with(b"#") {
            // MariaDB and Percona Server name the database in every entry.
            if let Some((_, rest)) = String::from_utf8_lossy(line).split_once(" Schema: ") {
                self.database = rest
                    .split(' ')
                    .next()
                    .filter(|name| !name.is_empty())
                    .map(Into::into);
            }
        } else if let Some(database) = used_database(line) {
            self.database = Some(database);
        } else if !line.trim_ascii().is_empty() {
            self.place = Place::Statement;
            if !(line.starts_with(b"SET ") && memchr::memmem::find(line, b"timestamp=").is_some()) {
                self.text.push_line(number, line);
            }
        }
    }

    fn finish_entry<E>(
        &mut self,
        visit: &mut impl FnMut(&Logged<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let sql = self.text.statement();
        if !sql.is_empty() && !sql.starts_with(b"# administrator command: ") {
            visit(&Logged {
                sql,
                oversized: self.text.oversized,
                line: self.text.line,
                user: self.user.as_deref(),
                database: self.database.as_deref(),
                time: &self.time,
            })?;
        }
        self.text.clear();
        self.place = Place::BetweenEntries;
        Ok(())
    }
}
