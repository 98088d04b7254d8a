//! Notices text that no server would run. Skipped in silence, it could take a key with it.

use super::DdlError;
use crate::sql::{Cursor, LexOptions, Symbol, TokenKind};

const FIRST_WORDS: &[&str] = &[
    "INSERT",
    "ALTER",
    "ANALYZE",
    "BEGIN",
    "BINLOG",
    "CALL",
    "CASE",
    "CHANGE",
    "CHECK",
    "CHECKSUM",
    "COMMIT",
    "CREATE",
    "DEALLOCATE",
    "DELETE",
    "DESC",
    "DESCRIBE",
    "DO",
    "DROP",
    "EXECUTE",
    "EXPLAIN",
    "FLUSH",
    "FOR",
    "GRANT",
    "HANDLER",
    "IF",
    "INSTALL",
    "LOAD",
    "LOCK",
    "LOOP",
    "OPTIMIZE",
    "PREPARE",
    "RELEASE",
    "RENAME",
    "REPAIR",
    "REPEAT",
    "REPLACE",
    "RESET",
    "REVOKE",
    "ROLLBACK",
    "SAVEPOINT",
    "SELECT",
    "SET",
    "SHOW",
    "SOURCE",
    "START",
    "STOP",
    "TABLE",
    "TRUNCATE",
    "UNINSTALL",
    "UNLOCK",
    "UPDATE",
    "USE",
    "VALUES",
    "WHILE",
    "WITH",
    "XA",
];

pub(super) fn check(sql: &str, options: LexOptions) -> Result<(), DdlError> {
    let mut cursor = Cursor::new(sql.as_bytes(), options);
    let is_statement = cursor.at_any(FIRST_WORDS) || cursor.at_symbol(Symbol::OpenParen);
    while let Some(token) = cursor.advance() {
        if token.kind == TokenKind::Word
            && sql
                .get(token.span.range())
                .is_some_and(|word| word.contains('\u{A0}'))
        {
            return Err(DdlError::NoBreakSpace);
        }
    }
    match cursor.error() {
        Some(_) => Err(DdlError::Unclosed),
        None if is_statement => Ok(()),
        None => Err(DdlError::NotSql),
    }
}
