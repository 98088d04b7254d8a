//! Turns our tokens into ones that `sqlparser` reads as MySQL does.
//!
//! What cannot bear on a verdict is dropped: index hints, INTO, locking clauses, window frames.
//! What `sqlparser` lacks is spelled in forms it has, and the lowering reads them back:
//!
//! | MySQL | shown as |
//! |---|---|
//! | `(a, b)` in FROM | `(a CROSS APPLY b)` |
//! | `ON x ON y` | `ON x JOIN filler ON y` |
//! | `TABLE t` | `SELECT * FROM t` |
//! | `JSON_TABLE(doc, path COLUMNS (a …, b …))` | `JSON_TABLE(doc, path, a, b)` |

use sqlparser::keywords::Keyword as K;
use sqlparser::tokenizer::{Token as Shown, TokenWithSpan};

use super::keywords::{self, Class};
use super::stream::{FILLER, Mark, STRING, Stream, word};
use crate::sql::tree::Direction;
use crate::sql::{LexOptions, LiteralKind, ParseError, ParseLimits, Symbol, Token, TokenKind};

/// `sqlparser` nests a chain of operators to the left, and frees it by recursion.
const MAX_OPERATORS: usize = 100_000;

pub fn run(
    sql: &[u8],
    tokens: &[Token],
    options: LexOptions,
    limits: ParseLimits,
) -> Result<(Stream, Vec<TokenWithSpan>), ParseError> {
    let mut pass = Prepass {
        sql,
        tokens,
        options,
        at: 0,
        stream: Stream {
            slots: Vec::with_capacity(tokens.len()),
            ..Stream::default()
        },
        shown: Vec::with_capacity(tokens.len()),
        frame: Frame::default(),
        enclosing: Vec::new(),
        operators: 0,
    };
    while let Some(&token) = tokens.get(pass.at) {
        pass.at += 1;
        pass.token(token);
        if pass.enclosing.len() > limits.depth {
            return Err(ParseError::TooDeep {
                limit: limits.depth,
            });
        }
        if pass.operators > MAX_OPERATORS {
            return Err(ParseError::TooLong {
                limit: MAX_OPERATORS,
                of: "operators",
            });
        }
    }
    Ok((pass.stream, pass.shown))
}

/// Where we are inside one pair of parentheses.
#[derive(Default)]
struct Frame {
    open: usize,
    place: Place,
    /// The last JOIN has had no ON or USING yet.
    join_is_open: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Place {
    #[default]
    Expression,
    SelectList,
    From,
    /// Tables in parentheses.
    NestedJoin,
    GroupBy,
    WindowClause,
    /// Any other clause of a query.
    Clause,
    WindowSpec,
    InList,
    JsonTable,
}

struct Prepass<'a> {
    sql: &'a [u8],
    tokens: &'a [Token],
    options: LexOptions,
    /// The index of the token after the one in hand.
    at: usize,
    stream: Stream,
    shown: Vec<TokenWithSpan>,
    frame: Frame,
    enclosing: Vec<Frame>,
    operators: usize,
}

impl Prepass<'_> {
    fn show(&mut self, source: Token, token: Shown) {
        let shown = self.stream.push(source, token);
        self.shown.push(shown);
    }

    fn show_keyword(&mut self, source: Token, keyword: K) {
        self.show(source, word(String::new(), keyword, None));
    }

    fn show_operator(&mut self, source: Token, token: Shown) {
        self.operators += 1;
        self.show(source, token);
    }

    fn show_name(&mut self, source: Token, keyword: K) {
        let quote = (source.kind != TokenKind::Word).then_some('`');
        self.show(
            source,
            word(
                source.name(self.sql, self.options).unwrap_or_default(),
                keyword,
                quote,
            ),
        );
    }

    /// The mark of the `nth` token shown, counting back from 1.
    fn behind(&self, nth: usize) -> Mark {
        self.stream
            .slots
            .len()
            .checked_sub(nth)
            .map_or(Mark::Other, |index| self.stream.mark(index))
    }

    fn follows(&self, keyword: K) -> bool {
        self.behind(1) == Mark::Keyword(keyword)
    }

    /// Whether the token `ahead` places on is one of these words or symbols.
    fn sees(&self, ahead: usize, texts: &[&str]) -> bool {
        self.tokens.get(self.at + ahead).is_some_and(|token| {
            matches!(token.kind, TokenKind::Word | TokenKind::Symbol(_))
                && texts
                    .iter()
                    .any(|text| token.bytes(self.sql).eq_ignore_ascii_case(text.as_bytes()))
        })
    }

    fn in_tables(&self) -> bool {
        matches!(self.frame.place, Place::From | Place::NestedJoin)
    }

    fn drop_until(&mut self, texts: &[&str]) {
        while self.at < self.tokens.len() && !self.sees(0, texts) {
            self.at += 1;
        }
    }

    /// Drops tokens up to the parenthesis that closes the one we are in.
    fn drop_rest_of_frame(&mut self) {
        let mut depth = 0usize;
        while let Some(token) = self.tokens.get(self.at) {
            match token.kind {
                TokenKind::Symbol(Symbol::CloseParen) if depth == 0 => return,
                TokenKind::Symbol(Symbol::CloseParen) => depth -= 1,
                TokenKind::Symbol(Symbol::OpenParen) => depth += 1,
                _ => {}
            }
            self.at += 1;
        }
    }

    /// Drops an index hint or a list of partitions.
    fn drop_table_option(&mut self) {
        self.drop_until(&[")"]);
        if let (Some(close), Some(table)) = (self.tokens.get(self.at), self.stream.slots.last_mut())
        {
            table.reach = close.span.end;
            self.at += 1;
        }
    }

    fn token(&mut self, token: Token) {
        match token.kind {
            TokenKind::Word => match keywords::classify(token.bytes(self.sql)) {
                Class::Reserved(keyword) => self.reserved(token, keyword),
                Class::Contextual(keyword) => self.contextual(token, keyword),
                Class::Name
                    if self.sees(0, &["LIKE"])
                        && token.is_word(self.sql, "SOUNDS")
                        && self.ends_operand() =>
                {
                    self.at += 1;
                    self.show_operator(token, Shown::CustomBinaryOperator("SOUNDS LIKE".into()));
                }
                // The default, and all that MySQL supports.
                Class::Name if self.sees(0, &["NULLS"]) && self.sees(1, &["OVER"]) => self.at += 1,
                Class::Name => self.show_name(token, K::NoKeyword),
            },
            TokenKind::Name | TokenKind::QuotedName => self.show_name(token, K::NoKeyword),
            TokenKind::Literal(LiteralKind::String) => {
                self.show(token, word(String::new(), K::NoKeyword, STRING))
            }
            TokenKind::Literal(_) => self.show(token, Shown::Number(String::new(), false)),
            TokenKind::UserVariable | TokenKind::SystemVariable | TokenKind::Placeholder => {
                self.show(token, Shown::Placeholder(String::new()));
            }
            TokenKind::Hint
                if self.follows(K::SELECT)
                    || self.follows(K::UPDATE)
                    || self.follows(K::DELETE) =>
            {
                self.stream.hints.push((self.shown.len() - 1, token));
            }
            TokenKind::Hint => {}
            TokenKind::Symbol(symbol) => self.symbol(token, symbol),
        }
    }

    fn ends_operand(&self) -> bool {
        self.shown.last().is_some_and(|last| match &last.token {
            Shown::Word(word) => {
                keywords::is_name(word.keyword)
                    || matches!(word.keyword, K::NULL | K::TRUE | K::FALSE)
            }
            token => matches!(
                token,
                Shown::RParen | Shown::Number(..) | Shown::Placeholder(_)
            ),
        })
    }

    fn reserved(&mut self, token: Token, keyword: K) {
        let place = self.frame.place;
        let in_query = !matches!(
            place,
            Place::Expression | Place::WindowSpec | Place::JsonTable
        );
        match keyword {
            K::SELECT => return self.select(token),
            K::TABLE => {
                self.show_keyword(token, K::SELECT);
                self.show(token, Shown::Mul);
                self.frame.place = Place::From;
                return self.show_keyword(token, K::FROM);
            }
            K::UPDATE | K::DELETE => self.frame.place = Place::From,
            K::FROM if in_query => self.frame.place = Place::From,
            K::GROUP => self.frame.place = Place::GroupBy,
            K::WHERE | K::HAVING | K::ORDER | K::LIMIT | K::SET if in_query => {
                self.frame.place = Place::Clause
            }
            K::UNION => {
                self.operators += 1;
                self.frame.place = Place::Clause;
            }
            K::JOIN | K::STRAIGHT_JOIN => {
                self.frame.join_is_open = (1..=3)
                    .all(|nth| self.behind(nth) != Mark::Keyword(K::NATURAL))
                    || !matches!(self.behind(1), Mark::Keyword(_))
            }
            K::ON | K::USING if self.in_tables() && (keyword == K::ON || self.sees(0, &["("])) => {
                if !std::mem::take(&mut self.frame.join_is_open) {
                    self.show_keyword(token, K::JOIN);
                    self.show(token, word(String::new(), K::NoKeyword, FILLER));
                }
            }
            K::ASC | K::DESC if place == Place::GroupBy => {
                return self.group_direction(token, keyword);
            }
            K::INTO => {
                return self.drop_until(&[
                    "FROM", "WHERE", "UNION", "LIMIT", "ORDER", "GROUP", "HAVING", ")",
                ]);
            }
            K::FOR if self.sees(0, &["UPDATE", "SHARE"]) && in_query => {
                return self.drop_until(&["UNION", "LIMIT", ")"]);
            }
            K::LOCK => return self.drop_until(&["UNION", "LIMIT", ")"]),
            K::PARTITION if self.in_tables() => return self.drop_table_option(),
            keywords::OTHER_RESERVED if self.in_tables() && self.sees(0, &["INDEX", "KEY"]) => {
                return self.drop_table_option();
            }
            K::RANGE if place == Place::WindowSpec => return self.drop_rest_of_frame(),
            K::DIV => return self.show_operator(token, Shown::CustomBinaryOperator("DIV".into())),
            K::MOD => return self.show_operator(token, Shown::Mod),
            K::AND
            | K::OR
            | K::XOR
            | K::IS
            | K::IN
            | K::LIKE
            | K::REGEXP
            | K::RLIKE
            | K::BETWEEN => self.operators += 1,
            _ => {}
        }
        // The dialect needs the text of those that can name a function.
        match keyword {
            keywords::OTHER_RESERVED | K::LEFT | K::RIGHT | K::VALUES | K::BINARY => {
                self.show_name(token, keyword)
            }
            _ => self.show_keyword(token, keyword),
        }
    }

    fn select(&mut self, token: Token) {
        const IGNORED: [&str; 8] = [
            "ALL",
            "HIGH_PRIORITY",
            "SQL_SMALL_RESULT",
            "SQL_BIG_RESULT",
            "SQL_BUFFER_RESULT",
            "SQL_CACHE",
            "SQL_NO_CACHE",
            "SQL_CALC_FOUND_ROWS",
        ];
        let select = self.shown.len();
        self.show_keyword(token, K::SELECT);
        self.frame.place = Place::SelectList;
        self.frame.join_is_open = false;
        while let Some(&next) = self.tokens.get(self.at) {
            if next.kind == TokenKind::Hint {
                self.stream.hints.push((select, next));
            } else if self.sees(0, &["DISTINCT", "DISTINCTROW"]) {
                if !self.follows(K::DISTINCT) {
                    self.show_keyword(next, K::DISTINCT);
                }
            } else if self.sees(0, &["STRAIGHT_JOIN"]) {
                self.stream.straight_joins.push(select);
            } else if !self.sees(0, &IGNORED) {
                return;
            }
            self.at += 1;
        }
    }

    fn group_direction(&mut self, token: Token, keyword: K) {
        let direction = if keyword == K::ASC {
            Direction::Ascending
        } else {
            Direction::Descending
        };
        let term = self.shown.len() - 1;
        self.stream.directions.push((term, direction, token.span));
        self.stream.slots[term].reach = token.span.end;
    }

    fn contextual(&mut self, token: Token, keyword: K) {
        let opens = self.sees(0, &["("]);
        let is_keyword = match keyword {
            K::ANY | K::SOME => opens && !self.ends_operand(),
            K::LATERAL => opens && self.in_tables(),
            K::ROW => opens,
            K::OFFSET => self.behind(2) == Mark::Keyword(K::LIMIT),
            K::ROLLUP => self.follows(K::WITH) && self.frame.place == Place::GroupBy,
            K::RECURSIVE => self.follows(K::WITH) && !opens && !self.sees(0, &["AS"]),
            K::UNKNOWN => {
                self.follows(K::IS)
                    || self.follows(K::NOT) && self.behind(2) == Mark::Keyword(K::IS)
            }
            K::WINDOW => self.sees(1, &["AS"]) && self.sees(2, &["("]),
            K::EXCEPT | K::INTERSECT => {
                self.sees(0, &["SELECT", "(", "ALL", "DISTINCT", "TABLE", "VALUES"])
            }
            K::OVER => self.behind(1) == Mark::Close && (opens || self.sees_name()),
            K::MEMBER if self.ends_operand() && (opens || self.sees(0, &["OF"])) => {
                self.at += usize::from(!opens);
                return self.show_operator(token, Shown::CustomBinaryOperator("MEMBER OF".into()));
            }
            K::ROWS if self.frame.place == Place::WindowSpec => return self.drop_rest_of_frame(),
            K::COLUMNS if self.frame.place == Place::JsonTable && opens => {
                return self.json_table_columns(token);
            }
            _ => keywords::is_name(keyword),
        };
        match keyword {
            K::WINDOW if is_keyword => self.frame.place = Place::WindowClause,
            K::EXCEPT | K::INTERSECT if is_keyword => {
                self.operators += 1;
                self.frame.place = Place::Clause;
            }
            _ => {}
        }
        self.show_name(token, if is_keyword { keyword } else { K::NoKeyword });
    }

    fn sees_name(&self) -> bool {
        self.tokens.get(self.at).is_some_and(|next| {
            next.kind == TokenKind::QuotedName
                || next.kind == TokenKind::Word && !crate::sql::is_reserved(next.bytes(self.sql))
        })
    }

    fn json_table_columns(&mut self, columns: Token) {
        let start = self.at;
        self.drop_rest_of_frame();
        let (tokens, sql) = (self.tokens, self.sql);
        for window in tokens[start - 1..self.at].windows(3) {
            let &[before, separator, name] = window else {
                continue;
            };
            let starts_column = separator.is(Symbol::Comma)
                || separator.is(Symbol::OpenParen) && before.is_word(sql, "COLUMNS");
            if starts_column
                && matches!(name.kind, TokenKind::Word | TokenKind::QuotedName)
                && !name.is_word(sql, "NESTED")
            {
                self.show(columns, Shown::Comma);
                self.show_name(name, K::NoKeyword);
            }
        }
    }

    fn symbol(&mut self, token: Token, symbol: Symbol) {
        let custom = |text: &str| Shown::CustomBinaryOperator(text.into());
        let operator = match symbol {
            Symbol::OpenBrace if self.in_tables() && self.sees(0, &["OJ"]) => {
                self.at += 1;
                return self.open(token, Place::NestedJoin);
            }
            // `{d '2020-01-01'}` means what it holds.
            Symbol::OpenBrace => {
                self.at += 1;
                return self.open(token, Place::Expression);
            }
            Symbol::OpenParen => return self.open(token, self.place_inside()),
            Symbol::CloseParen | Symbol::CloseBrace => return self.close(token),
            Symbol::Comma => return self.comma(token),
            Symbol::Dot => return self.show(token, Shown::Period),
            Symbol::Assign => return self.show(token, Shown::Assignment),
            Symbol::Tilde => return self.show(token, Shown::Tilde),
            Symbol::Bang => return self.show(token, Shown::ExclamationMark),
            Symbol::BackslashN => return self.show_keyword(token, K::NULL),
            Symbol::Semicolon | Symbol::Colon | Symbol::Other => {
                return self.show(token, Shown::SemiColon);
            }
            Symbol::DoubleAmpersand => word(String::new(), K::AND, None),
            Symbol::DoublePipe if self.options.modes.pipes_as_concat => Shown::StringConcat,
            Symbol::DoublePipe => word(String::new(), K::OR, None),
            Symbol::Eq => Shown::Eq,
            Symbol::NullSafeEq => Shown::Spaceship,
            Symbol::NotEq => Shown::Neq,
            Symbol::Less => Shown::Lt,
            Symbol::LessEq => Shown::LtEq,
            Symbol::Greater => Shown::Gt,
            Symbol::GreaterEq => Shown::GtEq,
            Symbol::Plus => Shown::Plus,
            Symbol::Minus => Shown::Minus,
            Symbol::Star => Shown::Mul,
            Symbol::Slash => Shown::Div,
            Symbol::Percent => Shown::Mod,
            Symbol::Caret => custom("^"),
            Symbol::Ampersand => custom("&"),
            Symbol::Pipe => custom("|"),
            Symbol::ShiftLeft => custom("<<"),
            Symbol::ShiftRight => custom(">>"),
            Symbol::Arrow => custom("->"),
            Symbol::LongArrow => custom("->>"),
        };
        self.show_operator(token, operator);
    }

    /// What the parenthesis about to be shown will hold, until a SELECT says otherwise.
    fn place_inside(&self) -> Place {
        let after_json_table = || {
            self.stream
                .token(self.shown.len().wrapping_sub(1))
                .is_word(self.sql, "JSON_TABLE")
        };
        match self.behind(1) {
            Mark::Keyword(K::IN) => Place::InList,
            Mark::Keyword(K::OVER) => Place::WindowSpec,
            Mark::Keyword(K::AS) if self.frame.place == Place::WindowClause => Place::WindowSpec,
            Mark::Keyword(K::FROM | K::JOIN | K::STRAIGHT_JOIN | K::APPLY | K::UPDATE)
            | Mark::Comma
            | Mark::Open(_)
                if self.in_tables() && !self.sees(0, &["WITH", "VALUES"]) =>
            {
                Place::NestedJoin
            }
            Mark::Other if self.in_tables() && after_json_table() => Place::JsonTable,
            _ => Place::Expression,
        }
    }

    fn open(&mut self, token: Token, place: Place) {
        let frame = Frame {
            open: self.shown.len(),
            place,
            join_is_open: false,
        };
        self.enclosing
            .push(std::mem::replace(&mut self.frame, frame));
        self.show(token, Shown::LParen);
    }

    fn close(&mut self, token: Token) {
        if let Some(enclosing) = self.enclosing.pop() {
            let open = std::mem::replace(&mut self.frame, enclosing).open;
            self.stream.slots[open].mark = Mark::Open(self.shown.len());
        }
        self.show(token, Shown::RParen);
    }

    fn comma(&mut self, token: Token) {
        match self.frame.place {
            Place::NestedJoin => {
                self.show_keyword(token, K::CROSS);
                self.show_keyword(token, K::APPLY);
            }
            place => {
                if !(place == Place::InList && self.extend_long_list()) {
                    self.show(token, Shown::Comma);
                }
            }
        }
    }

    /// Shows the tail of a long list of literals as one, so that its length costs no tree.
    fn extend_long_list(&mut self) -> bool {
        const KEPT: usize = 16;
        let is_long = self.shown.len() - self.frame.open > KEPT && self.behind(2) == Mark::Comma;
        let next = self
            .tokens
            .get(self.at)
            .filter(|_| is_long && self.sees(1, &[",", ")"]));
        match (next, self.stream.slots.last_mut()) {
            (Some(next), Some(last))
                if matches!(next.kind, TokenKind::Literal(_)) && next.kind == last.source.kind =>
            {
                last.source.span.end = next.span.end;
                self.at += 1;
                true
            }
            _ => false,
        }
    }
}
