//! Follows the server's replies far enough to know where each one ends, and how.
//!
//! The tracker only watches. Rows are skipped, not decoded, and no byte is held back.

use std::collections::VecDeque;

use mysql_common::constants::{CapabilityFlags, MariadbCapabilities, StatusFlags};

use super::fields::Fields;
use super::packet::{FULL_FRAME, Passed};
use super::{Capabilities, Malformed, Scanner};

/// The form of a reply, which only the command that asked for it can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    /// OKs, EOFs and result sets, for as long as each announces another.
    Results,
    /// The same, for an execution that asked for a cursor: a result set may hold no rows.
    Cursor,
    /// A statement id, and a counted number of definitions.
    Prepared,
    /// Packets up to an EOF, with no header.
    Rows,
    /// The same, perhaps without end.
    Binlog,
    /// One packet of bare text.
    Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A result has ended, and another follows in the same reply.
    Result,
    /// `LOAD DATA LOCAL`: the client sends packets up to an empty one, then the reply goes on.
    FileRequested,
    Done(Outcome),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Ok,
    Prepared { id: u32, parameters: u16 },
    Error(u16),
}

/// The server's status flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status(StatusFlags);

impl Status {
    pub fn of_ok(payload: &[u8]) -> Result<Self, Malformed> {
        let mut fields = Fields(payload);
        let mut read = || {
            let (_marker, _rows) = (fields.u8()?, fields.length_encoded()?);
            let _insert_id = fields.length_encoded()?;
            fields.u16()
        };
        read().map(Self::from).ok_or(Malformed("OK packet"))
    }

    fn of_eof(payload: &[u8]) -> Result<Self, Malformed> {
        match *payload {
            [0xFE, _, _, low, high, ..] => Ok(u16::from_le_bytes([low, high]).into()),
            _ => Err(Malformed("EOF packet")),
        }
    }

    pub fn in_transaction(self) -> bool {
        self.0.contains(StatusFlags::SERVER_STATUS_IN_TRANS)
    }

    pub fn has_open_cursor(self) -> bool {
        self.0.contains(StatusFlags::SERVER_STATUS_CURSOR_EXISTS)
            && !self.0.contains(StatusFlags::SERVER_STATUS_LAST_ROW_SENT)
    }

    fn announces_more(self) -> bool {
        self.0.contains(StatusFlags::SERVER_MORE_RESULTS_EXISTS)
    }

    pub fn no_backslash_escapes(self) -> bool {
        self.0
            .contains(StatusFlags::SERVER_STATUS_NO_BACKSLASH_ESCAPES)
    }
}

impl From<u16> for Status {
    fn from(bits: u16) -> Self {
        Self(StatusFlags::from_bits_retain(bits))
    }
}

/// The replies that a connection is owed, oldest first.
#[derive(Debug)]
pub struct Replies {
    scanner: Scanner,
    owed: VecDeque<Reply>,
    position: Position,
}

/// Where the oldest reply has got to.
#[derive(Debug)]
struct Position {
    capabilities: Capabilities,
    state: State,
    status: Status,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Start,
    Columns {
        left: u64,
    },
    EofAfterColumns,
    Rows,
    /// A procedure's OUT parameters. An OK follows, though their last EOF may not say so.
    OutParameters,
    Definitions {
        left: u32,
        outcome: Outcome,
    },
}

/// MariaDB dresses a progress report as an error with this code.
const PROGRESS: u16 = 0xFFFF;

impl Replies {
    pub fn new(capabilities: Capabilities, status: Status) -> Self {
        Self {
            scanner: Scanner::default(),
            owed: VecDeque::new(),
            position: Position {
                capabilities,
                state: State::Start,
                status,
            },
        }
    }

    #[inline]
    pub fn expect(&mut self, reply: Reply) {
        self.owed.push_back(reply);
    }

    #[inline]
    pub fn owed(&self) -> usize {
        self.owed.len()
    }

    /// The flags at the end of the last result. An error carries none.
    #[inline]
    pub fn status(&self) -> Status {
        self.position.status
    }

    /// The reply in progress, if the next packet is a row of it or ends its rows.
    pub fn in_rows_of(&self) -> Option<Reply> {
        let reply = self.owed.front().copied();
        reply.filter(|_| self.position.state == State::Rows)
    }

    /// Moves `input` past the next event, or to its end if there is none.
    #[inline]
    pub fn next(&mut self, input: &mut &[u8]) -> Result<Option<Event>, Malformed> {
        while let Some(packet) = self.scanner.next(input) {
            // An idle server may still send an error before it closes.
            let Some(&reply) = self.owed.front() else {
                continue;
            };
            if let Some(event) = self.position.advance(reply, packet)? {
                self.position.state = State::Start;
                if let Event::Done(_) = event {
                    self.owed.pop_front();
                }
                return Ok(Some(event));
            }
        }
        Ok(None)
    }
}

impl Position {
    #[inline]
    fn advance(&mut self, reply: Reply, packet: Passed<'_>) -> Result<Option<Event>, Malformed> {
        let payload = packet.start;
        if let [0xFF, code @ ..] = payload {
            let code = Fields(code).u16().ok_or(Malformed("ERR packet"))?;
            return Ok((code != PROGRESS).then_some(Event::Done(Outcome::Error(code))));
        }
        // A row starts with 0xFE only when its first value needs a full frame.
        let is_eof = payload.first() == Some(&0xFE) && packet.length < FULL_FRAME;
        self.state = match (self.state, reply) {
            (State::Start, Reply::Text) => return Ok(Some(Event::Done(Outcome::Ok))),
            (State::Start, Reply::Prepared) => {
                self.prepared(payload).ok_or(Malformed("prepare reply"))?
            }
            (State::Start | State::Rows, _) if is_eof => {
                return Ok(Some(self.end(self.eof(payload)?)));
            }
            (State::OutParameters, _) if is_eof => return Ok(Some(Event::Result)),
            (State::OutParameters, _) => State::OutParameters,
            (State::Rows, _) | (State::Start, Reply::Rows | Reply::Binlog) => State::Rows,
            (State::Start, Reply::Results | Reply::Cursor) => match payload {
                [0x00, ..] => return Ok(Some(self.end(Status::of_ok(payload)?))),
                [0xFB, ..] => return Ok(Some(Event::FileRequested)),
                _ => self.result_set(payload).ok_or(Malformed("column count"))?,
            },
            (State::Columns { left }, _) => self.columns(left - 1),
            (State::EofAfterColumns, _) => {
                let status = Status::of_eof(payload)?;
                // A routine that has used a cursor of its own leaves the flag behind, so it counts
                // only where a cursor was asked for, and never in the results of a CALL.
                if status.0.contains(StatusFlags::SERVER_PS_OUT_PARAMS) {
                    State::OutParameters
                } else if reply == Reply::Cursor
                    && status.has_open_cursor()
                    && !status.announces_more()
                {
                    return Ok(Some(self.end(status)));
                } else {
                    State::Rows
                }
            }
            (State::Definitions { left, outcome }, _) => State::Definitions {
                left: left - 1,
                outcome,
            },
        };
        Ok(match self.state {
            State::Definitions { left: 0, outcome } => Some(Event::Done(outcome)),
            _ => None,
        })
    }

    fn sends_eof(&self) -> bool {
        !self.capabilities.has(CapabilityFlags::CLIENT_DEPRECATE_EOF)
    }

    fn eof(&self, payload: &[u8]) -> Result<Status, Malformed> {
        if self.sends_eof() {
            Status::of_eof(payload)
        } else {
            Status::of_ok(payload)
        }
    }

    fn end(&mut self, status: Status) -> Event {
        self.status = status;
        if status.announces_more() {
            Event::Result
        } else {
            Event::Done(Outcome::Ok)
        }
    }

    fn result_set(&self, payload: &[u8]) -> Option<State> {
        let mut fields = Fields(payload);
        let count = fields.length_encoded()?;
        let may_omit = (self.capabilities.mariadb)
            .contains(MariadbCapabilities::MARIADB_CLIENT_CACHE_METADATA);
        Some(self.columns(if may_omit && fields.u8() == Some(0) {
            0
        } else {
            count
        }))
    }

    fn columns(&self, left: u64) -> State {
        match left {
            0 if self.sends_eof() => State::EofAfterColumns,
            0 => State::Rows,
            _ => State::Columns { left },
        }
    }

    fn prepared(&self, payload: &[u8]) -> Option<State> {
        let mut fields = Fields(payload.strip_prefix(&[0])?);
        let (id, columns, parameters) = (fields.u32()?, fields.u16()?, fields.u16()?);
        let packets = |count: u16| u32::from(count) + u32::from(count > 0 && self.sends_eof());
        Some(State::Definitions {
            left: packets(columns) + packets(parameters),
            outcome: Outcome::Prepared { id, parameters },
        })
    }
}
