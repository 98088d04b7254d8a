//! Applies the clauses of ALTER TABLE to a table.
//!
//! The server does not apply them one after another. What a clause drops or changes is named as
//! in the old table, and what it adds as in the new one, so `CHANGE a b …, CHANGE b a …` is a swap
//! and `ADD PRIMARY KEY (b), DROP PRIMARY KEY` is valid.

use super::alter::{Alteration, ColumnChange, OldColumn};
use super::column::Placement;
use super::definition::{
    Characters, Index, IndexKind, KeyPart, PRIMARY, SizedColumn, TableDefinition,
};
use super::element::IndexClause;
use super::{DdlError, canonical_charset};
use crate::catalog::same_column_name;

impl Alteration {
    pub fn apply(self, table: &mut TableDefinition) -> Result<(), DdlError> {
        // An unknown name may be that of a foreign key's index, which is not tracked.
        table
            .indexes
            .retain(|index| !self.dropped_indexes.iter().any(|name| index.is_named(name)));
        for index in &mut table.indexes {
            if let Some((_, new)) = self
                .renamed_indexes
                .iter()
                .find(|(old, _)| index.is_named(old))
            {
                index.name = Some(new.clone());
            }
        }

        let mut slots: Vec<_> = std::mem::take(&mut table.columns)
            .into_iter()
            .map(Slot::old)
            .collect();
        for old in &self.dropped_columns {
            if let Some(at) = find_old(&slots, old)? {
                slots.remove(at);
            }
        }
        let mut placements = Vec::new();
        for change in self.columns {
            placements.extend(change.apply(&mut slots)?);
        }
        for (name, placement) in placements {
            place(&mut slots, &name, &placement)?;
        }

        follow_columns(table, &slots)?;
        for Slot { sized, .. } in slots {
            if table.position(&sized.column.name).is_some() {
                return Err(DdlError::DuplicateColumn(sized.column.name));
            }
            table.columns.push(sized);
        }
        for IndexClause { index, if_absent } in self.added_indexes {
            if !(if_absent && table.has_index(usual_name(&index))) {
                table.push_index(index);
            }
        }
        if let Some(name) = &self.charset {
            table.charset = canonical_charset(name);
        }
        for sized in table
            .columns
            .iter_mut()
            .filter(|sized| self.converts && sized.characters == Characters::Settled)
        {
            sized.characters = Characters::Inherited;
        }
        table.settle()
    }
}

/// A column of the new table.
struct Slot {
    old_name: Option<String>,
    sized: SizedColumn,
}

impl Slot {
    fn old(sized: SizedColumn) -> Self {
        Self {
            old_name: Some(sized.column.name.clone()),
            sized,
        }
    }

    fn was(&self, name: &str) -> bool {
        self.old_name
            .as_deref()
            .is_some_and(|old| same_column_name(old, name))
    }
}

impl ColumnChange {
    /// Returns where the column must then be moved to.
    fn apply(self, slots: &mut Vec<Slot>) -> Result<Option<(String, Placement)>, DdlError> {
        let (at, clause) = match self {
            Self::Add(clause)
                if clause.if_absent && find_new(slots, &clause.sized.column.name).is_ok() =>
            {
                return Ok(None);
            }
            Self::Add(clause) => {
                slots.push(Slot {
                    old_name: None,
                    sized: clause.sized.clone(),
                });
                (Some(slots.len() - 1), clause)
            }
            Self::Replace(old, clause) => (find_old(slots, &old)?, clause),
            Self::Rename(old, name) => {
                if let Some(at) = find_old(slots, &old)? {
                    slots[at].sized.column.name = name;
                }
                return Ok(None);
            }
            Self::Show(old, visibility) => {
                if let Some(at) = find_old(slots, &old)? {
                    slots[at].sized.column.visibility = visibility;
                }
                return Ok(None);
            }
        };
        let Some(at) = at else { return Ok(None) };
        let name = clause.sized.column.name.clone();
        slots[at].sized = clause.sized;
        Ok(clause.placement.map(|placement| (name, placement)))
    }
}

fn place(slots: &mut Vec<Slot>, name: &str, placement: &Placement) -> Result<(), DdlError> {
    let slot = slots.remove(find_new(slots, name)?);
    let at = match placement {
        Placement::First => 0,
        Placement::After(other) => find_new(slots, other)? + 1,
    };
    slots.insert(at, slot);
    Ok(())
}

/// A renamed column is renamed in its indexes, and a dropped one leaves them.
fn follow_columns(table: &mut TableDefinition, slots: &[Slot]) -> Result<(), DdlError> {
    for index in &mut table.indexes {
        for mut part in std::mem::take(&mut index.parts) {
            if let KeyPart::Column { name, .. } = &mut part {
                // The server may move the index to the new column of that name, whole or as a prefix.
                if find_new(slots, name).is_ok_and(|at| slots[at].old_name.is_none()) {
                    return Err(DdlError::AddedAgain(name.clone()));
                }
                let Some(slot) = slots.iter().find(|slot| slot.was(name)) else {
                    continue;
                };
                name.clone_from(&slot.sized.column.name);
            }
            index.parts.push(part);
        }
    }
    table.indexes.retain(|index| !index.parts.is_empty());
    Ok(())
}

/// The name by which `IF NOT EXISTS` looks for an index.
fn usual_name(index: &Index) -> &str {
    match (&index.name, index.parts.first()) {
        _ if index.kind == IndexKind::Primary => PRIMARY,
        (Some(name), _) | (None, Some(KeyPart::Column { name, .. })) => name,
        (None, _) => "",
    }
}

fn find_old(slots: &[Slot], old: &OldColumn) -> Result<Option<usize>, DdlError> {
    match slots.iter().position(|slot| slot.was(&old.name)) {
        None if !old.if_present => Err(DdlError::NoColumn(old.name.clone())),
        found => Ok(found),
    }
}

fn find_new(slots: &[Slot], name: &str) -> Result<usize, DdlError> {
    let found = slots
        .iter()
        .position(|slot| same_column_name(&slot.sized.column.name, name));
    found.ok_or_else(|| DdlError::NoColumn(name.to_owned()))
}
