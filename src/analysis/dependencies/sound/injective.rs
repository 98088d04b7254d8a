//! Expressions that give different values for different operands, as `-id` does.

use crate::analysis::bound::{Bound, Callee, Expr, ExprId};
use crate::catalog::ColumnType;
use crate::sql::LiteralKind;
use crate::sql::tree::Operator;

/// The operand of `expr` on which two rows agree if they agree on `expr`.
pub(super) fn recoverable_operand(bound: &Bound, mut expr: ExprId) -> Option<ExprId> {
    while let Expr::Alias(_, item, _) = bound[expr] {
        expr = item;
    }
    let Expr::Apply(Callee::Operator(operator), operands) = &bound[expr] else {
        return None;
    };
    let (&operand, rest) = operands.split_first()?;
    let value_type = bound
        .as_column(operand)
        .and_then(|_| bound.value_type(operand))?;
    let is_integer = matches!(value_type, ColumnType::Integer | ColumnType::BigInteger);
    let is_text = value_type == ColumnType::Text;
    let is_injective = match (operator, rest.first().map(|&other| &bound[other])) {
        (Operator::Negate, _) => is_integer,
        (Operator::Arithmetic("+" | "-"), Some(Expr::Literal(other))) => {
            is_integer && other.kind == LiteralKind::Integer
        }
        (Operator::Cast, Some(Expr::Phrase(target))) => match target.trim_end() {
            "BINARY" => is_integer || is_text,
            "CHAR" => is_integer,
            _ => false,
        },
        _ => false,
    };
    is_injective.then_some(operand)
}
