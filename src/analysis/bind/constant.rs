//! The value of a constant condition.

use super::Binder;
use crate::analysis::bound::{Callee, Expr, ExprId};
use crate::sql::LiteralKind;
use crate::sql::tree::{Comparison, Operator};
use std::cmp::Ordering;

impl Binder<'_, '_> {
    pub(super) fn truth(&self, constant: ExprId) -> Option<bool> {
        Some(
            self.evaluate(constant)?
                .number()
                .is_some_and(|number| number != 0.0),
        )
    }

    /// Enough for what applications write: `1 = 0`, `'a' = ''`, `NULL IS NULL`.
    fn evaluate(&self, constant: ExprId) -> Option<Value> {
        let truth = |holds: bool| Value::Number(f64::from(u8::from(holds)));
        let (operator, operands) = match &self.bound[self.bound.behind(constant)] {
            _ if !self.bound.budget.spend(1) => return None,
            Expr::Null => return Some(Value::Null),
            Expr::Integer(n) => return Some(Value::Number(f64::from(*n))),
            Expr::Literal(literal) => {
                let text = self.bound.literals.text(*literal);
                return if literal.kind == LiteralKind::String {
                    Some(Value::Text(text))
                } else {
                    text.parse().ok().map(Value::Number)
                };
            }
            Expr::Apply(Callee::Operator(operator), operands) => (*operator, operands),
            _ => return None,
        };
        let values: Vec<Value> = operands
            .iter()
            .map(|&operand| self.evaluate(operand))
            .collect::<Option<_>>()?;
        Some(match (operator, values.as_slice()) {
            (Operator::IsNull | Operator::IsNotNull, [value]) => {
                truth((*value == Value::Null) == (operator == Operator::IsNull))
            }
            (
                Operator::Compare(Comparison::NullSafeEqual)
                | Operator::In
                | Operator::And
                | Operator::Or,
                _,
            ) if values.contains(&Value::Null) => return None,
            (Operator::Compare(_) | Operator::Arithmetic(_), _)
                if values.contains(&Value::Null) =>
            {
                Value::Null
            }
            (Operator::Compare(comparison), [a, b]) => truth(holds(comparison, a.compare(b)?)),
            (Operator::Negate, [a]) => Value::Number(-a.number()?),
            (Operator::Arithmetic("+"), [a, b]) => Value::Number(a.number()? + b.number()?),
            (Operator::Arithmetic("-"), [a, b]) => Value::Number(a.number()? - b.number()?),
            _ => return None,
        })
    }
}

#[derive(PartialEq)]
enum Value {
    Null,
    Number(f64),
    Text(String),
}

impl Value {
    /// A string is the number that it begins with, or zero.
    fn number(&self) -> Option<f64> {
        match self {
            Self::Null => None,
            Self::Number(number) => Some(*number),
            Self::Text(text) => {
                let text = text.trim_start();
                let digits = text
                    .find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c))
                    .unwrap_or(text.len());
                Some(
                    (1..=digits.min(32))
                        .rev()
                        .find_map(|end| text[..end].parse().ok())
                        .unwrap_or(0.0),
                )
            }
        }
    }

    fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            // Beyond letters and digits, the collation decides.
            (Self::Text(a), Self::Text(b)) => {
                let is_plain = |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric());
                (a == b || is_plain(a) && is_plain(b))
                    .then(|| a.to_lowercase().cmp(&b.to_lowercase()))
            }
            _ => self.number()?.partial_cmp(&other.number()?),
        }
    }
}

fn holds(comparison: Comparison, order: Ordering) -> bool {
    match comparison {
        Comparison::Equal | Comparison::NullSafeEqual => order.is_eq(),
        Comparison::NotEqual => order.is_ne(),
        Comparison::Less => order.is_lt(),
        Comparison::LessOrEqual => order.is_le(),
        Comparison::Greater => order.is_gt(),
        Comparison::GreaterOrEqual => order.is_ge(),
    }
}
