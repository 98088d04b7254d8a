//! Function calls, with the forms in which MySQL puts words between the arguments.

use sqlparser::ast::{
    DuplicateTreatment, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArgumentList, FunctionArguments, Ident, ObjectName, WindowType,
};
use sqlparser::keywords::Keyword as K;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::dialect::{Binding, phrase, unexpected};

// Forms that `sqlparser` has no node for travel as calls, under names that no word can have.
pub const ASSIGN: &str = "(assign)";
pub const CAST: &str = "(cast)";
pub const INTERVAL: &str = "(interval)";
pub const MATCH: &str = "(match)";
pub const TYPED: &str = "(typed)";

pub const WITHOUT_PARENTHESES: [&str; 10] = [
    "CURRENT_DATE",
    "CURRENT_TIME",
    "CURRENT_TIMESTAMP",
    "CURRENT_USER",
    "DEFAULT",
    "LOCALTIME",
    "LOCALTIMESTAMP",
    "UTC_DATE",
    "UTC_TIME",
    "UTC_TIMESTAMP",
];

/// A call that stands for a piece of syntax.
pub fn form(name: &str, arguments: Vec<Expr>) -> Expr {
    Expr::Function(function(vec![Ident::new(name)], list(arguments), None))
}

fn list(arguments: Vec<Expr>) -> FunctionArgumentList {
    let args = arguments
        .into_iter()
        .map(|argument| FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)))
        .collect();
    FunctionArgumentList {
        duplicate_treatment: None,
        args,
        clauses: Vec::new(),
    }
}

fn function(
    name: Vec<Ident>,
    arguments: FunctionArgumentList,
    over: Option<WindowType>,
) -> Function {
    Function {
        name: ObjectName::from(name),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(arguments),
        within_group: Vec::new(),
        filter: None,
        null_treatment: None,
        over,
    }
}

/// The call whose name is the next token.
pub fn parse(parser: &mut Parser, name: &str) -> Result<Expr, ParserError> {
    let name = Ident::with_span(parser.peek_token_ref().span, name);
    parser.advance_token();
    parse_qualified(parser, vec![name])
}

/// The call whose name has been read.
pub fn parse_qualified(parser: &mut Parser, mut name: Vec<Ident>) -> Result<Expr, ParserError> {
    // In backticks, a name could pass for one of the forms above.
    if name.iter().any(|part| part.value.starts_with('(')) {
        return Err(unexpected(parser));
    }
    parser.expect_token(&Token::LParen)?;
    let duplicate_treatment =
        match parser.parse_one_of_keywords(&[K::DISTINCT, K::DISTINCTROW, K::ALL]) {
            None | Some(K::ALL) => None,
            Some(_) => Some(DuplicateTreatment::Distinct),
        };
    let built_in = match name.as_slice() {
        [only] => only.value.to_ascii_uppercase(),
        _ => String::new(),
    };
    let mut arguments = FunctionArgumentList {
        duplicate_treatment,
        ..list(arguments(parser, &built_in)?)
    };
    if parser.parse_keywords(&[K::ORDER, K::BY]) {
        let terms = parser.parse_comma_separated(Parser::parse_order_by_expr)?;
        arguments
            .clauses
            .push(FunctionArgumentClause::OrderBy(terms));
    }
    if parser.parse_keyword(K::SEPARATOR) {
        let Expr::Value(separator) = parser.parse_prefix()? else {
            return Err(unexpected(parser));
        };
        arguments
            .clauses
            .push(FunctionArgumentClause::Separator(separator));
    }
    parser.expect_token(&Token::RParen)?;
    if let ("CAST" | "CONVERT", [only]) = (built_in.as_str(), name.as_mut_slice()) {
        only.value = CAST.into();
    }
    Ok(Expr::Function(function(name, arguments, window(parser)?)))
}

fn arguments(parser: &mut Parser, function: &str) -> Result<Vec<Expr>, ParserError> {
    let mut arguments = Vec::new();
    if parser.peek_token_ref().token == Token::RParen
        || function == "COUNT" && parser.consume_token(&Token::Mul)
    {
        return Ok(arguments);
    }
    let first = parser.index();
    match function {
        "EXTRACT" | "TIMESTAMPADD" | "TIMESTAMPDIFF" | "GET_FORMAT" => {
            parser.parse_identifier()?;
            arguments.push(phrase(first, first));
        }
        "TRIM" if sees(parser, &["BOTH", "LEADING", "TRAILING"]) => {
            parser.advance_token();
            arguments.push(phrase(first, first));
            if !parser.peek_keyword(K::FROM) {
                arguments.push(parser.parse_expr()?);
            }
        }
        "POSITION" => {
            arguments.push(parser.parse_subexpr(Binding::Predicate as u8)?);
            parser.expect_keyword_is(K::IN)?;
            arguments.push(parser.parse_expr()?);
        }
        _ => arguments.push(parser.parse_expr()?),
    }
    let has_words = matches!(
        function,
        "EXTRACT" | "TRIM" | "SUBSTRING" | "SUBSTR" | "MID"
    );
    while parser.consume_token(&Token::Comma)
        || has_words && parser.parse_one_of_keywords(&[K::FROM, K::FOR]).is_some()
    {
        arguments.push(if function == "CONVERT" {
            rest(parser)?
        } else {
            parser.parse_expr()?
        });
    }
    let ends_in_words = matches!(
        function,
        "CAST" | "CONVERT" | "CHAR" | "WEIGHT_STRING" | "JSON_VALUE"
    );
    if ends_in_words && parser.peek_token_ref().token != Token::RParen {
        let _ = parser.parse_keyword(K::AS);
        arguments.push(rest(parser)?);
    }
    Ok(arguments)
}

pub fn sees(parser: &Parser, words: &[&str]) -> bool {
    matches!(&parser.peek_token_ref().token, Token::Word(word)
        if word.quote_style.is_none() && words.iter().any(|text| word.value.eq_ignore_ascii_case(text)))
}

/// Everything up to the parenthesis that closes the one we are in, as a phrase.
fn rest(parser: &mut Parser) -> Result<Expr, ParserError> {
    let first = parser.index();
    let mut depth = 0usize;
    loop {
        match &parser.peek_token_ref().token {
            Token::RParen if depth == 0 => return Ok(phrase(first, parser.index() - 1)),
            Token::RParen => depth -= 1,
            Token::LParen => depth += 1,
            Token::Word(word) if word.keyword == K::SELECT => return Err(unexpected(parser)),
            Token::EOF => return Err(unexpected(parser)),
            _ => {}
        }
        parser.advance_token();
    }
}

fn window(parser: &mut Parser) -> Result<Option<WindowType>, ParserError> {
    if !parser.parse_keyword(K::OVER) {
        return Ok(None);
    }
    Ok(Some(if parser.consume_token(&Token::LParen) {
        WindowType::WindowSpec(parser.parse_window_spec()?)
    } else {
        WindowType::NamedWindow(parser.parse_identifier()?)
    }))
}

/// `(a, b) AGAINST ('text' IN BOOLEAN MODE)`, after MATCH.
pub fn match_against(parser: &mut Parser) -> Result<Expr, ParserError> {
    let parenthesised = parser.consume_token(&Token::LParen);
    let mut arguments = parser.parse_comma_separated(|parser| match parser.parse_prefix()? {
        column @ Expr::CompoundIdentifier(_) => Ok(column),
        _ => Err(unexpected(parser)),
    })?;
    if parenthesised {
        parser.expect_token(&Token::RParen)?;
    }
    if !sees(parser, &["AGAINST"]) {
        return Err(unexpected(parser));
    }
    parser.advance_token();
    parser.expect_token(&Token::LParen)?;
    arguments.push(parser.parse_subexpr(Binding::Predicate as u8)?);
    arguments.push(rest(parser)?);
    parser.expect_token(&Token::RParen)?;
    Ok(form(MATCH, arguments))
}
