//! What each statement does to the catalog.

use std::sync::Arc;

use super::alter::Alteration;
use super::element::{self, Element, IndexClause};
use super::{DdlError, DdlReader, Entry, Index, IndexKind, TableDefinition, view};
use crate::catalog::{Algorithm, Function, QualifiedName, Relation, View};
use crate::sql::{Cursor, FunctionHeader, Symbol};

type Applied = Result<(), DdlError>;

impl DdlReader {
    pub(super) fn statement(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        self.revision += u64::from(cursor.at_any(&["CREATE", "ALTER", "DROP", "RENAME"]));
        if cursor.eat_any(&["CREATE OR REPLACE", "CREATE"]) {
            return self.create(cursor);
        } else if cursor.eat("ALTER") {
            return self.alter(cursor);
        } else if cursor.eat("DROP") {
            return self.drop(cursor);
        } else if cursor.eat_any(&["RENAME TABLE", "RENAME TABLES"]) {
            return self.rename_tables(cursor);
        } else if cursor.eat("USE") {
            self.session.database = Some(cursor.name().ok_or(DdlError::Expected("a database"))?);
        } else if cursor.eat("SET") {
            self.session.set(cursor);
        } else if cursor.at("SOURCE") {
            return Err(DdlError::Source);
        }
        Ok(())
    }

    fn create(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        let algorithm = view::attributes(cursor);
        if cursor.eat("VIEW") {
            self.create_view(cursor, algorithm)
        } else if cursor.at_any(&["TABLE", "TEMPORARY"]) {
            self.create_table(cursor)
        } else if cursor.eat("UNIQUE INDEX") {
            self.create_index(cursor, IndexKind::Unique)
        } else if cursor.eat_any(&["INDEX", "FULLTEXT INDEX", "SPATIAL INDEX", "VECTOR INDEX"]) {
            self.create_index(cursor, IndexKind::Plain)
        } else if cursor.eat("FUNCTION") {
            self.create_function(cursor)
        } else {
            Ok(())
        }
    }

    fn create_table(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        let temporary = cursor.eat("TEMPORARY");
        if !cursor.eat("TABLE") {
            return Ok(());
        }
        let if_absent = cursor.eat("IF NOT EXISTS");
        let name = self.name(cursor)?;
        let definition = self.table_body(cursor);
        if temporary && !self.hidden.contains_key(&self.key(&name)) {
            let real = self.take(&name);
            self.hidden.insert(self.key(&name), real);
        }
        if if_absent && self.catalog.relation(&name).is_some() {
            return Ok(());
        }
        self.put_table(&name, definition)
    }

    fn table_body(&mut self, cursor: &mut Cursor<'_>) -> Result<TableDefinition, DdlError> {
        if cursor
            .finds(|cursor| cursor.at_any(&["SELECT", "TABLE"]) || cursor.clone().eat("VALUES ROW"))
        {
            return Err(DdlError::ColumnsFromQuery);
        }
        let parenthesised = cursor.eat_symbol(Symbol::OpenParen);
        if cursor.eat("LIKE") {
            let model = self.name(cursor)?;
            return self
                .tables
                .get(&self.key(&model))
                .cloned()
                .ok_or(DdlError::NoTable(model));
        }
        if !parenthesised {
            return Err(DdlError::Expected("a list of columns"));
        }
        let mut alteration = Alteration::default();
        element::elements(cursor)?
            .into_iter()
            .for_each(|element| alteration.add(element));
        let mut definition = TableDefinition::default();
        alteration.apply(&mut definition)?;
        Ok(definition)
    }

    fn create_index(&mut self, cursor: &mut Cursor<'_>, kind: IndexKind) -> Applied {
        let if_absent = cursor.eat("IF NOT EXISTS");
        let name = cursor.name();
        let table = self.name_after_on(cursor)?;
        let alteration = element::key_parts(cursor).map(|parts| {
            let mut alteration = Alteration::default();
            // MariaDB's OR REPLACE. Without it, the name is free.
            alteration
                .dropped_indexes
                .extend(name.clone().filter(|_| !if_absent));
            alteration.add(Element::Index(IndexClause {
                index: Index { name, kind, parts },
                if_absent,
            }));
            alteration
        });
        self.alter_table(&table, alteration)
    }

    fn create_view(&mut self, cursor: &mut Cursor<'_>, algorithm: Algorithm) -> Applied {
        let if_absent = cursor.eat("IF NOT EXISTS");
        let name = self.name(cursor)?;
        if if_absent && self.catalog.relation(&name).is_some() {
            return Ok(());
        }
        let has_wildcard = view::has_wildcard(cursor);
        let database = self
            .session
            .database
            .clone()
            .unwrap_or_else(|| name.database.clone());
        let entry = view::rest(cursor, name.clone(), algorithm, database)
            .map(|view| self.view_entry(view, has_wildcard));
        self.put_or_give_up(&name, entry)
    }

    fn view_entry(&mut self, view: View, has_wildcard: bool) -> Entry {
        let tables = view
            .body
            .references()
            .tables
            .iter()
            .filter(|_| has_wildcard);
        let tables: Vec<_> = tables
            .filter_map(|table| QualifiedName::resolve(table, Some(&view.database)))
            .collect();
        let relation = Arc::new(Relation::View(view));
        for table in tables {
            self.wildcard_views
                .entry(self.key(&table))
                .or_default()
                .push(Arc::clone(&relation));
        }
        Entry {
            relation,
            definition: None,
        }
    }

    fn create_function(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        cursor.eat("IF NOT EXISTS");
        let name = self.name(&mut cursor.clone())?;
        if let Some(header) = FunctionHeader::read(cursor) {
            let function = if header.deterministic {
                Function::Deterministic
            } else {
                Function::NotDeterministic
            };
            self.catalog.insert_function(&name, function);
        }
        Ok(())
    }

    fn alter(&mut self, cursor: &mut Cursor<'_>) -> Applied {
        let algorithm = view::attributes(cursor);
        if cursor.eat("VIEW") {
            return self.create_view(cursor, algorithm);
        }
        while cursor.eat_any(&["ONLINE", "IGNORE"]) {}
        if !cursor.eat("TABLE") {
            return Ok(());
        }
        let if_present = cursor.eat("IF EXISTS");
        let name = self.name(cursor)?;
        if if_present && self.catalog.relation(&name).is_none() {
            return Ok(());
        }
        skip_lock_wait(cursor);
        let mut new_name = None;
        let alteration = self.alteration(cursor, &mut new_name);
        let altered = self.alter_table(&name, alteration);
        altered.and(new_name.map_or(Ok(()), |new_name| self.rename(&name, &new_name)))
    }

    fn alteration(
        &mut self,
        cursor: &mut Cursor<'_>,
        new_name: &mut Option<QualifiedName>,
    ) -> Result<Alteration, DdlError> {
        let mut alteration = Alteration::default();
        while !cursor.at_end() {
            let renames_part =
                cursor
                    .clone()
                    .eat_any(&["RENAME COLUMN", "RENAME INDEX", "RENAME KEY"]);
            if !renames_part && cursor.eat_any(&["RENAME TO", "RENAME AS", "RENAME"]) {
                *new_name = Some(self.name(cursor)?);
            } else {
                alteration.read_clause(cursor)?;
            }
            cursor.eat_symbol(Symbol::Comma);
        }
        Ok(alteration)
    }

    fn alter_table(
        &mut self,
        name: &QualifiedName,
        alteration: Result<Alteration, DdlError>,
    ) -> Applied {
        if alteration.as_ref().is_ok_and(Alteration::is_empty) {
            return Ok(());
        }
        let Some(mut definition) = self.tables.remove(&self.key(name)) else {
            // One that is unavailable has been reported once already.
            return self
                .catalog
                .relation(name)
                .map(|_| ())
                .ok_or_else(|| DdlError::NoTable(name.clone()));
        };
        let names = |table: &TableDefinition| {
            table
                .columns
                .iter()
                .map(|sized| sized.column.name.clone())
                .collect::<Vec<_>>()
        };
        let before = names(&definition);
        let altered = alteration.and_then(|alteration| alteration.apply(&mut definition));
        if names(&definition) != before {
            self.forget_wildcard_views(name);
        }
        self.put_table(name, altered.map(|()| definition))
    }

    /// The server expands a view's `*` once, when the view is made. The catalog keeps the `*`.
    fn forget_wildcard_views(&mut self, table: &QualifiedName) {
        for relation in self
            .wildcard_views
            .remove(&self.key(table))
            .unwrap_or_default()
        {
            if let Relation::View(View { name, .. }) = &*relation
                && self
                    .catalog
                    .relation(name)
                    .is_some_and(|current| Arc::ptr_eq(current, &relation))
            {
                self.put_unavailable(
                    name,
                    format!(
                        "the view {name} selects * from {table}, whose columns changed afterwards"
                    ),
                );
            }
        }
    }

    fn rename_tables(&mut self, cursor: &mut Cursor<'_>) -> Applied {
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

    fn rename(&mut self, old: &QualifiedName, new: &QualifiedName) -> Applied {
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

    fn drop(&mut self, cursor: &mut Cursor<'_>) -> Applied {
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

    fn name_after_on(&mut self, cursor: &mut Cursor<'_>) -> Result<QualifiedName, DdlError> {
        cursor.skip_until(|cursor| cursor.at("ON"));
        cursor.eat("ON");
        self.name(cursor)
    }
}

/// MariaDB's `WAIT seconds` and `NOWAIT`.
fn skip_lock_wait(cursor: &mut Cursor<'_>) {
    if !cursor.eat("NOWAIT") && cursor.eat("WAIT") {
        cursor.skip();
    }
}
