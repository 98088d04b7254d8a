//! Reads statements from the general and slow query logs of MySQL and MariaDB, in bounded memory.

mod general;
mod lines;
mod slow;

use std::io::{self, BufRead};

use jiff::{Timestamp, civil, tz::TimeZone};

/// Longer statements are cut, and marked as [`Logged::oversized`].
pub const MAX_STATEMENT_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogKind {
    General,
    Slow,
}

impl LogKind {
    /// Recognises a log by its first bytes, which may start anywhere in it.
    pub fn detect(start: &[u8]) -> Option<Self> {
        let lines = || start.split(|&byte| byte == b'\n');
        let by_entry = lines().find_map(|line| {
            if slow::starts_entry(line) {
                Some(Self::Slow)
            } else {
                general::starts_entry(line).then_some(Self::General)
            }
        });
        by_entry.or_else(|| {
            let first = lines()
                .map(<[u8]>::trim_ascii)
                .find(|line| !line.is_empty())?;
            is_banner(first).then_some(Self::Slow)
        })
    }

    /// Calls `visit` with every statement in the log.
    pub fn read<E: From<io::Error>>(
        self,
        input: impl BufRead,
        visit: impl FnMut(&Logged<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let lines = lines::Lines::new(input);
        match self {
            Self::General => general::read(lines, visit),
            Self::Slow => slow::read(lines, visit),
        }
    }
}

/// A statement, with as much of its connection as the log tells.
pub struct Logged<'a> {
    pub sql: &'a [u8],
    pub oversized: bool,
    pub line: u64,
    pub user: Option<&'a str>,
    pub database: Option<&'a str>,
    time: &'a [u8],
}

impl Logged<'_> {
    /// When it was logged. MariaDB and MySQL 5.6 name no time zone, so their times count as UTC.
    pub fn time(&self) -> Option<Timestamp> {
        let text = std::str::from_utf8(self.time).ok()?.trim();
        text.parse().ok().or_else(|| {
            let time = civil::DateTime::strptime("%y%m%d %k:%M:%S", text).ok()?;
            TimeZone::UTC.to_timestamp(time).ok()
        })
    }
}

/// Whether a server writes this line each time it opens a log.
fn is_banner(line: &[u8]) -> bool {
    line.ends_with(b"started with:") && memchr::memmem::find(line, b", Version: ").is_some()
}

/// The database that a `USE` statement names.
fn used_database(sql: &[u8]) -> Option<String> {
    let (keyword, rest) = sql.trim_ascii_start().split_at_checked(3)?;
    let separated = rest
        .first()
        .is_some_and(|&byte| byte == b'`' || byte.is_ascii_whitespace());
    if !keyword.eq_ignore_ascii_case(b"use") || !separated {
        return None;
    }
    let text = String::from_utf8_lossy(rest);
    let name = text.trim().trim_end_matches(';').trim_end();
    Some(
        match name
            .strip_prefix('`')
            .and_then(|name| name.strip_suffix('`'))
        {
            Some(quoted) => quoted.replace("``", "`"),
            None => name.to_owned(),
        },
    )
}

#[cfg(test)]
mod tests;
