//! A connection's temporary tables. Each hides the real table of its name, and
//! `information_schema` does not list it.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};

use crate::catalog::{Catalog, DdlReader, NameCase, QualifiedName, Relation};
use crate::sql::LexOptions;

#[derive(Clone, Debug, Default)]
pub(super) struct Temporaries {
    case: NameCase,
    /// By [key](NameCase::key). Shared, since every review copies the session.
    tables: Option<Arc<BTreeMap<QualifiedName, Temporary>>>,
    fingerprint: u64,
}

#[derive(Clone, Debug)]
struct Temporary {
    /// `None` until the server has been asked.
    definition: Option<Arc<Relation>>,
    fingerprint: u64,
}

impl Temporaries {
    pub fn new(case: NameCase) -> Self {
        Self {
            case,
            ..Self::default()
        }
    }

    /// Equal for connections with the same temporary tables, which may then share verdicts.
    #[inline]
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    fn get(&self, name: &QualifiedName) -> Option<&Temporary> {
        self.tables.as_ref()?.get(&self.case.key(name))
    }

    pub fn count(&self) -> usize {
        self.tables.as_ref().map_or(0, |tables| tables.len())
    }

    pub fn contains(&self, name: &QualifiedName) -> bool {
        self.get(name).is_some()
    }

    pub fn is_undefined(&self, name: &QualifiedName) -> bool {
        self.get(name)
            .is_some_and(|table| table.definition.is_none())
    }

    /// Adds a table whose definition is not known, or forgets the one it had.
    pub fn add(&mut self, name: &QualifiedName) {
        self.insert(name, None, "");
    }

    /// Takes a definition from the server's `SHOW CREATE TABLE`.
    pub fn define(&mut self, name: &QualifiedName, columns_and_keys: &str, options: LexOptions) {
        let mut reader = DdlReader::new(self.case, options, Some(&name.database));
        let applied = reader
            .apply(&format!("CREATE TABLE {columns_and_keys}"))
            .ok();
        let relation = applied.and_then(|()| reader.catalog().relation(name).cloned());
        self.insert(
            name,
            Some(relation.unwrap_or_else(|| unavailable(name))),
            columns_and_keys,
        );
    }

    fn insert(&mut self, name: &QualifiedName, definition: Option<Arc<Relation>>, text: &str) {
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        self.remove(name);
        let key = self.case.key(name).into_owned();
        let fingerprint = HASHER.hash_one((&key, text));
        self.fingerprint ^= fingerprint;
        Arc::make_mut(self.tables.get_or_insert_default()).insert(
            key,
            Temporary {
                definition,
                fingerprint,
            },
        );
    }

    /// Says whether there was such a table.
    pub fn remove(&mut self, name: &QualifiedName) -> bool {
        let tables = self.tables.as_mut().map(Arc::make_mut);
        let removed = tables.and_then(|tables| tables.remove(&self.case.key(name)));
        removed
            .inspect(|table| self.fingerprint ^= table.fingerprint)
            .is_some()
    }

    /// Puts the temporary tables among `named` in the place of the real ones.
    pub fn hide(&self, named: impl Iterator<Item = QualifiedName>, catalog: &mut Catalog) {
        if self.tables.is_none() {
            return;
        }
        for name in named {
            let Some(table) = self.get(&name) else {
                continue;
            };
            // A view goes on reading the real table, and a catalog has room for only one.
            let is_in_view = catalog.relations().any(|(_, relation)| match &**relation {
                Relation::View(view) => view
                    .body
                    .references()
                    .tables
                    .iter()
                    .any(|read| self.case.same(&read.name, &name.name)),
                _ => false,
            });
            let definition = table.definition.clone().filter(|_| !is_in_view);
            catalog.insert(&name, definition.unwrap_or_else(|| unavailable(&name)));
        }
    }
}

fn unavailable(name: &QualifiedName) -> Arc<Relation> {
    Arc::new(Relation::Unavailable {
        reason: format!("{name} is a temporary table"),
    })
}
