//! Which of a block's results anybody looks at.

use super::{BlockId, Bound, Column, Expr, ExprId, TableId};

impl Bound<'_> {
    /// The derived table or view whose body is `body`.
    pub fn table_of(&self, body: BlockId) -> Option<TableId> {
        let tables = &self[self[body].parent?].tables;
        tables.iter().copied().find(|&table| {
            self.derived(table)
                .is_some_and(|derived| derived.body == body)
        })
    }

    /// What the block selects, without the columns of a derived table that nothing names.
    pub fn observed_items(&self, id: BlockId) -> Vec<ExprId> {
        let items = &self[id].items;
        let Some(table) = self.table_of(id) else {
            return items.iter().map(|item| item.expr).collect();
        };
        self.budget.spend(self.exprs.len() / 8);
        let read = self.exprs.iter().filter_map(|expr| match *expr {
            Expr::Column(Column { table: of, index }, _) if of == table => items.get(index),
            _ => None,
        });
        read.map(|item| item.expr).collect()
    }
}
