//! The columns that a condition truly rules NULL out of.

use crate::analysis::bound::{Bound, Callee, Column, Expr, ExprId};
use crate::sql::tree::{Comparison, Operator};

/// The columns that cannot be NULL where `condition` is true.
pub(super) fn null_rejected(bound: &Bound, condition: ExprId, columns: &mut Vec<Column>) {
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
