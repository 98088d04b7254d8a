//! A statement as MySQL's check sees it: names resolved, functions canonical, and derived
//! tables merged or not. Rules read this form and never the parser's.
//!
//! Blocks, tables and expressions live in arenas and refer to each other by id. Each use of a
//! view or CTE is bound afresh, so a [`Column`] means one thing in the whole statement.

mod equality;
mod names;
mod nulls;
mod properties;
mod walk;

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::{Index, IndexMut};

pub use nulls::TableSet;
pub use properties::Variability;
pub use walk::Visit;

use super::Target;
use super::functions::Function;
use super::literals::{Literal, LiteralLog};
use crate::catalog::{self, NameCase};
use crate::sql::tree::{self, Duplicates, Operator, SubqueryKind};
use crate::sql::{ObjectName, Source, Span};

pub struct Bound<'a> {
    /// The statement's own text.
    pub source: &'a Source,
    pub target: Target,
    pub case: NameCase,
    pub budget: Budget,
    pub literals: LiteralLog<'a>,
    /// The outermost block of each part of the statement.
    pub roots: Vec<BlockId>,
    pub blocks: Vec<Block<'a>>,
    pub tables: Vec<Table<'a>>,
    pub exprs: Vec<Expr<'a>>,
}

macro_rules! id {
    ($id:ident, $arena:ident, $node:ident) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $id(pub usize);

        impl<'a> Index<$id> for Bound<'a> {
            type Output = $node<'a>;

            fn index(&self, id: $id) -> &$node<'a> {
                &self.$arena[id.0]
            }
        }

        impl<'a> IndexMut<$id> for Bound<'a> {
            fn index_mut(&mut self, id: $id) -> &mut $node<'a> {
                &mut self.$arena[id.0]
            }
        }
    };
}

id!(BlockId, blocks, Block);
id!(TableId, tables, Table);
id!(ExprId, exprs, Expr);

/// The work that an analysis may still do.
///
/// A walk that finds it spent stops early with any answer. That keeps the walks infallible,
/// and whatever was concluded is thrown away at the end.
pub struct Budget(Cell<u64>);

impl Budget {
    pub fn new(steps: u64) -> Self {
        Self(Cell::new(steps))
    }

    /// Whether anything is left after these steps.
    pub fn spend(&self, steps: usize) -> bool {
        self.0.set(self.0.get().saturating_sub(steps as u64));
        !self.is_spent()
    }

    pub fn is_spent(&self) -> bool {
        self.0.get() == 0
    }
}

/// A query block. A set operation is a block too, that selects everything from one table.
pub struct Block<'a> {
    /// The block that it is written in.
    pub parent: Option<BlockId>,
    pub role: Role,
    /// Whether it is an operand of a set operation. The role is then that of the whole.
    pub is_operand: bool,
    pub fate: Fate,
    pub origin: Origin<'a>,
    pub query: &'a tree::Query,
    pub items: Vec<Item<'a>>,
    /// The tables of its own FROM clause.
    pub tables: Vec<TableId>,
    pub from: Nest,
    pub group_by: Vec<Term<'a>>,
    pub having: Option<ExprId>,
    pub windows: Vec<Window<'a>>,
    pub order_by: Vec<Term<'a>>,
    pub duplicates: Duplicates,
    /// The aggregates that belong to it, wherever they are written.
    pub aggregates: Vec<ExprId>,
    /// A GROUP BY that the server has dropped, and the rows that it would have grouped.
    pub dropped_group_by: Option<(Vec<Term<'a>>, Nest)>,
}

impl<'a> Block<'a> {
    pub fn select(&self) -> Option<&'a tree::Select> {
        match &self.query.body {
            tree::Body::Select(select) => Some(select),
            _ => None,
        }
    }

    pub fn is_grouped(&self) -> bool {
        !self.group_by.is_empty() || !self.aggregates.is_empty()
    }

    pub fn has_rollup(&self) -> bool {
        self.select().is_some_and(|select| select.rollup)
    }
}

/// Where a block's rows go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Client,
    Insert,
    /// They are the rows that an UPDATE or DELETE changes.
    Change,
    Derived,
    Subquery(SubqueryKind),
}

/// Whether a block's tables and conditions have moved into another block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Kept,
    MergedInto(BlockId),
    SemijoinedInto(BlockId),
}

/// The text that a block was read from.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub source: &'a Source,
    /// The view that it belongs to, and the name in the statement that leads to that view.
    pub view: Option<(&'a catalog::View, Span)>,
}

/// Tables that are NULL-filled together, and the conjuncts that their rows must satisfy.
///
/// Inner joins leave no trace here: the outermost nest holds WHERE and their conditions, and
/// each inner nest is the weak side of an outer join, with its ON.
#[derive(Clone, Debug, Default)]
pub struct Nest {
    /// A merged table stands here beside the tables of its body.
    pub tables: Vec<TableId>,
    pub conjuncts: Vec<ExprId>,
    pub weak_sides: Vec<Nest>,
}

impl Nest {
    pub fn absorb(&mut self, mut other: Self) {
        self.tables.append(&mut other.tables);
        self.conjuncts.append(&mut other.conjuncts);
        self.weak_sides.append(&mut other.weak_sides);
    }

    /// This nest and all those inside it.
    pub fn nests(&self) -> impl Iterator<Item = &Self> {
        let mut pending = Vec::new();
        std::iter::successors(Some(self), move |nest| {
            pending.extend(nest.weak_sides.iter().rev());
            pending.pop()
        })
    }

    pub fn all_tables(&self) -> impl Iterator<Item = TableId> {
        self.nests().flat_map(|nest| nest.tables.iter().copied())
    }

    pub fn all_conjuncts(&self) -> impl Iterator<Item = ExprId> {
        self.nests().flat_map(|nest| nest.conjuncts.iter().copied())
    }
}

pub struct Item<'a> {
    pub expr: ExprId,
    pub name: Cow<'a, str>,
    pub naming: Naming,
    /// The expression without its alias, or the `*` that it came from.
    pub span: Span,
}

/// Where a select item's name comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    Alias,
    Column,
    Star,
    /// Its own text, literals and all.
    Text,
}

/// A term of GROUP BY or ORDER BY.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    pub expr: ExprId,
    /// The select item that it names or equals.
    pub item: Option<usize>,
    pub syntax: &'a tree::Term,
}

pub struct Window<'a> {
    pub name: Option<&'a str>,
    pub partition_by: Vec<ExprId>,
    pub order_by: Vec<ExprId>,
}

pub struct Table<'a> {
    pub alias: &'a str,
    /// The block in whose FROM it is written.
    pub block: BlockId,
    pub kind: TableKind<'a>,
    /// Whether it is written on the weak side of an outer join, which may since have become inner.
    pub written_weak: bool,
    pub span: Span,
}

pub enum TableKind<'a> {
    Base {
        definition: &'a catalog::Table,
        /// The expression of each generated column, by its index.
        generated: Vec<(usize, ExprId)>,
    },
    Derived(Derived<'a>),
    /// The rows of a set operation.
    Compound(Duplicates, Vec<BlockId>),
    /// Rows with no dependencies: JSON_TABLE, VALUES, or a recursive CTE seen from inside.
    Opaque {
        columns: Vec<Cow<'a, str>>,
        inputs: Vec<ExprId>,
    },
}

/// A derived table, a CTE or a view.
pub struct Derived<'a> {
    pub body: BlockId,
    /// Empty when the body's names stand.
    pub columns: &'a [String],
    pub view: Option<&'a catalog::View>,
    /// Why it is not merged, if it is not.
    pub materialised: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Column {
    pub table: TableId,
    pub index: usize,
}

pub enum Expr<'a> {
    Column(Column, Span),
    /// A select item of this block, named in another of its clauses or in a subquery.
    Alias(BlockId, ExprId, Span),
    Literal(Literal<'a>),
    /// TRUE, FALSE, or a number that the server supplies.
    Integer(u8),
    Null,
    Placeholder,
    /// A variable of the session, the server or a routine, and the block that reads it.
    Variable(&'a str, BlockId),
    /// A column of the table that an INSERT writes to, or of whatever else surrounds a loose subquery.
    Unread(&'a str),
    Phrase(Cow<'a, str>),
    Apply(Callee<'a>, Vec<ExprId>),
    Aggregate(Aggregate<'a>),
    /// The window's own terms are in its block.
    Window(&'static Function, Vec<ExprId>),
    Subquery {
        kind: SubqueryKind,
        operand: Option<ExprId>,
        body: BlockId,
    },
}

#[derive(Clone, Copy)]
pub enum Callee<'a> {
    Operator(Operator),
    BuiltIn(&'static Function),
    Stored(&'a ObjectName, catalog::Function),
    /// A stored function that the catalog lacks, or a loadable one, which may be an aggregate.
    Unknown(&'a ObjectName),
}

impl Callee<'_> {
    pub fn is(self, name: &str) -> bool {
        matches!(self, Self::BuiltIn(function) if function.name == name)
    }
}

pub struct Aggregate<'a> {
    pub function: &'static Function,
    /// The block whose groups it summarises.
    pub owner: BlockId,
    pub arguments: Vec<ExprId>,
    pub order_by: Vec<ExprId>,
    pub call: &'a tree::Call,
}

impl<'a> Bound<'a> {
    /// The block that has taken over the tables of `block`, or that block itself.
    pub fn host(&self, mut block: BlockId) -> BlockId {
        while let Fate::MergedInto(parent) | Fate::SemijoinedInto(parent) = self[block].fate {
            block = parent;
        }
        block
    }

    /// The block that the server makes before it reads the statement, unless that is a SET or the like.
    pub fn first_block(&self) -> Option<BlockId> {
        let first = self.blocks.iter().position(|block| {
            block.parent.is_none() && block.select().is_some() || block.is_operand
        })?;
        (!matches!(self.blocks[first].role, Role::Subquery(_) | Role::Derived))
            .then_some(BlockId(first))
    }

    /// The first table that `block` joins, as written.
    pub fn leading_table(&self, block: BlockId) -> Option<TableId> {
        let first = *self[block].tables.first()?;
        self.derived(first)
            .filter(|_| self.is_merged(first))
            .map_or(Some(first), |derived| self.leading_table(derived.body))
    }

    /// Whether `column` is of a table that `host` joins.
    pub fn is_local(&self, column: Column, host: BlockId) -> bool {
        self.host(self[column.table].block) == host
    }

    pub fn derived(&self, table: TableId) -> Option<&Derived<'a>> {
        match &self[table].kind {
            TableKind::Derived(derived) => Some(derived),
            _ => None,
        }
    }

    pub fn is_merged(&self, table: TableId) -> bool {
        self.derived(table)
            .is_some_and(|derived| derived.materialised.is_none())
    }

    /// What a derived table's body selects for `column`.
    pub fn body_expr(&self, column: Column) -> Option<ExprId> {
        Some(
            self[self.derived(column.table)?.body]
                .items
                .get(column.index)?
                .expr,
        )
    }

    /// What a column of a merged table stands for.
    pub fn merged_expr(&self, column: Column) -> Option<ExprId> {
        self.body_expr(column)
            .filter(|_| self.is_merged(column.table))
    }

    pub fn generated_expr(&self, column: Column) -> Option<ExprId> {
        let TableKind::Base { generated, .. } = &self[column.table].kind else {
            return None;
        };
        generated
            .iter()
            .find(|&&(index, _)| index == column.index)
            .map(|&(_, expr)| expr)
    }

    /// The column that `expr` is or names, if it is one.
    pub fn as_column(&self, expr: ExprId) -> Option<Column> {
        match self[expr] {
            Expr::Column(column, _) => Some(column),
            Expr::Alias(_, item, _) => self.as_column(item),
            _ => None,
        }
    }

    /// Follows a column of a merged table for as long as it stands for another column.
    pub fn innermost(&self, mut column: Column) -> Column {
        while let Some(inner) = self
            .merged_expr(column)
            .and_then(|expr| self.as_column(expr))
        {
            column = inner;
        }
        column
    }

    /// Follows aliases and the columns of merged tables to the expression behind them.
    pub fn behind(&self, expr: ExprId) -> ExprId {
        match self[expr] {
            Expr::Alias(_, item, _) => self.behind(item),
            Expr::Column(column, _) => self
                .merged_expr(column)
                .map_or(expr, |inner| self.behind(inner)),
            _ => expr,
        }
    }

    /// The operands of `expr`, if it applies `operator`.
    pub fn operands(&self, expr: ExprId, operator: Operator) -> Option<&[ExprId]> {
        match &self[expr] {
            Expr::Apply(Callee::Operator(found), operands) if *found == operator => Some(operands),
            _ => None,
        }
    }
}
