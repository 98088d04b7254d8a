//! What the unit tests of this folder share.

use super::bound::Bound;
use super::{Context, Settings, Target, bind};
use crate::catalog::{Catalog, DdlReader, NameCase};
use crate::sql::{LexOptions, ParseLimits, Statement};

pub const DATABASE: &str = "shop";

pub fn catalog(ddl: &str) -> Catalog {
    let mut reader = DdlReader::new(NameCase::Sensitive, LexOptions::default(), Some(DATABASE));
    assert!(reader.read(ddl.as_bytes()).unwrap().is_empty());
    reader.finish()
}

pub fn with_bound<T>(ddl: &str, sql: &str, test: impl FnOnce(&Bound) -> T) -> T {
    let (catalog, settings) = (catalog(ddl), Settings::new(Target::MySql80));
    let context = Context::new(&settings, Some(DATABASE));
    let statement =
        Statement::parse(sql.as_bytes(), context.lexing, ParseLimits::default()).unwrap();
    let mut bound = bind::empty(&statement, &catalog, &context);
    bind::bind(&mut bound, &statement, &catalog, context).unwrap();
    test(&bound)
}
