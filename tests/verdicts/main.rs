//! Verdicts, findings and fixes, through the library and with no server.

mod recorded;

use groupguard::{Checker, Target};

const SCHEMA: &str = include_str!("../data/verdicts/schema.sql");

fn shop(target: Target) -> Checker {
    Checker::new(SCHEMA, "shop", target).unwrap()
}
