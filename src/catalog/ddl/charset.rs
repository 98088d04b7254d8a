//! Reads the character set of a column, a table or a database.

use crate::sql::{Cursor, Symbol};

/// The name as the catalog holds it. `None` for bytes, and where no set is named.
pub fn canonical_charset(name: &str) -> Option<String> {
    match name.to_ascii_lowercase() {
        name if name == "utf8" => Some("utf8mb3".to_owned()),
        name => {
            Some(name).filter(|name| !["", "binary", "default", "uca1400"].contains(&name.as_str()))
        }
    }
}

/// Takes `CHARACTER SET name` or `COLLATE name`, if either is next, and returns the set as written.
pub(super) fn clause(cursor: &mut Cursor<'_>) -> Option<String> {
    cursor
        .eat_any(&["CHARACTER SET", "CHAR SET", "CHARSET", "COLLATE"])
        .then_some(())?;
    cursor.eat_symbol(Symbol::Eq);
    let written = cursor.advance()?.bytes(cursor.sql());
    // A collation's name starts with that of its set. MariaDB's `uca1400` ones fit several.
    let name = String::from_utf8_lossy(written);
    name.trim_matches(['\'', '"', '`'])
        .split('_')
        .next()
        .map(str::to_owned)
}

/// The first set named among the options of a table or a database, up to the next comma.
pub(super) fn among_options(cursor: &Cursor<'_>) -> Option<String> {
    let mut found = None;
    cursor.clone().skip_until(|cursor| {
        found = clause(&mut cursor.clone());
        found.is_some() || cursor.at_item_end()
    });
    found
}
