//! MySQL's precedence and operands, as a `sqlparser` dialect.

use std::cell::Cell;

use sqlparser::ast::{Expr, UnaryOperator, Value};
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::keywords::Keyword as K;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Word};

use super::call;
use super::keywords::{OTHER_RESERVED, is_name};
use super::stream::{self, STRING};
use crate::sql::LexModes;
use crate::sql::reserved::is_introducer;

/// From loosest to tightest. Unlike the manual's table, the grammar puts IN, LIKE and BETWEEN
/// above `=`: `a = b IN (c)` is `a = (b IN (c))`.
#[derive(Clone, Copy)]
pub enum Binding {
    None,
    Or,
    Xor,
    And,
    Not,
    Compare,
    Predicate,
    BitOr,
    BitAnd,
    Shift,
    Add,
    Multiply,
    BitXor,
    Concat,
    Unary,
    JsonPath,
}

#[derive(Debug)]
pub struct MySql {
    modes: LexModes,
    /// Operands that may still be read. `sqlparser` backtracks, and this bounds how much.
    fuel: Cell<usize>,
}

impl MySql {
    pub fn new(modes: LexModes, tokens: usize) -> Self {
        Self {
            modes,
            fuel: Cell::new(1000 + tokens * 8),
        }
    }

    fn operand(&self, parser: &mut Parser) -> Result<Expr, ParserError> {
        self.fuel.set(
            self.fuel
                .get()
                .checked_sub(1)
                .ok_or(ParserError::RecursionLimitExceeded)?,
        );
        let start = parser.index();
        let (op, binding) = match &parser.peek_token_ref().token {
            Token::Minus => (UnaryOperator::Minus, Binding::Unary),
            Token::Plus => (UnaryOperator::Plus, Binding::Unary),
            Token::Tilde => (UnaryOperator::BitwiseNot, Binding::Unary),
            Token::ExclamationMark => (UnaryOperator::Not, Binding::Unary),
            Token::Word(Word {
                keyword: K::NOT, ..
            }) => (
                UnaryOperator::Not,
                if self.modes.high_not_precedence {
                    Binding::Unary
                } else {
                    Binding::Not
                },
            ),
            Token::Word(_) => return word(parser),
            Token::LParen if is_quantified(parser) => {
                return parser.parse_query().map(Expr::Subquery);
            }
            Token::LParen => return parenthesised(parser),
            Token::Mod => return call::parse(parser, "MOD"),
            Token::Number(..) | Token::Placeholder(_) => {
                parser.advance_token();
                let value = value(start, start);
                if !parser.consume_token(&Token::Assignment) {
                    return Ok(value);
                }
                return Ok(call::form(call::ASSIGN, vec![value, parser.parse_expr()?]));
            }
            _ => return Err(unexpected(parser)),
        };
        parser.advance_token();
        Ok(Expr::UnaryOp {
            op,
            expr: Box::new(parser.parse_subexpr(binding as u8)?),
        })
    }
}

/// The literal, variable or placeholder in these tokens.
fn value(first: usize, last: usize) -> Expr {
    Expr::Value(Value::Placeholder(String::new()).with_span(stream::range(first, last)))
}

/// These tokens, as an argument that is not a value: a unit, a type, a search mode.
pub fn phrase(first: usize, last: usize) -> Expr {
    Expr::Value(Value::SingleQuotedString(String::new()).with_span(stream::range(first, last)))
}

pub fn unexpected(parser: &Parser) -> ParserError {
    ParserError::ParserError(format!("Column: {}", parser.index()))
}

fn is_string(token: &Token) -> bool {
    matches!(token, Token::Word(word) if word.quote_style == STRING)
}

/// The literal at the parser, with the strings that continue it.
fn literal(parser: &mut Parser) -> Expr {
    let start = parser.index();
    parser.advance_token();
    while is_string(&parser.token_at(start).token) && is_string(&parser.peek_token_ref().token) {
        parser.advance_token();
    }
    value(start, parser.index() - 1)
}

fn word(parser: &mut Parser) -> Result<Expr, ParserError> {
    let start = parser.index();
    let [first, second] = parser.peek_tokens_ref();
    let (Token::Word(word), next) = (&first.token, &second.token) else {
        return Err(unexpected(parser));
    };
    let is_bare = |names: &[&str]| {
        word.quote_style.is_none()
            && names
                .iter()
                .any(|name| word.value.eq_ignore_ascii_case(name))
    };
    let types_literal = is_string(next) && is_bare(&["DATE", "TIME", "TIMESTAMP"])
        || (is_string(next) || matches!(next, Token::Number(..)))
            && is_introducer(word.value.as_bytes());
    match word.keyword {
        _ if word.quote_style == STRING => Ok(literal(parser)),
        K::NoKeyword if types_literal => {
            parser.advance_token();
            Ok(call::form(
                call::TYPED,
                vec![literal(parser), phrase(start, start)],
            ))
        }
        K::NoKeyword | K::LEFT | K::RIGHT | K::VALUES | OTHER_RESERVED
            if *next == Token::LParen =>
        {
            let name = word.value.clone();
            call::parse(parser, &name)
        }
        keyword if is_name(keyword) => name(parser),
        OTHER_RESERVED if is_bare(&call::WITHOUT_PARENTHESES) => {
            let name = word.value.clone();
            parser.advance_token();
            Ok(call::form(&name, Vec::new()))
        }
        keyword => {
            parser.advance_token();
            keyword_form(parser, keyword)
        }
    }
}

/// A column, or a function of another database.
fn name(parser: &mut Parser) -> Result<Expr, ParserError> {
    let mut parts = vec![parser.parse_identifier()?];
    while parser.consume_token(&Token::Period) {
        parts.push(parser.parse_identifier()?);
    }
    if parser.peek_token_ref().token == Token::LParen {
        call::parse_qualified(parser, parts)
    } else {
        Ok(Expr::CompoundIdentifier(parts))
    }
}

fn keyword_form(parser: &mut Parser, keyword: K) -> Result<Expr, ParserError> {
    let at = parser.index() - 1;
    match keyword {
        K::NULL => Ok(Expr::value(Value::Null)),
        K::TRUE | K::FALSE => Ok(Expr::value(Value::Boolean(keyword == K::TRUE))),
        K::CASE => parser.parse_case_expr(),
        K::EXISTS => parser.parse_exists_expr(false),
        K::ROW => parenthesised(parser),
        K::MATCH => call::match_against(parser),
        K::BINARY => Ok(call::form(
            call::CAST,
            vec![parser.parse_subexpr(Binding::Unary as u8)?, phrase(at, at)],
        )),
        K::INTERVAL if opens_list(parser) => {
            parser.prev_token();
            call::parse(parser, "INTERVAL")
        }
        K::INTERVAL => {
            let amount = parser.parse_expr()?;
            let unit = parser.index();
            parser.parse_identifier()?;
            Ok(call::form(call::INTERVAL, vec![amount, phrase(unit, unit)]))
        }
        _ => {
            parser.prev_token();
            Err(unexpected(parser))
        }
    }
}

/// Tells the function `INTERVAL(a, 1)` from `INTERVAL (a) DAY` and `INTERVAL (SELECT … ORDER BY a, b) DAY`.
fn opens_list(parser: &Parser) -> bool {
    let mut depth = 0usize;
    for index in parser.index().. {
        match &parser.token_at(index).token {
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            Token::Comma if depth == 1 => return true,
            Token::Word(Word {
                keyword: K::SELECT, ..
            }) if depth == 1 => return false,
            Token::EOF => return false,
            _ => {}
        }
        if depth == 0 {
            break;
        }
    }
    false
}

/// In `= ANY ((SELECT 1) UNION …)`, `sqlparser` takes the first parenthesis and asks for an operand.
fn is_quantified(parser: &Parser) -> bool {
    let before = |nth| {
        parser
            .index()
            .checked_sub(nth)
            .map(|index| &parser.token_at(index).token)
    };
    matches!(
        (before(2), before(1)),
        (
            Some(Token::Word(Word {
                keyword: K::ANY | K::SOME | K::ALL,
                ..
            })),
            Some(Token::LParen)
        )
    ) && before(3)
        .is_some_and(|operator| matches!(infix_binding(operator, operator), Binding::Compare))
}

fn parenthesised(parser: &mut Parser) -> Result<Expr, ParserError> {
    parser.expect_token(&Token::LParen)?;
    let subquery = |parser: &mut Parser| {
        let query = parser.parse_query()?;
        parser.expect_token(&Token::RParen)?;
        Ok(Expr::Subquery(query))
    };
    let parentheses = (0..)
        .take_while(|&n| parser.token_at(parser.index() + n).token == Token::LParen)
        .count();
    let keyword = |n| match &parser.token_at(parser.index() + parentheses + n).token {
        Token::Word(word) => word.keyword,
        _ => K::NoKeyword,
    };
    if matches!(
        (keyword(0), keyword(1)),
        (K::SELECT | K::WITH, _) | (K::VALUES, K::ROW)
    ) {
        if parentheses == 0 {
            return subquery(parser);
        }
        // `((SELECT 1) UNION (SELECT 2))`, or else `((SELECT 1) + 2)`.
        if let Some(subquery) = parser.maybe_parse(subquery)? {
            return Ok(subquery);
        }
    }
    let items = parser.parse_comma_separated(Parser::parse_expr)?;
    parser.expect_token(&Token::RParen)?;
    Ok(<[Expr; 1]>::try_from(items).map_or_else(Expr::Tuple, |[only]| only))
}

fn infix_binding(token: &Token, next: &Token) -> Binding {
    let is_predicate = |token: &Token| {
        matches!(
            token,
            Token::Word(Word {
                keyword: K::IN | K::BETWEEN | K::LIKE,
                ..
            })
        )
    };
    match token {
        Token::Word(word) => match word.keyword {
            K::OR => Binding::Or,
            K::XOR => Binding::Xor,
            K::AND => Binding::And,
            K::IS => Binding::Compare,
            K::NOT if is_predicate(next) => Binding::Predicate,
            _ if is_predicate(token) => Binding::Predicate,
            _ => Binding::None,
        },
        Token::Eq
        | Token::Spaceship
        | Token::Neq
        | Token::Lt
        | Token::LtEq
        | Token::Gt
        | Token::GtEq => Binding::Compare,
        Token::Plus | Token::Minus => Binding::Add,
        Token::Mul | Token::Div | Token::Mod => Binding::Multiply,
        Token::StringConcat => Binding::Concat,
        Token::CustomBinaryOperator(operator) => match operator.as_str() {
            "|" => Binding::BitOr,
            "&" => Binding::BitAnd,
            "<<" | ">>" => Binding::Shift,
            "DIV" => Binding::Multiply,
            "^" => Binding::BitXor,
            "->" | "->>" => Binding::JsonPath,
            _ => Binding::Predicate,
        },
        _ => Binding::None,
    }
}

impl Dialect for MySql {
    // The tokenizer that would ask these two is not used.
    fn is_identifier_start(&self, _: char) -> bool {
        false
    }

    fn is_identifier_part(&self, _: char) -> bool {
        false
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Result<Expr, ParserError>> {
        Some(self.operand(parser))
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        let at = parser.index();
        Some(Ok(
            infix_binding(&parser.token_at(at).token, &parser.token_at(at + 1).token) as u8,
        ))
    }

    /// How much `sqlparser` takes as the operands of BETWEEN and LIKE.
    fn prec_value(&self, precedence: Precedence) -> u8 {
        match precedence {
            Precedence::Between => Binding::Compare as u8,
            _ => Binding::Predicate as u8,
        }
    }

    fn is_select_item_alias(&self, _explicit: bool, keyword: &K, _: &mut Parser) -> bool {
        is_name(*keyword)
    }

    fn is_table_factor_alias(&self, _explicit: bool, keyword: &K, _: &mut Parser) -> bool {
        is_name(*keyword)
    }

    fn supports_limit_comma(&self) -> bool {
        true
    }

    fn supports_cross_join_constraint(&self) -> bool {
        true
    }

    fn supports_parens_around_table_factor(&self) -> bool {
        true
    }

    fn supports_group_by_with_modifier(&self) -> bool {
        true
    }
}
