//! The dependencies that MySQL's check recognises in one grouped block.
//!
//! Steps that MySQL could take and does not are kept too, marked with what blocks them. They
//! never count for a verdict, and let `explain` say where a chain breaks.

use foldhash::HashSet;

use super::{Closure, Fact, Graph};
use crate::analysis::bound::{
    BlockId, Bound, Callee, Column, Expr, ExprId, Nest, TableId, TableKind, TableSet, Variability,
    Visit,
};
use crate::catalog::{KeyExtent, UniqueKey};
use crate::sql::tree::{Comparison, Operator};

#[derive(Clone, Copy)]
pub struct Why<'a> {
    pub reason: Reason<'a>,
    pub blocked: Option<Blocked>,
}

#[derive(Clone, Copy)]
pub enum Reason<'a> {
    Key(&'a UniqueKey),
    ColumnOfRow,
    /// `determined = other`
    Equality {
        determined: ExprId,
        other: ExprId,
        place: Place,
    },
    Generated,
    MergedExpression,
    /// Into or out of a materialised table.
    Materialised,
    /// All the group expressions of a materialised table.
    Groups,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// WHERE, or the ON of an inner join.
    Filter,
    OuterJoin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Blocked {
    NullableKey(Column),
    /// From the weak side of an outer join to the strong one.
    AgainstOuterJoin,
    NotNullFriendly,
    NotConstant,
    OtherCharset,
    Volatile,
}

/// The determined columns of a block.
pub struct Recognised<'a> {
    pub graph: Graph<Why<'a>>,
    seeds: Vec<Fact>,
    has_rollup: bool,
    pub closure: Closure,
}

impl<'a> Recognised<'a> {
    /// Only the columns in `wanted` can be asked about afterwards.
    pub fn new(
        bound: &Bound<'a>,
        block: BlockId,
        wanted: impl IntoIterator<Item = Column>,
    ) -> Self {
        let mut finder = Finder {
            bound,
            graph: Graph::default(),
            seen: HashSet::default(),
            pending: Vec::new(),
            weak: HashSet::default(),
        };
        let grouped = bound[block]
            .group_by
            .iter()
            .filter_map(|term| bound.as_column(term.expr));
        let seeds: Vec<Fact> = grouped.map(|column| finder.fact(column)).collect();
        // In the rows that ROLLUP adds, group columns are NULL and determine nothing.
        let has_rollup = bound[block].has_rollup();
        if has_rollup {
            for column in wanted.into_iter().map(|column| bound.innermost(column)) {
                if bound
                    .merged_expr(column)
                    .is_some_and(|expr| bound.used_tables(expr, block).is_empty())
                {
                    finder.add([], Fact::Column(column), Reason::MergedExpression, None);
                }
            }
        } else {
            for column in wanted {
                finder.fact(column);
            }
            finder.block(block);
            while let Some(column) = finder.pending.pop() {
                finder.column(column);
            }
        }
        let closure = finder.graph.close(
            seeds.iter().copied(),
            |why| why.blocked.is_none(),
            &bound.budget,
        );
        Self {
            graph: finder.graph,
            seeds,
            has_rollup,
            closure,
        }
    }

    /// For a column that is not itself in GROUP BY.
    pub fn determines(&self, bound: &Bound, column: Column) -> bool {
        let fact = fact(bound, column);
        // With ROLLUP, not even another name for a group column counts.
        self.closure.contains(fact) && !(self.has_rollup && self.seeds.contains(&fact))
    }

    /// The closure under other terms than MySQL's.
    pub fn close_with(&self, bound: &Bound, allowed: impl Fn(&Why) -> bool) -> Closure {
        self.graph
            .close(self.seeds.iter().copied(), allowed, &bound.budget)
    }
}

pub fn fact(bound: &Bound, column: Column) -> Fact {
    Fact::Column(bound.innermost(column))
}

struct Finder<'a, 'b> {
    bound: &'b Bound<'a>,
    graph: Graph<Why<'a>>,
    /// Columns get their steps when first mentioned, so a wide table costs no more than a narrow one.
    seen: HashSet<Column>,
    pending: Vec<Column>,
    /// The tables on the weak side of an outer join of their block.
    weak: HashSet<TableId>,
}

/// The ON of an outer join.
struct OuterJoin {
    weak: TableSet,
    /// What its equalities with constants and with the strong side depend on.
    strong_columns: Vec<Fact>,
    blocked: Option<Blocked>,
}

impl<'a> Finder<'a, '_> {
    fn fact(&mut self, column: Column) -> Fact {
        let column = self.bound.innermost(column);
        if self.seen.insert(column) {
            self.pending.push(column);
        }
        Fact::Column(column)
    }

    /// MySQL derives a column from its expression only when something asks for it, which a GROUP BY term does not.
    fn mention(&mut self, column: Column) -> Fact {
        let column = self.bound.innermost(column);
        if self.bound.is_merged(column.table) {
            return self.fact(column);
        }
        self.add(
            [Fact::Row(column.table)],
            Fact::Column(column),
            Reason::ColumnOfRow,
            None,
        );
        Fact::Column(column)
    }

    fn facts(&mut self, columns: Vec<Column>) -> Vec<Fact> {
        columns
            .into_iter()
            .map(|column| self.fact(column))
            .collect()
    }

    fn add(
        &mut self,
        from: impl IntoIterator<Item = Fact>,
        to: Fact,
        reason: Reason<'a>,
        blocked: Option<Blocked>,
    ) {
        self.bound.budget.spend(4);
        self.graph.add(from, to, Why { reason, blocked });
    }

    fn block(&mut self, block: BlockId) {
        let bound = self.bound;
        let from = &bound[block].from;
        self.weak
            .extend(from.weak_sides.iter().flat_map(Nest::all_tables));
        let mut not_null = Vec::new();
        self.conjuncts(from, None, block, &mut not_null);
        for side in &from.weak_sides {
            self.outer_join(side, false, block, &mut not_null);
        }
        for table in from.all_tables() {
            match &bound[table].kind {
                TableKind::Base { definition, .. } => definition
                    .keys
                    .iter()
                    .for_each(|key| self.key(table, key, &not_null)),
                TableKind::Derived(derived) if self.is_transparent(table) => {
                    self.block(derived.body);
                    self.groups(table, derived.body);
                }
                _ => {}
            }
        }
    }

    /// Whether `table` is a materialised table that MySQL looks into.
    fn is_transparent(&self, table: TableId) -> bool {
        self.bound.derived(table).is_some_and(|derived| {
            let body = &self.bound[derived.body];
            derived.materialised.is_some() && body.select().is_some() && !body.has_rollup()
        })
    }

    fn key(&mut self, table: TableId, key: &'a UniqueKey, not_null: &[Column]) {
        if key.extent == KeyExtent::Prefix {
            return;
        }
        let columns: Vec<Column> = key
            .columns
            .iter()
            .map(|&index| Column { table, index })
            .collect();
        let is_nullable = |column: &Column| {
            self.bound
                .definition(*column)
                .is_some_and(|definition| definition.nullable)
                && !(self.bound.target.filters_make_keys_non_null() && not_null.contains(column))
        };
        let blocked = columns
            .iter()
            .copied()
            .find(is_nullable)
            .map(Blocked::NullableKey);
        let from = self.facts(columns);
        self.add(from, Fact::Row(table), Reason::Key(key), blocked);
    }

    fn outer_join(
        &mut self,
        side: &Nest,
        is_inside_weak_side: bool,
        block: BlockId,
        not_null: &mut Vec<Column>,
    ) {
        let bound = self.bound;
        let weak: TableSet = side.all_tables().collect();
        let mut columns: Vec<Column> = side
            .conjuncts
            .iter()
            .flat_map(|&conjunct| bound.local_columns(conjunct, block))
            .collect();
        columns.retain(|column| !weak.contains(column.table));
        columns.sort_unstable();
        columns.dedup();
        let rejects_strong_side = || {
            bound
                .rejected_by_all(&side.conjuncts)
                .iter()
                .any(|table| !weak.contains(table))
        };
        let blocked = if side
            .conjuncts
            .iter()
            .any(|&conjunct| bound.variability(conjunct, block) == Variability::Volatile)
        {
            Some(Blocked::Volatile)
        } else {
            (is_inside_weak_side && !rejects_strong_side()).then_some(Blocked::NotNullFriendly)
        };
        let join = OuterJoin {
            strong_columns: self.facts(columns),
            weak,
            blocked,
        };
        self.conjuncts(side, Some(&join), block, not_null);
        for inner in &side.weak_sides {
            self.outer_join(inner, true, block, not_null);
        }
    }

    fn conjuncts(
        &mut self,
        nest: &Nest,
        join: Option<&OuterJoin>,
        block: BlockId,
        not_null: &mut Vec<Column>,
    ) {
        let bound = self.bound;
        for &conjunct in &nest.conjuncts {
            let Expr::Apply(callee, operands) = &bound[conjunct] else {
                continue;
            };
            let rejected = bound.rejected_tables(conjunct);
            let arguments = operands
                .iter()
                .filter_map(|&operand| bound.as_column(operand))
                .map(|column| bound.innermost(column));
            not_null.extend(arguments.filter(|column| {
                rejected.contains(column.table)
                    && join.is_none_or(|join| join.weak.contains(column.table))
            }));
            let (left, right) = match (callee, operands.as_slice()) {
                (Callee::Operator(Operator::Compare(Comparison::Equal)), &[left, right]) => {
                    (left, right)
                }
                (Callee::Operator(Operator::Between), &[tested, low, high])
                    if bound.target.reads_empty_range_as_equality() && bound.same(low, high) =>
                {
                    (tested, low)
                }
                _ => continue,
            };
            self.equality(left, right, join, block);
            self.equality(right, left, join, block);
        }
    }

    /// The step from `other` to `determined`.
    fn equality(
        &mut self,
        determined: ExprId,
        other: ExprId,
        join: Option<&OuterJoin>,
        block: BlockId,
    ) {
        let bound = self.bound;
        let local = |expr| {
            bound
                .as_column(expr)
                .filter(|&column| bound.is_local(column, block))
        };
        let Some(column) = local(determined) else {
            return;
        };
        let source = local(other);
        let is_usable = source.is_some() || bound.variability(other, block) <= Variability::Outer;
        let mut from: Vec<Fact> = source.map(|source| self.fact(source)).into_iter().collect();
        let blocked = match join {
            _ if !is_usable => Some(Blocked::NotConstant),
            _ if bound.target.loses_equalities_across_charsets()
                && bound.charsets_differ(determined, other) =>
            {
                Some(Blocked::OtherCharset)
            }
            None => None,
            Some(join) if !join.weak.contains(column.table) => Some(Blocked::AgainstOuterJoin),
            Some(join) if source.is_some_and(|source| join.weak.contains(source.table)) => None,
            Some(join) => {
                bound.budget.spend(join.strong_columns.len());
                from.clone_from(&join.strong_columns);
                join.blocked
            }
        };
        let place = if join.is_some() {
            Place::OuterJoin
        } else {
            Place::Filter
        };
        let to = self.fact(column);
        self.add(
            from,
            to,
            Reason::Equality {
                determined,
                other,
                place,
            },
            blocked,
        );
    }

    fn column(&mut self, column: Column) {
        let bound = self.bound;
        if let Some(expr) = bound.merged_expr(column) {
            return self.merged(column, expr);
        }
        self.add(
            [Fact::Row(column.table)],
            Fact::Column(column),
            Reason::ColumnOfRow,
            None,
        );
        if let Some(expr) = bound.generated_expr(column) {
            self.generated(column, expr);
        } else if let Some(expr) = bound
            .body_expr(column)
            .filter(|_| self.is_transparent(column.table))
        {
            self.materialised(column, expr);
        }
    }

    fn generated(&mut self, column: Column, expr: ExprId) {
        let bound = self.bound;
        let host = bound.host(bound[column.table].block);
        let is_leading = || {
            bound
                .target
                .derives_generated_columns_of_leading_weak_table()
                && bound.leading_table(host) == Some(column.table)
        };
        if self.weak.contains(&column.table) && !(is_leading() && self.is_null_friendly(expr)) {
            self.add(
                [],
                Fact::Column(column),
                Reason::Generated,
                Some(Blocked::NotNullFriendly),
            );
        } else if bound.target.overlooks_inputs_of_generated_columns()
            && bound.first_block() != Some(host)
        {
            self.add([], Fact::Column(column), Reason::Generated, None);
        } else {
            let inputs = self.facts(bound.local_columns(expr, host));
            self.add(inputs, Fact::Column(column), Reason::Generated, None);
        }
    }

    fn is_null_friendly(&self, expr: ExprId) -> bool {
        self.bound.nulling_tables(expr).iter().next().is_some()
    }

    /// A merged table's expression.
    fn merged(&mut self, column: Column, expr: ExprId) {
        let bound = self.bound;
        let host = bound.host(bound[column.table].block);
        // Whole rows determine anything made of them, be it random, NULL-filled or made of nothing.
        let rows = bound.used_tables(expr, host).into_iter().map(Fact::Row);
        self.add(rows, Fact::Column(column), Reason::MergedExpression, None);
        let blocked = if bound.variability(expr, host) == Variability::Volatile {
            Some(Blocked::Volatile)
        } else {
            (self.weak.contains(&column.table) && !self.is_null_friendly(expr))
                .then_some(Blocked::NotNullFriendly)
        };
        let inputs = self.facts(bound.local_columns(expr, host));
        self.add(
            inputs,
            Fact::Column(column),
            Reason::MergedExpression,
            blocked,
        );
    }

    /// The steps between `column` and the expression that the table's body selects for it.
    fn materialised(&mut self, column: Column, expr: ExprId) {
        let bound = self.bound;
        let (table, outside) = (column.table, Fact::Column(column));
        let Some(body) = bound.derived(table).map(|derived| derived.body) else {
            return;
        };
        let may_be_filled = self.weak.contains(&table) && bound.may_be_null(expr);
        self.add(
            [outside],
            Fact::Entered(table),
            Reason::Materialised,
            may_be_filled.then_some(Blocked::NotNullFriendly),
        );
        if let Some(inner) = bound.as_column(expr) {
            let inner = self.fact(inner);
            self.add([outside], inner, Reason::Materialised, None);
        } else {
            for term in bound[body]
                .group_by
                .iter()
                .filter(|term| bound.same(term.expr, expr))
            {
                self.add(
                    [outside],
                    Fact::Value(term.expr),
                    Reason::Materialised,
                    None,
                );
            }
        }
        let mut is_summary = false;
        bound.walk(expr, &mut |part| {
            is_summary |= matches!(&bound[part], Expr::Window(..))
                || matches!(&bound[part], Expr::Aggregate(aggregate) if aggregate.owner == body);
            Visit::Enter
        });
        if !is_summary {
            let blocked = (bound.variability(expr, body) == Variability::Volatile)
                .then_some(Blocked::Volatile);
            let inputs = self.facts(bound.local_columns(expr, body));
            self.add(
                inputs.into_iter().chain([Fact::Entered(table)]),
                outside,
                Reason::Materialised,
                blocked,
            );
        }
    }

    /// A group is one row of the table.
    fn groups(&mut self, table: TableId, body: BlockId) {
        let bound = self.bound;
        if bound[body].is_grouped() {
            let mut from = vec![Fact::Entered(table)];
            for term in &bound[body].group_by {
                from.push(
                    bound
                        .as_column(term.expr)
                        .map_or(Fact::Value(term.expr), |column| self.mention(column)),
                );
            }
            self.add(from, Fact::Row(table), Reason::Groups, None);
        }
    }
}
