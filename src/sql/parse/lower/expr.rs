//! `sqlparser`'s expressions to ours.

use sqlparser::ast::{self, BinaryOperator, UnaryOperator, Value};

use super::function::built_in;
use super::{Lowered, Lowering};
use crate::sql::TokenKind;
use crate::sql::parse::stream::{first, last};
use crate::sql::tree::{ColumnName, Comparison, Expr, Literal, Operator, Subquery, SubqueryKind};

impl Lowering<'_> {
    pub fn expr(&mut self, expr: ast::Expr) -> Lowered<Expr> {
        self.nested(|this| this.expr_inner(expr))
    }

    pub fn exprs(&mut self, exprs: impl IntoIterator<Item = ast::Expr>) -> Lowered<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn apply(
        &mut self,
        operator: Operator,
        operands: impl IntoIterator<Item = ast::Expr>,
    ) -> Lowered<Expr> {
        Ok(Expr::Apply(operator, self.exprs(operands)?))
    }

    fn expr_inner(&mut self, expr: ast::Expr) -> Lowered<Expr> {
        use ast::Expr as E;
        match expr {
            E::CompoundIdentifier(parts) => self.column(parts),
            E::Value(value) => Ok(self.value(&value)),
            E::BinaryOp { left, op, right } => self.binary(*left, op, *right),
            E::UnaryOp {
                op: UnaryOperator::Plus,
                expr,
            } => self.expr(*expr),
            E::UnaryOp {
                op: UnaryOperator::Minus,
                expr,
            } => self.apply(Operator::Negate, [*expr]),
            E::UnaryOp {
                op: UnaryOperator::Not,
                expr,
            } => self.apply(Operator::Not, [*expr]),
            E::UnaryOp { expr, .. } => self.apply(Operator::Arithmetic("~"), [*expr]),
            E::IsNull(expr) | E::IsUnknown(expr) => self.apply(Operator::IsNull, [*expr]),
            E::IsNotNull(expr) | E::IsNotUnknown(expr) => self.apply(Operator::IsNotNull, [*expr]),
            E::IsTrue(expr) => self.apply(Operator::Is(true), [*expr]),
            E::IsFalse(expr) => self.apply(Operator::Is(false), [*expr]),
            E::IsNotTrue(expr) => self.apply(Operator::IsNot(true), [*expr]),
            E::IsNotFalse(expr) => self.apply(Operator::IsNot(false), [*expr]),
            E::Tuple(items) => self.apply(Operator::Row, items),
            E::Function(function) => self.function(function),
            E::Subquery(query) => self.subquery(SubqueryKind::Scalar, None, *query),
            E::Exists { subquery, .. } => self.subquery(SubqueryKind::Exists, None, *subquery),
            other => self.predicate(other),
        }
    }

    fn predicate(&mut self, expr: ast::Expr) -> Lowered<Expr> {
        use ast::Expr as E;
        let negate = |negated, expr| {
            if negated {
                Expr::Apply(Operator::Not, vec![expr])
            } else {
                expr
            }
        };
        match expr {
            E::In {
                expr,
                target: ast::InTarget::List(list),
                negated,
                ..
            } => self.apply(
                if negated {
                    Operator::NotIn
                } else {
                    Operator::In
                },
                [*expr].into_iter().chain(list),
            ),
            E::In {
                expr,
                target: ast::InTarget::Subquery(query),
                negated,
                ..
            } => Ok(negate(
                negated,
                self.subquery(SubqueryKind::Any(Comparison::Equal), Some(*expr), *query)?,
            )),
            E::AnyOp {
                left,
                compare_op,
                right,
                ..
            } => self.quantified(SubqueryKind::Any, *left, &compare_op, *right),
            E::AllOp {
                left,
                compare_op,
                right,
            } => self.quantified(SubqueryKind::All, *left, &compare_op, *right),
            E::Between {
                expr,
                negated,
                low,
                high,
            } => self.apply(
                if negated {
                    Operator::NotBetween
                } else {
                    Operator::Between
                },
                [*expr, *low, *high],
            ),
            E::Like {
                negated,
                any: false,
                expr,
                pattern,
                escape_char,
            } => {
                let operands = [expr, pattern]
                    .into_iter()
                    .chain(escape_char)
                    .map(|operand| *operand);
                Ok(negate(negated, self.apply(Operator::Like, operands)?))
            }
            E::Case {
                operand,
                conditions,
                else_result,
                ..
            } => {
                let operator = if operand.is_some() {
                    Operator::CaseOf
                } else {
                    Operator::Case
                };
                let branches = conditions
                    .into_iter()
                    .flat_map(|branch| [branch.condition, branch.result]);
                self.apply(
                    operator,
                    operand
                        .map(|e| *e)
                        .into_iter()
                        .chain(branches)
                        .chain(else_result.map(|e| *e)),
                )
            }
            E::Collate { expr, collation } => {
                let collation = self.object_name(collation)?.name.to_ascii_uppercase();
                Ok(Expr::Apply(
                    Operator::Collate,
                    vec![self.expr(*expr)?, Expr::Phrase(collation)],
                ))
            }
            _ => Err(self.foreign()),
        }
    }

    fn binary(
        &mut self,
        mut left: ast::Expr,
        op: BinaryOperator,
        right: ast::Expr,
    ) -> Lowered<Expr> {
        use BinaryOperator as B;
        if let Some(comparison) = comparison(&op) {
            return self.apply(Operator::Compare(comparison), [left, right]);
        }
        let symbol = match op {
            // A chain of thousands is ordinary here, so it is unwound without recursion.
            B::And | B::Or => {
                let mut operands = vec![right];
                loop {
                    match left {
                        ast::Expr::BinaryOp {
                            left: next,
                            op: same,
                            right,
                        } if same == op => {
                            operands.push(*right);
                            left = *next;
                        }
                        first => break operands.push(first),
                    }
                }
                return self.apply(
                    if op == B::And {
                        Operator::And
                    } else {
                        Operator::Or
                    },
                    operands.into_iter().rev(),
                );
            }
            B::Xor => return self.apply(Operator::Xor, [left, right]),
            B::StringConcat => return Ok(built_in("CONCAT", self.exprs([left, right])?)),
            B::Plus => "+",
            B::Minus => "-",
            B::Multiply => "*",
            B::Divide => "/",
            B::Modulo => "%",
            B::Custom(symbol) => return self.custom(&symbol, [left, right]),
            _ => return Err(self.foreign()),
        };
        self.apply(Operator::Arithmetic(symbol), [left, right])
    }

    fn custom(&mut self, symbol: &str, operands: [ast::Expr; 2]) -> Lowered<Expr> {
        let operands = self.exprs(operands)?;
        Ok(match symbol {
            "->" => built_in("JSON_EXTRACT", operands),
            "->>" => built_in("JSON_UNQUOTE", vec![built_in("JSON_EXTRACT", operands)]),
            "REGEXP" => built_in("REGEXP_LIKE", operands),
            "NOT REGEXP" => Expr::Apply(Operator::Not, vec![built_in("REGEXP_LIKE", operands)]),
            "SOUNDS LIKE" => {
                let sounds = operands
                    .into_iter()
                    .map(|operand| built_in("SOUNDEX", vec![operand]));
                Expr::Apply(Operator::Compare(Comparison::Equal), sounds.collect())
            }
            _ => {
                let symbol = ["DIV", "^", "&", "|", "<<", ">>", "MEMBER OF"]
                    .into_iter()
                    .find(|known| *known == symbol);
                Expr::Apply(
                    Operator::Arithmetic(symbol.ok_or_else(|| self.foreign())?),
                    operands,
                )
            }
        })
    }

    fn quantified(
        &mut self,
        kind: fn(Comparison) -> SubqueryKind,
        left: ast::Expr,
        op: &BinaryOperator,
        right: ast::Expr,
    ) -> Lowered<Expr> {
        match (comparison(op), right) {
            (Some(comparison), ast::Expr::Subquery(query)) => {
                self.subquery(kind(comparison), Some(left), *query)
            }
            _ => Err(self.foreign()),
        }
    }

    fn subquery(
        &mut self,
        kind: SubqueryKind,
        operand: Option<ast::Expr>,
        query: ast::Query,
    ) -> Lowered<Expr> {
        let operand = operand.map(|operand| self.expr(operand)).transpose()?;
        Ok(Expr::Subquery(Box::new(Subquery {
            kind,
            operand,
            query: self.query(query)?,
        })))
    }

    fn column(&mut self, mut parts: Vec<ast::Ident>) -> Lowered<Expr> {
        let start = parts.first().map_or(0, |part| first(part.span));
        let name = parts.pop().ok_or_else(|| self.foreign())?;
        let span = self.stream.span(start, last(name.span));
        let table = if parts.is_empty() {
            None
        } else {
            Some(self.object_name(parts.into())?)
        };
        Ok(Expr::Column(ColumnName {
            table,
            name: name.value,
            span,
        }))
    }

    pub(super) fn value(&mut self, value: &ast::ValueWithSpan) -> Expr {
        let (first, last) = (first(value.span), last(value.span));
        let token = self.stream.token(first);
        match (&value.value, token.kind) {
            (Value::Null, _) => Expr::Null,
            (Value::Boolean(value), _) => Expr::Boolean(*value),
            (Value::SingleQuotedString(_), _) => Expr::Phrase(self.phrase(first, last)),
            (_, TokenKind::Literal(kind)) => Expr::Literal(Literal {
                kind,
                span: self.stream.span(first, last),
            }),
            (_, TokenKind::Placeholder) => Expr::Placeholder,
            _ => Expr::Variable(
                self.text(token.span)
                    .to_lowercase()
                    .replace(['`', '\'', '"'], ""),
            ),
        }
    }

    fn phrase(&mut self, first: usize, last: usize) -> String {
        let mut words = Vec::new();
        for token in (first..=last).map(|index| self.stream.token(index)) {
            if matches!(token.kind, TokenKind::Literal(_)) {
                self.facts.literals_read.push(token.span);
            }
            words.push(
                self.text(token.span)
                    .trim_matches(['`', '\'', '"'])
                    .to_ascii_uppercase(),
            );
        }
        words.join(" ")
    }
}

fn comparison(op: &BinaryOperator) -> Option<Comparison> {
    Some(match op {
        BinaryOperator::Eq => Comparison::Equal,
        BinaryOperator::Spaceship => Comparison::NullSafeEqual,
        BinaryOperator::NotEq => Comparison::NotEqual,
        BinaryOperator::Lt => Comparison::Less,
        BinaryOperator::LtEq => Comparison::LessOrEqual,
        BinaryOperator::Gt => Comparison::Greater,
        BinaryOperator::GtEq => Comparison::GreaterOrEqual,
        _ => return None,
    })
}
