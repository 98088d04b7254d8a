//! Every dependency that we can prove of a FROM clause, and none that can fail.
//!
//! Outer joins are handled by one fact: [`Fact::Present`], whether a nest is NULL-filled. What
//! holds for a nest's real rows holds for any two rows that also agree on that, since its
//! columns are otherwise all NULL. Two rows agree on it when they agree on a column that is
//! never NULL in the nest, or on the strong-side columns of its ON.

use foldhash::HashSet;

use super::{Closure, Fact, Graph};
use crate::analysis::bound::{
    BlockId, Bound, Callee, Column, Expr, ExprId, Nest, TableId, TableKind, Visit,
};
use crate::sql::tree::{self, Comparison, Duplicates, Operator};

pub struct Sound<'a, 'b> {
    pub bound: &'b Bound<'a>,
    graph: Graph<()>,
    /// What is true of every row, and so agreed on by any two.
    given: Vec<Fact>,
    /// The tables reasoned about. The columns of others are outer references, or a subquery's own.
    tables: HashSet<TableId>,
    seen: HashSet<Column>,
    /// Expressions that a condition equates to something.
    equated: Vec<ExprId>,
    /// Pairs that are equal in every row, and sort alike.
    equivalences: Vec<(Column, Column)>,
}

/// What two rows agree on, given that they agree on some expressions.
pub struct Known<'s, 'a, 'b> {
    sound: &'s Sound<'a, 'b>,
    seeds: Vec<ExprId>,
    closure: Closure,
}

/// A nest, as its steps see it.
#[derive(Clone, Copy)]
enum Level {
    /// That of the rows we are asked about.
    Top,
    /// Any other, with the fact that says whether it is NULL-filled.
    Inner(Fact),
}

impl<'a, 'b> Sound<'a, 'b> {
    pub fn new(bound: &'b Bound<'a>, from: &Nest) -> Self {
        let mut sound = Self {
            bound,
            graph: Graph::default(),
            given: Vec::new(),
            tables: HashSet::default(),
            seen: HashSet::default(),
            equated: Vec::new(),
            equivalences: Vec::new(),
        };
        sound
            .given
            .extend(from.tables.first().map(|&table| Fact::Present(table)));
        sound.tables.extend(from.all_tables());
        sound.nest(from, Level::Top, Vec::new());
        sound
    }

    pub fn given(&self, seeds: impl IntoIterator<Item = ExprId>) -> Known<'_, 'a, 'b> {
        self.given_with_columns(seeds.into_iter().collect(), Vec::new())
    }

    pub fn given_with_columns(
        &self,
        seeds: Vec<ExprId>,
        columns: Vec<Column>,
    ) -> Known<'_, 'a, 'b> {
        let bound = self.bound;
        let columns = seeds
            .iter()
            .filter_map(|&seed| bound.as_column(seed))
            .chain(columns)
            .map(|column| Fact::Column(bound.innermost(column)));
        let values = self
            .equated
            .iter()
            .filter(|&&expr| seeds.iter().any(|&seed| bound.identical(seed, expr)));
        let facts = self
            .given
            .iter()
            .copied()
            .chain(columns)
            .chain(values.map(|&expr| Fact::Value(expr)));
        Known {
            sound: self,
            closure: self.graph.close(facts, |()| true, &bound.budget),
            seeds,
        }
    }

    /// Whether sorting by one is sorting by the other.
    pub fn equivalent(&self, a: ExprId, b: ExprId) -> bool {
        let bound = self.bound;
        let (Some(a), Some(b)) = (bound.as_column(a), bound.as_column(b)) else {
            return bound.identical(a, b);
        };
        let mut class = vec![bound.innermost(a)];
        let mut next = 0;
        while let Some(&column) = class
            .get(next)
            .filter(|_| bound.budget.spend(self.equivalences.len()))
        {
            next += 1;
            for &(left, right) in &self.equivalences {
                if left == column && !class.contains(&right) {
                    class.push(right);
                }
            }
        }
        class.contains(&bound.innermost(b))
    }

    fn add(&mut self, from: impl IntoIterator<Item = Fact>, to: Fact) {
        self.bound.budget.spend(4);
        self.graph.add(from, to, ());
    }

    fn fact(&mut self, column: Column) -> Fact {
        let column = self.bound.innermost(column);
        if self.seen.insert(column) {
            self.add([Fact::Row(column.table)], Fact::Column(column));
        }
        Fact::Column(column)
    }

    /// What `expr` is a function of, or `None` if it is not one.
    fn inputs(&mut self, expr: ExprId) -> Option<Vec<Fact>> {
        let bound = self.bound;
        let mut columns = Vec::new();
        let mut is_function = true;
        bound.walk(expr, &mut |part| {
            match &bound[part] {
                Expr::Column(column, _) if self.tables.contains(&column.table) => {
                    columns.push(*column);
                    return Visit::Skip;
                }
                other => is_function &= bound.is_repeatable(other) && !self.summarises(other),
            }
            Visit::Enter
        });
        is_function.then(|| {
            columns
                .into_iter()
                .map(|column| self.fact(column))
                .collect()
        })
    }

    /// Whether this node looks at other rows of ours than the one in hand.
    fn summarises(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Aggregate(aggregate) => self.bound[aggregate.owner]
                .tables
                .iter()
                .any(|table| self.tables.contains(table)),
            Expr::Apply(callee, _) => callee.is("GROUPING"),
            other => matches!(other, Expr::Window(..)),
        }
    }

    /// `not_null` holds columns that a condition further out has ruled NULL out of.
    fn nest(&mut self, nest: &Nest, level: Level, mut not_null: Vec<Column>) {
        let bound = self.bound;
        let Some(&first) = nest.tables.first() else {
            return;
        };
        let present = if let Level::Inner(present) = level {
            present
        } else {
            Fact::Present(first)
        };
        let inside: Vec<TableId> = nest.all_tables().collect();
        for &conjunct in &nest.conjuncts {
            null_rejected(bound, conjunct, &mut not_null);
            self.conjunct(conjunct, level, present, &inside);
        }
        for &table in &nest.tables {
            self.add([Fact::Row(table)], present);
            self.table(table, level, present, &not_null);
        }
        for side in &nest.weak_sides {
            let Some(&first) = side.tables.first() else {
                continue;
            };
            if let Some(strong) = self.strong_inputs(side) {
                self.add(strong.into_iter().chain([present]), Fact::Present(first));
            }
            self.nest(side, Level::Inner(Fact::Present(first)), Vec::new());
        }
    }

    /// What decides whether a weak side finds a match.
    fn strong_inputs(&mut self, side: &Nest) -> Option<Vec<Fact>> {
        let weak: Vec<TableId> = side.all_tables().collect();
        let mut inputs = Vec::new();
        for conjunct in side.all_conjuncts() {
            inputs.extend(self.inputs(conjunct)?);
        }
        for &table in &weak {
            inputs.extend(self.lateral_inputs(table)?);
        }
        inputs
            .retain(|input| !matches!(input, Fact::Column(column) if weak.contains(&column.table)));
        Some(inputs)
    }

    /// The columns of its neighbours that a table is computed from.
    fn lateral_inputs(&mut self, table: TableId) -> Option<Vec<Fact>> {
        let bound = self.bound;
        let mut columns = Vec::new();
        let mut is_function = true;
        let mut visit = |part| {
            match &bound[part] {
                Expr::Column(column, _)
                    if column.table < table && bound[column.table].block == bound[table].block =>
                {
                    columns.push(*column)
                }
                other => is_function &= bound.is_repeatable(other),
            }
            Visit::Enter
        };
        match &bound[table].kind {
            TableKind::Derived(derived) => bound.walk_block(derived.body, &mut visit),
            TableKind::Opaque { inputs, .. } => inputs
                .iter()
                .for_each(|&input| bound.walk(input, &mut visit)),
            _ => {}
        }
        // A table that is filled once is the same for every row, however it was made.
        let is_filled_once = columns.is_empty() && !bound.is_merged(table);
        (is_function || is_filled_once).then(|| {
            columns
                .into_iter()
                .map(|column| self.fact(column))
                .collect()
        })
    }

    fn conjunct(&mut self, conjunct: ExprId, level: Level, present: Fact, inside: &[TableId]) {
        let bound = self.bound;
        let Expr::Apply(Callee::Operator(operator), operands) = &bound[conjunct] else {
            return;
        };
        let sides = match (operator, operands.as_slice()) {
            (Operator::Compare(Comparison::Equal | Comparison::NullSafeEqual), &[left, right]) => {
                vec![(left, Some(right)), (right, Some(left))]
            }
            (Operator::IsNull, &[tested]) => vec![(tested, None)],
            _ => return,
        };
        for (side, other) in sides {
            if other.is_some_and(|other| bound.equality_is_lossy(side, other)) {
                continue;
            }
            let to = match (bound.as_column(side), level) {
                (Some(column), _) if inside.contains(&column.table) => self.fact(column),
                (None, Level::Top)
                    if matches!(bound[side], Expr::Apply(..)) && self.inputs(side).is_some() =>
                {
                    self.equated.push(side);
                    Fact::Value(side)
                }
                _ => continue,
            };
            if let Some(inputs) = other.map_or(Some(Vec::new()), |other| self.inputs(other)) {
                self.add(inputs.into_iter().chain([present]), to);
            }
            if let (Level::Top, Fact::Column(column), Some(other)) = (level, to, other)
                && bound.value_type(side) == bound.value_type(other)
            {
                self.equivalences.extend(
                    bound
                        .as_column(other)
                        .map(|other| (column, bound.innermost(other))),
                );
            }
        }
    }

    fn table(&mut self, table: TableId, level: Level, present: Fact, not_null: &[Column]) {
        let bound = self.bound;
        let is_not_null = |column: Column| {
            not_null.contains(&column)
                || bound
                    .definition(column)
                    .is_some_and(|column| !column.nullable)
        };
        if matches!(level, Level::Inner(_)) {
            for column in bound
                .columns(table)
                .filter(|&column| is_not_null(column) && !bound.is_merged(table))
            {
                let column = self.fact(column);
                self.add([column], present);
            }
        }
        match &bound[table].kind {
            TableKind::Base {
                definition,
                generated,
            } => {
                for key in &definition.keys {
                    let columns = key.columns.iter().map(|&index| Column { table, index });
                    if columns.clone().all(is_not_null) {
                        let from: Vec<Fact> = columns.map(|column| self.fact(column)).collect();
                        self.add(from, Fact::Row(table));
                    }
                }
                for &(index, expr) in generated {
                    self.computed(Fact::Column(Column { table, index }), expr, present);
                }
            }
            TableKind::Derived(_) if bound.is_merged(table) => {
                for column in bound
                    .columns(table)
                    .filter(|&column| bound.innermost(column) == column)
                {
                    bound
                        .merged_expr(column)
                        .into_iter()
                        .for_each(|expr| self.computed(Fact::Column(column), expr, present));
                }
            }
            TableKind::Derived(derived) => {
                self.materialised(table, derived.body, present, not_null)
            }
            TableKind::Compound(Duplicates::Removed, _) => self.distinct(table, present),
            _ => {}
        }
    }

    fn computed(&mut self, value: Fact, expr: ExprId, present: Fact) {
        if let Some(inputs) = self.inputs(expr) {
            self.add(inputs.into_iter().chain([present]), value);
        }
    }

    fn distinct(&mut self, table: TableId, present: Fact) {
        let columns: Vec<Fact> = self
            .bound
            .columns(table)
            .map(|column| self.fact(column))
            .collect();
        self.add(columns.into_iter().chain([present]), Fact::Row(table));
    }

    fn materialised(&mut self, table: TableId, body: BlockId, present: Fact, not_null: &[Column]) {
        let bound = self.bound;
        let block = &bound[body];
        let Some(lateral) = self.lateral_inputs(table) else {
            return;
        };
        if has_one_row_at_most(bound, body) {
            return self.add(lateral.into_iter().chain([present]), Fact::Row(table));
        }
        if !lateral.is_empty() || block.has_rollup() {
            return;
        }
        self.tables.extend(block.from.all_tables());
        let mut passed_down = Vec::new();
        for (column, item) in bound.columns(table).zip(&block.items) {
            let outside = self.fact(column);
            self.computed(outside, item.expr, present);
            if let Some(inner) = bound
                .as_column(item.expr)
                .filter(|inner| self.tables.contains(&inner.table))
            {
                passed_down.extend(not_null.contains(&column).then_some(bound.innermost(inner)));
                let inner = self.fact(inner);
                self.add([outside], inner);
                self.add([inner], outside);
            }
            for term in block
                .group_by
                .iter()
                .filter(|term| bound.identical(term.expr, item.expr))
            {
                self.add([outside], Fact::Value(term.expr));
            }
        }
        self.nest(&block.from, Level::Inner(present), passed_down);
        let mut identity = vec![present];
        for term in &block.group_by {
            self.computed(Fact::Value(term.expr), term.expr, present);
            identity.push(Fact::Value(term.expr));
        }
        if block.group_by.is_empty() {
            identity.extend(joined_tables(bound, body).into_iter().map(Fact::Row));
        }
        self.add(identity, Fact::Row(table));
        if block.duplicates == Duplicates::Removed {
            self.distinct(table, present);
        }
    }
}

impl Known<'_, '_, '_> {
    /// Whether the two rows agree on `expr`.
    pub fn value(&self, expr: ExprId) -> bool {
        self.agree_on(expr, &self.closure)
    }

    /// With an empty closure, the rows are known to agree on the seeds and nothing else.
    fn agree_on(&self, expr: ExprId, closure: &Closure) -> bool {
        let Sound {
            bound,
            tables,
            equated,
            ..
        } = self.sound;
        let mut agree = true;
        bound.walk(expr, &mut |part| {
            let equals = |other: &ExprId| bound.budget.spend(1) && bound.identical(part, *other);
            if !agree
                || self.seeds.iter().any(equals)
                || equated
                    .iter()
                    .any(|other| closure.contains(Fact::Value(*other)) && equals(other))
            {
                return Visit::Skip;
            }
            match &bound[part] {
                Expr::Column(column, _) if tables.contains(&column.table) => {
                    let column = bound.innermost(*column);
                    agree = closure.contains(Fact::Column(column))
                        || closure.contains(Fact::Row(column.table));
                    return Visit::Skip;
                }
                other => agree = bound.is_repeatable(other) && !self.sound.summarises(other),
            }
            Visit::Enter
        });
        agree
    }

    /// Whether they come from the same rows of the tables that `block` joins.
    pub fn same_source_row(&self, block: BlockId) -> bool {
        joined_tables(self.sound.bound, block)
            .into_iter()
            .all(|table| self.closure.contains(Fact::Row(table)))
    }

    /// Whether two rows of the result of `block` are one and the same.
    pub fn same_result_row(&self, id: BlockId) -> bool {
        let bound = self.sound.bound;
        let block = &bound[id];
        if block.has_rollup() {
            // A NULL of the data and a NULL of ROLLUP's own would agree.
            return block.group_by.iter().all(|term| {
                self.agree_on(term.expr, &Closure::default()) && !bound.may_be_null(term.expr)
            });
        }
        self.same_source_row(id)
            || block.is_grouped() && block.group_by.iter().all(|term| self.value(term.expr))
            || block.duplicates == Duplicates::Removed
                && block.items.iter().all(|item| self.value(item.expr))
    }

    /// Whether two rows of the result of `block` agree on `expr`.
    pub fn result_value(&self, expr: ExprId, block: BlockId) -> bool {
        let agree = if self.sound.bound[block].has_rollup() {
            self.agree_on(expr, &Closure::default())
        } else {
            self.value(expr)
        };
        agree || self.same_result_row(block)
    }
}

/// The tables whose rows make up a row of `block`. A semijoin's tables only filter.
fn joined_tables(bound: &Bound, block: BlockId) -> Vec<TableId> {
    let mut tables = bound[block].tables.clone();
    while let Some(merged) = tables.iter().position(|&table| bound.is_merged(table)) {
        let body = bound
            .derived(tables.swap_remove(merged))
            .map(|derived| derived.body);
        tables.extend(body.into_iter().flat_map(|body| &bound[body].tables));
    }
    tables
}

fn has_one_row_at_most(bound: &Bound, id: BlockId) -> bool {
    let block = &bound[id];
    block.tables.is_empty()
        || block.group_by.is_empty() && !block.aggregates.is_empty()
        || block
            .query
            .limit
            .as_ref()
            .is_some_and(|limit| is_at_most(bound, id, &limit.count, 1))
}

/// Whether a number in the LIMIT of `block` is written out, and no more than `most`.
pub fn is_at_most(bound: &Bound, block: BlockId, number: &tree::Expr, most: u64) -> bool {
    let tree::Expr::Literal(literal) = number else {
        return false;
    };
    bound.literals.is_at_most(
        crate::analysis::literals::Literal::new(*literal, bound[block].origin.source),
        most,
    )
}

/// The columns that cannot be NULL where `condition` is true.
fn null_rejected(bound: &Bound, condition: ExprId, columns: &mut Vec<Column>) {
    let operands = match &bound[condition] {
        Expr::Apply(
            Callee::Operator(Operator::IsNotNull | Operator::Is(_) | Operator::Between),
            operands,
        ) => operands.as_slice(),
        _ => std::slice::from_ref(&condition),
    };
    operands
        .iter()
        .for_each(|&operand| nulled_by(bound, operand, columns));
}

/// The columns whose NULL makes `expr` NULL.
fn nulled_by(bound: &Bound, expr: ExprId, columns: &mut Vec<Column>) {
    use Operator as O;
    let operands = match &bound[expr] {
        _ if !bound.budget.spend(1) => return,
        Expr::Column(column, _) => match bound.merged_expr(*column) {
            Some(inner) => return nulled_by(bound, inner, columns),
            None => return columns.push(*column),
        },
        Expr::Apply(Callee::BuiltIn(function), operands) if function.strict => operands.as_slice(),
        Expr::Apply(Callee::Operator(operator), operands) => match operator {
            O::Compare(Comparison::NullSafeEqual) => return,
            O::Compare(_)
            | O::Not
            | O::Xor
            | O::Negate
            | O::Arithmetic(_)
            | O::Cast
            | O::Collate => operands.as_slice(),
            O::In | O::NotIn | O::Between | O::NotBetween | O::Like => &operands[..1],
            _ => return,
        },
        _ => return,
    };
    operands
        .iter()
        .for_each(|&operand| nulled_by(bound, operand, columns));
}
