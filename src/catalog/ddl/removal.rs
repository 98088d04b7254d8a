//! RENAME and DROP.

use std::sync::Arc;

use super::alter::Alteration;
use super::statement::{Applied, skip_lock_wait};
use super::{DdlError, DdlReader};
use crate::catalog::{QualifiedName, Relation};
use crate::sql::{Cursor, Symbol};

impl DdlReader {
    pub(super) fn rename_tables(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        let if_present = cursor.eat("IF EXISTS");
        let mut outcome = Ok(());
        loop {
            let old = self.name(cursor)?;
            skip_lock_wait(cursor);
            cursor.eat("TO");
            let new = self.name(cursor)?;
            if !if_present || self.catalog.relation(&old).is_some() {
                outcome = outcome.and(self.rename(&old, &new));
            }
            if !cursor.eat_symbol(Symbol::Comma) {
                return outcome;
            }
        }
    }

    pub(super) fn rename(&mut self, old: &QualifiedName, new: &QualifiedName) -> Applied {
        let mut entry = self
            .take(old)
            .ok_or_else(|| DdlError::NoTable(old.clone()))?;
        match Arc::make_mut(&mut entry.relation) {
            Relation::Table(table) => table.name = new.clone(),
            Relation::View(view) => view.name = new.clone(),
            Relation::Unavailable { .. } => {}
        }
        self.put(new, entry);
        Ok(())
    }

    pub(super) fn drop(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        if cursor.at_any(&["TABLE", "TABLES", "TEMPORARY", "VIEW"]) {
            return self.drop_relations(cursor);
        } else if cursor.eat("INDEX") {
            cursor.eat("IF EXISTS");
            let mut alteration = Alteration::default();
            alteration.dropped_indexes.extend(cursor.name());
            let table = self.name_after_on(cursor)?;
            return self.alter_table(&table, Ok(alteration));
        } else if cursor.eat("FUNCTION") {
            cursor.eat("IF EXISTS");
            let name = self.name(cursor)?;
            self.catalog.remove_function(&name);
        } else if cursor.eat_any(&["DATABASE", "SCHEMA"]) {
            cursor.eat("IF EXISTS");
            let database = cursor.name().ok_or(DdlError::Expected("a database"))?;
            let names = self.catalog.relations().map(|(name, _)| name);
            let inside: Vec<_> = names
                .filter(|name| self.catalog.case().same(&name.database, &database))
                .cloned()
                .collect();
            self.charsets
                .remove(&self.key(&QualifiedName::new(database, "")).database);
            for name in inside {
                self.take(&name);
            }
        }
        Ok(())
    }

    fn drop_relations(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        let only_temporary = cursor.eat("TEMPORARY");
        let views = cursor.at("VIEW");
        cursor.advance();
        cursor.eat("IF EXISTS");
        loop {
            let name = self.name(cursor)?;
            let is_that_kind = match self.catalog.relation(&name).map(Arc::as_ref) {
                Some(Relation::Table(_)) => !views,
                Some(Relation::View(_)) => views,
                _ => true,
            };
            if is_that_kind && (!only_temporary || self.hidden.contains_key(&self.key(&name))) {
                self.take(&name);
                if let Some(real) = self.hidden.remove(&self.key(&name)).flatten() {
                    self.put(&name, real);
                }
            }
            if !cursor.eat_symbol(Symbol::Comma) {
                return Ok(());
            }
        }
    }
}
