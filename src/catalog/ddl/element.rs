//! Reads the elements of a table: one column, or one index.

use super::DdlError;
use super::definition::{Index, IndexKind, KeyPart, SizedColumn};
use crate::catalog::{Column, ColumnType, Visibility};
use crate::sql::{Cursor, ServerVersion, StoredExpression, Symbol};

pub(super) enum Element {
    Column(ColumnClause),
    Index(IndexClause),
    /// A foreign key, a check or a period. None of them determines anything.
    Other,
}

pub(super) struct ColumnClause {
    pub sized: SizedColumn,
    /// From `PRIMARY KEY` or `UNIQUE` among its attributes.
    pub indexes: Vec<Index>,
    pub placement: Option<Placement>,
    pub if_absent: bool,
}

pub(super) struct IndexClause {
    pub index: Index,
    pub if_absent: bool,
}

pub(super) enum Placement {
    First,
    After(String),
}

/// Reads a list of elements, from after its opening parenthesis to after its closing one.
pub(super) fn elements(cursor: &mut Cursor<'_>) -> Result<Vec<Element>, DdlError> {
    let mut elements = vec![element(cursor)?];
    while cursor.eat_symbol(Symbol::Comma) {
        elements.push(element(cursor)?);
    }
    expect(cursor, Symbol::CloseParen, "a closing parenthesis")?;
    Ok(elements)
}

pub(super) fn element(cursor: &mut Cursor<'_>) -> Result<Element, DdlError> {
    let mut constraint = None;
    if cursor.eat("CONSTRAINT") {
        cursor.eat("IF NOT EXISTS");
        if !cursor.at_any(&["PRIMARY", "UNIQUE", "FOREIGN", "CHECK"]) {
            constraint = cursor.name();
        }
    }
    let kind = if cursor.eat("PRIMARY KEY") {
        IndexKind::Primary
    } else if cursor.eat("UNIQUE") {
        IndexKind::Unique
    } else if cursor.eat_any(&[
        "KEY",
        "INDEX",
        "FULLTEXT",
        "SPATIAL",
        "VECTOR KEY",
        "VECTOR INDEX",
    ]) {
        IndexKind::Plain
    } else if cursor.eat_any(&["FOREIGN", "CHECK", "PERIOD FOR"]) {
        cursor.skip_item();
        return Ok(Element::Other);
    } else {
        return column(cursor).map(Element::Column);
    };
    cursor.eat_any(&["KEY", "INDEX"]);
    let if_absent = cursor.eat("IF NOT EXISTS");
    let name = if cursor.at("USING") {
        None
    } else {
        cursor.name()
    };
    let index = Index {
        name: name.or(constraint),
        kind,
        parts: key_parts(cursor)?,
    };
    cursor.skip_item();
    Ok(Element::Index(IndexClause { index, if_absent }))
}

/// Reads the next parenthesised list as the parts of an index.
pub(super) fn key_parts(cursor: &mut Cursor<'_>) -> Result<Vec<KeyPart>, DdlError> {
    cursor.skip_until(|cursor| cursor.at_symbol(Symbol::OpenParen) || cursor.at_item_end());
    expect(cursor, Symbol::OpenParen, "the columns of an index")?;
    let mut parts = Vec::new();
    loop {
        let part = cursor.name().map(|name| KeyPart::Column {
            name,
            prefix: length(cursor),
        });
        // MariaDB's `period WITHOUT OVERLAPS` names no column.
        parts.push(
            part.filter(|_| !cursor.at("WITHOUT"))
                .unwrap_or(KeyPart::Expression),
        );
        cursor.skip_item();
        if !cursor.eat_symbol(Symbol::Comma) {
            expect(cursor, Symbol::CloseParen, "a closing parenthesis")?;
            return Ok(parts);
        }
    }
}

pub(super) fn column(cursor: &mut Cursor<'_>) -> Result<ColumnClause, DdlError> {
    let if_absent = cursor.eat("IF NOT EXISTS");
    let name = cursor.name().ok_or(DdlError::Expected("a column"))?;
    let serial = cursor.at("SERIAL");
    // Before 8.0, `explicit_defaults_for_timestamp` is off, which makes TIMESTAMP imply NOT NULL.
    let old_timestamp =
        cursor.at("TIMESTAMP") && matches!(cursor.options().server, ServerVersion::MySql(..80000));
    let column_type =
        ColumnType::from_name(&cursor.name().ok_or(DdlError::Expected("a column's type"))?);
    while cursor.eat_any(&["CHAR", "CHARACTER VARYING", "VARCHAR", "VARYING"]) {}
    let length = match (length(cursor), column_type) {
        (length, ColumnType::Text | ColumnType::Other) => length,
        _ => Some(0),
    };

    let mut attributes = Attributes::default();
    if serial {
        attributes.make_serial();
    }
    while !cursor.at_item_end() && !cursor.at("PARTITION") {
        attributes.read_one(cursor)?;
    }
    let Attributes {
        nullable,
        keys,
        generated,
        invisible,
        ends_period,
        placement,
    } = attributes;
    let index = |kind| Index {
        name: None,
        kind,
        parts: vec![KeyPart::Column {
            name: name.clone(),
            prefix: None,
        }],
    };
    let indexes = [IndexKind::Primary, IndexKind::Unique]
        .into_iter()
        .filter(|kind| keys.contains(kind))
        .map(index)
        .collect();
    let column = Column {
        nullable: nullable.unwrap_or(!old_timestamp || generated.is_some()),
        visibility: if invisible {
            Visibility::Invisible
        } else {
            Visibility::Visible
        },
        name,
        column_type,
        generated,
    };
    Ok(ColumnClause {
        sized: SizedColumn {
            column,
            length,
            ends_period,
        },
        indexes,
        placement,
        if_absent,
    })
}

#[derive(Default)]
struct Attributes {
    nullable: Option<bool>,
    keys: Vec<IndexKind>,
    generated: Option<StoredExpression>,
    invisible: bool,
    ends_period: bool,
    placement: Option<Placement>,
}

impl Attributes {
    fn read_one(&mut self, cursor: &mut Cursor<'_>) -> Result<(), DdlError> {
        if cursor.eat_any(&["NOT NULL", "AUTO_INCREMENT", "AS ROW START"]) {
            self.nullable = Some(false);
        } else if cursor.eat("NULL") {
            self.nullable = Some(true);
        } else if cursor.eat("AS ROW END") {
            (self.nullable, self.ends_period) = (Some(false), true);
        } else if cursor.eat("SERIAL DEFAULT VALUE") {
            self.make_serial();
        } else if cursor.eat_any(&["UNIQUE KEY", "UNIQUE"]) {
            self.keys.push(IndexKind::Unique);
        } else if cursor.eat_any(&["PRIMARY KEY", "KEY"]) {
            self.keys.push(IndexKind::Primary);
        } else if cursor.eat("INVISIBLE") {
            self.invisible = true;
        } else if cursor.eat("AS") {
            self.generated = Some(generation_expression(cursor)?);
        } else if cursor.eat("FIRST") {
            self.placement = Some(Placement::First);
        } else if cursor.eat("AFTER") {
            self.placement = cursor.name().map(Placement::After);
        } else {
            // What follows these may look like an attribute: `DEFAULT NULL`, `ON DELETE SET NULL`.
            cursor.eat_any(&["DEFAULT", "SET", "REFERENCES", "CONSTRAINT"]);
            if !cursor.at_item_end() {
                cursor.skip();
            }
        }
        Ok(())
    }

    fn make_serial(&mut self) {
        self.nullable = Some(false);
        self.keys.push(IndexKind::Unique);
    }
}

fn generation_expression(cursor: &mut Cursor<'_>) -> Result<StoredExpression, DdlError> {
    expect(cursor, Symbol::OpenParen, "an expression in parentheses")?;
    let span = cursor.skip_item();
    expect(cursor, Symbol::CloseParen, "a closing parenthesis")?;
    Ok(StoredExpression::parse(
        &String::from_utf8_lossy(&cursor.sql()[span.range()]),
        cursor.options(),
    )?)
}

/// Takes a parenthesis, and returns the number that it starts with.
fn length(cursor: &mut Cursor<'_>) -> Option<u64> {
    let mut inside = cursor.clone();
    inside
        .eat_symbol(Symbol::OpenParen)
        .then(|| cursor.skip())?;
    str::from_utf8(inside.peek()?.bytes(cursor.sql()))
        .ok()?
        .parse()
        .ok()
}

pub(super) fn expect(
    cursor: &mut Cursor<'_>,
    symbol: Symbol,
    what: &'static str,
) -> Result<(), DdlError> {
    cursor
        .eat_symbol(symbol)
        .then_some(())
        .ok_or(DdlError::Expected(what))
}
