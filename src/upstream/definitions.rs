//! Reads the definition of one table, view or function.
//!
//! `information_schema` shows an account only the columns it has a grant on, and says nothing of
//! the rest, so a table can look smaller than it is. `SHOW CREATE` is all or nothing. It is asked
//! first, to tell a missing grant from a missing table and to count the columns.

use opensrv_mysql::ErrorKind;

use super::connection::{Queries, Row, is_one_of, quote_text};
use super::{LoadError, ServerFacts};
use crate::catalog::{
    Column, ColumnType, DdlError, Display, Function, Index, IndexKind, KeyPart, NameCase,
    QualifiedName, Relation, TableDefinition, Visibility, canonical_charset, view_from_definition,
};
use crate::sql::{Cursor, ServerVersion, StoredExpression, quote_name};

const MISSING: &[ErrorKind] = &[
    ErrorKind::ER_NO_SUCH_TABLE,
    ErrorKind::ER_UNKNOWN_TABLE,
    ErrorKind::ER_BAD_DB_ERROR,
    ErrorKind::ER_WRONG_DB_NAME,
    ErrorKind::ER_WRONG_TABLE_NAME,
    ErrorKind::ER_INVALID_CHARACTER_STRING,
];

pub(super) const DENIED: &[ErrorKind] = &[
    ErrorKind::ER_DBACCESS_DENIED_ERROR,
    ErrorKind::ER_TABLEACCESS_DENIED_ERROR,
    ErrorKind::ER_COLUMNACCESS_DENIED_ERROR,
    ErrorKind::ER_SPECIFIC_ACCESS_DENIED_ERROR,
];

const MAX_READS: usize = 3;

/// `None` if there is no such table or view.
pub(super) fn relation(
    server: &mut dyn Queries,
    facts: &ServerFacts,
    name: &QualifiedName,
) -> Result<Option<Relation>, LoadError> {
    let name = if facts.case == NameCase::Lowered {
        &facts.case.key(name)
    } else {
        name
    };
    let mut read = read_relation(server, facts, name);
    // A definition takes several queries, and a table may be swapped between them.
    for _ in 1..MAX_READS {
        if matches!(read, Err(Failure::HiddenColumns | Failure::Changing)) {
            read = read_relation(server, facts, name);
        }
    }
    let reason = match read {
        Ok(relation) => return Ok(Some(relation)),
        Err(Failure::Load(LoadError::Server { code, .. })) if is_one_of(code, MISSING) => {
            return Ok(None);
        }
        Err(Failure::Load(LoadError::Server { code, .. })) if is_one_of(code, DENIED) => {
            missing_grant(name)
        }
        Err(Failure::HiddenColumns) => missing_grant(name),
        Err(Failure::Changing) => format!("the definition of {name} changed while it was read"),
        Err(Failure::Load(LoadError::Server { code, message })) => {
            format!("the definition of {name} could not be read: error {code}: {message}")
        }
        Err(Failure::Definition(cause)) => {
            format!("the definition of {name} could not be read: {cause}")
        }
        Err(Failure::Load(error)) => return Err(error),
    };
    Ok(Some(Relation::Unavailable { reason }))
}

/// `None` if there is no such function, or the schema account may not see it.
pub(super) fn function(
    server: &mut dyn Queries,
    facts: &ServerFacts,
    name: &QualifiedName,
) -> Result<Option<Function>, LoadError> {
    let rows = server.query(&format!(
        "SELECT ROUTINE_SCHEMA, IS_DETERMINISTIC FROM information_schema.ROUTINES \
         WHERE ROUTINE_TYPE = 'FUNCTION' AND ROUTINE_SCHEMA = {} AND ROUTINE_NAME = {}",
        quote_text(&name.database),
        quote_text(&name.name),
    ))?;
    let row = rows
        .iter()
        .find(|row| facts.case.same(row.text(0), &name.database));
    Ok(row.map(|row| {
        if row.text(1) == "YES" {
            Function::Deterministic
        } else {
            Function::NotDeterministic
        }
    }))
}

pub(super) fn quote_qualified(name: &QualifiedName) -> String {
    format!("{}.{}", quote_name(&name.database), quote_name(&name.name))
}

pub(super) fn missing_grant(name: &QualifiedName) -> String {
    format!(
        "the schema account cannot read the definition of {name}: it needs GRANT SELECT, SHOW VIEW ON {}",
        quote_qualified(name)
    )
}

/// 5.7 cannot show a view with a derived table without a default database. And in the view's own,
/// the server leaves that database out of the text, as in a dump.
pub(super) fn enter_database(
    server: &mut dyn Queries,
    name: &QualifiedName,
) -> Result<(), LoadError> {
    server
        .query(&format!("USE {}", quote_name(&name.database)))
        .map(drop)
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Load(#[from] LoadError),
    #[error(transparent)]
    Definition(#[from] DdlError),
    #[error("some columns are hidden")]
    HiddenColumns,
    #[error("some keys are missing")]
    Changing,
}

fn read_relation(
    server: &mut dyn Queries,
    facts: &ServerFacts,
    name: &QualifiedName,
) -> Result<Relation, Failure> {
    let only = |rows: Vec<Row>| {
        rows.into_iter()
            .next()
            .ok_or(DdlError::Expected("a definition"))
    };
    enter_database(server, name)?;
    let created = only(server.query(&format!("SHOW CREATE TABLE {}", quote_qualified(name)))?)?;
    // For a view, the row also has a character set and a collation.
    if created.0.len() > 2 {
        if name.database.eq_ignore_ascii_case("information_schema") {
            let reason =
                format!("{name} is a view of the data dictionary, whose keys no account may read");
            return Ok(Relation::Unavailable { reason });
        }

        let name = QualifiedName::new(&name.database, created.text(0));
        return Ok(Relation::View(view_from_definition(
            name,
            created.text(1),
            facts.lexing(),
        )?));
    }

    let filter = format!(
        "TABLE_SCHEMA = {} AND TABLE_NAME = {}",
        quote_text(&name.database),
        quote_text(&name.name)
    );
    let columns = server.query(&format!(
        "SELECT COLUMN_NAME, IS_NULLABLE, DATA_TYPE, EXTRA, {}, TABLE_SCHEMA, TABLE_NAME, CHARACTER_SET_NAME, COLUMN_TYPE \
         FROM information_schema.COLUMNS WHERE {filter} ORDER BY ORDINAL_POSITION",
        if has_generated_columns(facts.version) {
            "GENERATION_EXPRESSION"
        } else {
            "NULL"
        },
    ))?;
    let listed = |start: &str| {
        created
            .text(1)
            .lines()
            .filter(|line| line.starts_with(start))
            .count()
    };
    let first = columns
        .first()
        .filter(|_| columns.len() >= listed("  `"))
        .ok_or(Failure::HiddenColumns)?;
    let name = QualifiedName::new(first.text(5), first.text(6));
    let key_parts = server.query(&format!(
        "SELECT INDEX_NAME, COLUMN_NAME, SUB_PART FROM information_schema.STATISTICS \
         WHERE {filter} AND NON_UNIQUE = 0 ORDER BY INDEX_NAME, SEQ_IN_INDEX",
    ))?;

    let keys: Vec<_> = key_parts.chunk_by(|a, b| a.text(0) == b.text(0)).collect();
    if keys.len() < listed("  PRIMARY KEY ") + listed("  UNIQUE KEY ") {
        return Err(Failure::Changing);
    }
    let mut table = TableDefinition::default();
    for row in &columns {
        table.push_column(column(row, facts)?, row.text(2), row.text(4) == "ROW END");
    }
    for parts in keys {
        table.push_index(unique_index(parts));
    }
    Ok(Relation::Table(table.table(name)?))
}

fn has_generated_columns(version: ServerVersion) -> bool {
    matches!(
        version,
        ServerVersion::MySql(50706..) | ServerVersion::MariaDb(100205..)
    )
}

fn column(row: &Row, facts: &ServerFacts) -> Result<Column, DdlError> {
    let extra = |word| row.text(3).split([' ', ',']).any(|found| found == word);
    let generated = match row.text(4) {
        "" | "ROW START" | "ROW END" => None,
        expression => Some(StoredExpression::parse(
            &unescape(expression, facts),
            facts.lexing(),
        )?),
    };
    Ok(Column {
        name: row.text(0).to_owned(),
        nullable: row.text(1) == "YES",
        column_type: ColumnType::from_name(row.text(2)),
        charset: canonical_charset(row.text(7)),
        display: if matches!(row.text(2), "bit" | "float") || row.text(8).ends_with(" zerofill") {
            Display::Special
        } else {
            Display::Plain
        },
        visibility: if extra("INVISIBLE") {
            Visibility::Invisible
        } else {
            Visibility::Visible
        },
        generated,
    })
}

/// 8.0 escapes a generation expression once more than SQL does, as if it stood in quotes.
fn unescape(expression: &str, facts: &ServerFacts) -> String {
    if !matches!(facts.version, ServerVersion::MySql(80000..)) {
        return expression.to_owned();
    }
    let quoted = format!("'{expression}'");
    let literal = Cursor::new(quoted.as_bytes(), facts.lexing())
        .peek()
        .filter(|token| token.span.end == quoted.len());
    let value = literal.and_then(|token| token.string(quoted.as_bytes(), facts.lexing()));
    value.map_or_else(
        || expression.to_owned(),
        |value| String::from_utf8_lossy(&value).into_owned(),
    )
}

fn unique_index(rows: &[Row]) -> Index {
    let part = |row: &Row| match row.get(1) {
        Some(name) => KeyPart::Column {
            name: name.to_owned(),
            prefix: row.get(2).map(|length| length.parse().unwrap_or(0)),
        },
        None => KeyPart::Expression,
    };
    Index {
        name: rows.first().map(|row| row.text(0).to_owned()),
        kind: IndexKind::Unique,
        parts: rows.iter().map(part).collect(),
    }
}
