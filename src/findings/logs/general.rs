//! The general query log: `[time] TAB id SPACE command TAB argument`, where the argument runs on
//! until the next such line.

use std::collections::BTreeMap;
use std::io::{self, BufRead};

use super::lines::{Lines, Text};
use super::{Logged, is_banner, used_database};
use crate::sql::{LexOptions, Span, split_batch};

/// A connection that is cut logs no `Quit`, so the oldest ones are forgotten past this many.
const MAX_CONNECTIONS: usize = 100_000;
/// Above MySQL's limits for the names of users and databases.
const MAX_NAME_BYTES: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Command {
    Login,
    InitDb,
    Query,
    Prepare,
    Execute,
    Quit,
    Other,
}

struct Header<'a> {
    time: &'a [u8],
    connection: u64,
    command: Command,
    argument: &'a [u8],
}

#[derive(Default)]
struct Connection {
    user: Option<Box<str>>,
    database: Option<Box<str>>,
    /// Whether the log has the text of what this connection executes, as it was prepared.
    prepares_logged: bool,
}

#[derive(Default)]
struct State {
    connections: BTreeMap<u64, Connection>,
    entry: Option<(u64, Command)>,
    text: Text,
    /// Older servers write the time only when it has changed.
    time: Vec<u8>,
}

pub fn starts_entry(line: &[u8]) -> bool {
    Header::parse(line).is_some()
}

pub fn read<E: From<io::Error>>(
    mut lines: Lines<impl BufRead>,
    mut visit: impl FnMut(&Logged<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let mut state = State::default();
    while let Some((number, line)) = lines.next_line()? {
        if let Some(header) = Header::parse(line) {
            state.finish_entry(&mut visit)?;
            state.start_entry(number, &header);
        } else if is_banner(line) {
            // Connections outlive FLUSH LOGS, and after a restart each logs in anew.
            state.finish_entry(&mut visit)?;
        } else if state.entry.is_some() {
            state.text.push_line(number, line);
        }
    }
    state.finish_entry(&mut visit)
}

impl State {
    fn start_entry(&mut self, number: u64, header: &Header<'_>) {
        self.entry = Some((header.connection, header.command));
        self.text.clear();
        self.text.push_line(number, header.argument);
        if !header.time.is_empty() {
            header.time.clone_into(&mut self.time);
        }
    }

    fn finish_entry<E>(
        &mut self,
        visit: &mut impl FnMut(&Logged<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some((id, command)) = self.entry.take() else {
            return Ok(());
        };
        if self.connections.len() >= MAX_CONNECTIONS && !self.connections.contains_key(&id) {
            self.connections.pop_first();
        }
        let connection = self.connections.entry(id).or_default();
        let sql = self.text.statement();
        match command {
            Command::Login => *connection = Connection::logged_in(&String::from_utf8_lossy(sql)),
            Command::InitDb => connection.database = name(&String::from_utf8_lossy(sql)),
            Command::Quit => drop(self.connections.remove(&id)),
            Command::Other => {}
            // The server judges a prepared statement once, with its placeholders.
            Command::Execute if connection.prepares_logged => {}
            // The server has cut the text out, and logs it as the next entry.
            Command::Query if sql.starts_with(b"PREPARE ") && sql.ends_with(b" FROM ...") => {}
            Command::Query | Command::Prepare | Command::Execute if sql.is_empty() => {}
            Command::Query | Command::Prepare | Command::Execute => {
                connection.prepares_logged |= command == Command::Prepare;
                for span in statements(sql, self.text.oversized) {
                    let lines_before = memchr::memchr_iter(b'\n', &sql[..span.start]).count();
                    let sql = &sql[span.range()];
                    visit(&Logged {
                        sql,
                        oversized: self.text.oversized,
                        line: self.text.line + lines_before as u64,
                        user: connection.user.as_deref(),
                        database: connection.database.as_deref(),
                        time: &self.time,
                    })?;
                    if let Some(database) = used_database(sql) {
                        connection.database = name(&database);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Connection {
    /// Reads `user@host on database using TCP/IP`, where the last two parts may be missing.
    fn logged_in(argument: &str) -> Self {
        let (account, rest) = argument.split_once(" on").unwrap_or((argument, ""));
        let database = rest
            .rsplit_once(" using ")
            .map_or(rest, |(database, _)| database);
        Self {
            user: account.rsplit_once('@').and_then(|(user, _)| name(user)),
            database: name(database.trim()),
            prepares_logged: true,
        }
    }
}

/// MariaDB logs a batch as one entry. Most entries have no semicolon, and are spared the lexer.
fn statements(sql: &[u8], oversized: bool) -> impl Iterator<Item = Span> {
    let may_be_batch = !oversized && memchr::memchr(b';', sql).is_some();
    let pieces = may_be_batch.then(|| split_batch(sql, LexOptions::default()));
    let whole = (!may_be_batch).then(|| Span::new(0, sql.len()));
    pieces.into_iter().flatten().chain(whole)
}

fn name(text: &str) -> Option<Box<str>> {
    (1..=MAX_NAME_BYTES)
        .contains(&text.len())
        .then(|| text.into())
}

impl<'a> Header<'a> {
    fn parse(line: &'a [u8]) -> Option<Self> {
        let (time, rest) = split_time(line)?;
        let rest = rest.trim_ascii_start();
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let connection = std::str::from_utf8(&rest[..digits]).ok()?.parse().ok()?;
        let rest = rest[digits..].strip_prefix(b" ")?;
        // An editor may have trimmed the tab after a command that has no argument.
        let (command, argument) = match memchr::memchr(b'\t', rest) {
            Some(tab) => (&rest[..tab], &rest[tab + 1..]),
            None => (rest, &rest[..0]),
        };
        Some(Self {
            time,
            connection,
            command: Command::named(command.trim_ascii_end())?,
            argument,
        })
    }
}

/// Splits off `2026-03-01T09:30:00.000000Z` (or with an offset), `260301  9:30:00`, or the two tabs
/// that stand for an unchanged time.
fn split_time(line: &[u8]) -> Option<(&[u8], &[u8])> {
    if let Some(rest) = line.strip_prefix(b"\t\t") {
        return Some((&[], rest));
    }
    let digits = line
        .iter()
        .take(7)
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let length = match (digits, line.get(digits)?) {
        (4, b'-') if line.get(26) == Some(&b'Z') => 27,
        (4, b'-') if line.get(10) == Some(&b'T') => {
            line.iter().position(u8::is_ascii_whitespace)?
        }
        (6, b' ') if line.get(9) == Some(&b':') => 15,
        _ => return None,
    };
    line.split_at_checked(length)
        .filter(|(time, _)| time.len() <= 40)
}

impl Command {
    fn named(name: &[u8]) -> Option<Self> {
        const OTHERS: &str = "Sleep,Field List,Create DB,Drop DB,Refresh,Shutdown,Statistics,\
            Processlist,Kill,Debug,Ping,Time,Delayed insert,Binlog Dump,Binlog Dump GTID,Table Dump,\
            Connect Out,Register Slave,Register Replica,Long Data,Close stmt,Reset stmt,Set option,\
            Fetch,Daemon,Reset Connection,Reset connection,Bulk_execute,clone,Error";
        Some(match name {
            b"Query" => Self::Query,
            b"Execute" => Self::Execute,
            b"Prepare" => Self::Prepare,
            b"Connect" | b"Change user" => Self::Login,
            b"Init DB" => Self::InitDb,
            b"Quit" => Self::Quit,
            _ if OTHERS.split(',').any(|other| other.as_bytes() == name) => Self::Other,
            _ => return None,
        })
    }
}
