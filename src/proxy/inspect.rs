//! The slow path of a statement: have it reviewed, then send it on or refuse it.

use bytes::Bytes;

use super::connection::Connection;
use super::fault::Fault;
use super::ledger::Awaited;
use crate::analysis::UncheckedKind;
use crate::guard::{Changes, Refusal, Review, Variables};
use crate::wire::{Command, ErrorPacket, Packet, statement_text};

/// A review is repeated when the server corrects the session: its variables, then its tables.
const MAX_CORRECTIONS: usize = 3;

impl Connection {
    pub async fn inspect(&mut self, command: Command) -> Result<(), Fault> {
        let Some(packet) = Packet::take(&mut self.client.unread) else {
            return Ok(());
        };
        let (sql, review) = match statement_text(&packet.payload, self.capabilities) {
            Ok(text) => {
                let sql = packet.payload.slice(text);
                (sql.clone(), self.review(&sql).await?)
            }
            Err(malformed) => {
                let review = self.shared.guard.review_unread(
                    &[],
                    &self.ledger.session,
                    UncheckedKind::Syntax,
                    malformed.to_string(),
                );
                (Bytes::new(), review.await)
            }
        };
        let refusal = review.refusal(&self.ledger.session);
        let is_stray_batch =
            review.is_batch() && (command == Command::Prepare || !self.ledger.multi_statements);
        let changes = self.shared.guard.conclude(review).await;
        let Some(mut refusal) = refusal else {
            self.await_changes(command, changes);
            self.expect_reply(command);
            return self
                .upstream
                .write_packet(packet.sequence, &packet.payload)
                .await;
        };
        if is_stray_batch {
            // Where a batch is not allowed, the server's own error is one of syntax.
            (refusal.rehearsal, refusal.deallocation) = (Some(sql), None);
        }
        self.refuse(command, refusal, packet.next_sequence()).await
    }

    /// Only the start of the statement has been read.
    pub async fn inspect_too_large(&mut self, command: Command, limit: &str) -> Result<(), Fault> {
        self.held.release();
        let payload = Packet::peek(&self.client.unread).map_or(&[][..], |(payload, _)| payload);
        let start = &payload[statement_text(payload, self.capabilities).unwrap_or_default()];
        let reason = format!("the statement is larger than {limit} allows");
        let review = self
            .shared
            .guard
            .review_unread(start, &self.ledger.session, UncheckedKind::Limit, reason)
            .await;
        let refusal = review.refusal(&self.ledger.session);
        let changes = self.shared.guard.conclude(review).await;
        let Some(refusal) = refusal else {
            self.await_changes(command, changes);
            self.let_pass(command);
            return Ok(());
        };
        let sequence = self.discard_command().await?;
        self.refuse(command, refusal, sequence).await
    }

    fn await_changes(&mut self, command: Command, changes: Changes) {
        self.ledger.awaited = match command {
            _ if changes.is_empty() => None,
            Command::Prepare => Some(Awaited::Prepared(changes)),
            _ => Some(Awaited::Changes(changes)),
        };
    }

    async fn review(&mut self, sql: &Bytes) -> Result<Review, Fault> {
        if self.ledger.session.doubts_matter_to(sql) {
            self.confirm_variables().await?;
        }
        let mut review = self.shared.guard.review(sql, &self.ledger.session).await;
        for _ in 0..MAX_CORRECTIONS {
            let must_confirm = review.refuses() && !self.ledger.session.is_confirmed();
            if !(must_confirm && self.confirm_variables().await?
                || self.confirm_tables(&review).await?)
            {
                break;
            }
            review = self.shared.guard.review(sql, &self.ledger.session).await;
        }
        Ok(review)
    }

    /// Says whether the session was wrong.
    async fn confirm_variables(&mut self) -> Result<bool, Fault> {
        let row = self.query(Variables::QUERY.as_bytes()).await?.ok();
        let variables = row.and_then(|row| row.try_into().ok()).map(Variables);
        Ok(self.ledger.session.confirm(variables))
    }

    /// Says whether the session was wrong.
    async fn confirm_tables(&mut self, review: &Review) -> Result<bool, Fault> {
        let mut was_wrong = false;
        for name in review.tables_in_doubt(&self.ledger.session) {
            let row = match self.ledger.session.show_create("TABLE", &name) {
                Some(sql) => self.query(&sql).await?.unwrap_or_default(),
                None => Vec::new(),
            };
            was_wrong |= self
                .ledger
                .session
                .learn_table(&name, row.get(1).and_then(Option::as_deref));
        }
        Ok(was_wrong)
    }

    async fn refuse(
        &mut self,
        command: Command,
        refusal: Refusal,
        sequence: u8,
    ) -> Result<(), Fault> {
        let error = self.error_for(command, &refusal).await?;
        if let Some(deallocation) = &refusal.deallocation
            && command == Command::Query
        {
            let _ = self.query(deallocation).await?;
        }
        self.client.queue_packet(sequence, &error);
        Ok(())
    }

    /// The server's own error wins. Ours is given in full only to a client who could have had it
    /// from a strict server.
    async fn error_for(&mut self, command: Command, refusal: &Refusal) -> Result<Vec<u8>, Fault> {
        let may_know = match &refusal.rehearsal {
            Some(sql) => match self.rehearse(sql).await? {
                Err(denial) if ErrorPacket::is_about_preparing(denial.code) => false,
                Err(denial)
                    if refusal.follows_others && ErrorPacket::is_about_table_locks(denial.code) =>
                {
                    false
                }
                Err(denial) => return Ok(denial.payload.into()),
                // A placeholder in a plain query is a syntax error, so it is safe to have the server say so.
                Ok(1..) if command == Command::Query && !refusal.is_quoted => {
                    match self.query(sql).await? {
                        Err(denial) => return Ok(denial.payload.into()),
                        Ok(_) => false,
                    }
                }
                Ok(_) => self.may_see_view(refusal).await?,
            },
            // MariaDB clients send an execution of "the last prepared statement" without waiting.
            // The server must see a prepare fail, or that would run the statement before.
            None if command == Command::Prepare => {
                let _ = self.rehearse(b"").await?;
                false
            }
            None => false,
        };
        let message = if may_know {
            &refusal.message
        } else {
            &refusal.discreet_message
        };
        let error = ErrorPacket {
            code: refusal.code,
            sqlstate: refusal.sqlstate,
        };
        Ok(error.saying_in(message, self.ledger.session.results_charset().encoding()))
    }

    async fn may_see_view(&mut self, refusal: &Refusal) -> Result<bool, Fault> {
        let Some(view) = &refusal.reveals_view else {
            return Ok(true);
        };
        match self.ledger.session.show_create("VIEW", view) {
            Some(sql) => Ok(self.query(&sql).await?.is_ok()),
            None => Ok(false),
        }
    }
}
