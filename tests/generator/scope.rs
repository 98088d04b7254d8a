//! The columns that an expression may name.

use super::Generator;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Text,
    Time,
    Json,
    Shape,
}

/// A column, as one query block sees it.
#[derive(Clone, Debug)]
pub struct Field {
    /// Empty for a select-list alias.
    pub table: String,
    pub name: String,
    pub kind: Kind,
    /// Set when `database.table.name` is valid.
    pub database: Option<&'static str>,
    /// Whether the name alone finds it.
    pub unambiguous: bool,
}

impl Field {
    pub fn new(table: &str, name: &str, kind: Kind) -> Self {
        Self {
            table: table.to_owned(),
            name: name.to_owned(),
            kind,
            database: None,
            unambiguous: true,
        }
    }

    pub fn is(&self, other: &Self) -> bool {
        self.table == other.table && self.name == other.name
    }

    pub fn qualified(&self) -> String {
        format!("{}.{}", self.table, self.name)
    }
}

#[derive(Clone, Default)]
pub struct Scope {
    pub fields: Vec<Field>,
    /// Sets of fields that are, or nearly are, unique.
    pub keys: Vec<Vec<Field>>,
    /// Fields that a join compares.
    pub linked: Vec<Field>,
    /// The fields of enclosing blocks.
    pub outer: Vec<Field>,
    /// What an aggregate may take here. Empty where none is allowed.
    pub aggregable: Vec<Field>,
}

impl Scope {
    /// The scope of a join of the two. A name in `merged` stays unambiguous, as after USING.
    pub fn joined(mut self, other: Self, merged: &[String]) -> Self {
        self.fields.extend(other.fields);
        self.keys.extend(other.keys);
        self.linked.extend(other.linked);
        let names: Vec<_> = self.fields.iter().map(|f| f.name.clone()).collect();
        let keys = self.keys.iter_mut().flatten();
        for field in self.fields.iter_mut().chain(keys).chain(&mut self.linked) {
            let uses = names.iter().filter(|name| **name == field.name).count();
            field.unambiguous &= uses == 1 || merged.contains(&field.name);
        }
        self
    }

    /// This scope as a subquery of `parent`.
    pub fn within(mut self, parent: &Self) -> Self {
        self.outer = [&parent.fields[..], &parent.outer].concat();
        for field in &mut self.outer {
            field.unambiguous &= self.fields.iter().all(|own| own.name != field.name);
        }
        self
    }

    /// This scope with other fields, as after grouping.
    pub fn showing(&self, fields: Vec<Field>) -> Self {
        Self {
            fields,
            outer: self.outer.clone(),
            aggregable: self.aggregable.clone(),
            ..Self::default()
        }
    }
}

impl Generator {
    /// One of the ways to write a field.
    pub fn spell(&mut self, field: &Field) -> String {
        let Field { table, name, .. } = field;
        let name = if self.wide_chance(2) {
            name.to_uppercase()
        } else {
            name.clone()
        };
        // An ambiguous name is valid where an alias settles it.
        let may_be_bare = field.unambiguous || self.chance(1);
        if table.is_empty() || (may_be_bare && self.wide_chance(35)) {
            return name;
        }
        match field.database {
            Some(database) if self.wide_chance(8) => format!("{database}.{table}.{name}"),
            _ if self.wide_chance(10) => format!("`{table}`.`{name}`"),
            _ => format!("{table}.{name}"),
        }
    }

    pub fn field_of_kind(&mut self, fields: &[Field], kind: Kind) -> Option<Field> {
        let fitting: Vec<_> = fields.iter().filter(|f| f.kind == kind).collect();
        (!fitting.is_empty()).then(|| self.pick(&fitting).clone())
    }

    /// A whole key, the columns of a join, or any columns: whatever might determine others.
    pub fn likely_determinant(&mut self, scope: &Scope) -> Vec<Field> {
        let mut fields = Vec::new();
        for _ in 0..self.pick(&[1, 1, 1, 2, 2, 3]) {
            if !scope.keys.is_empty() && self.chance(55) {
                fields.extend(self.pick(&scope.keys));
            } else if !scope.linked.is_empty() && self.chance(55) {
                fields.push(self.pick(&scope.linked));
            } else {
                fields.push(self.pick(&scope.fields));
            }
        }
        fields
    }
}
