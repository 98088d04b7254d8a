use super::*;
use crate::sql::{LexModes, ServerVersion};

/// The tokens joined by spaces, with `‹›` around each literal.
fn lex(sql: impl AsRef<[u8]>, options: LexOptions) -> String {
    let sql = sql.as_ref();
    let show = |token: Result<Token, LexError>| match token {
        Ok(
            token @ Token {
                kind: TokenKind::Literal(_),
                ..
            },
        ) => format!("‹{}›", options.charset.decode(token.bytes(sql))),
        Ok(token) => options.charset.decode(token.bytes(sql)).into_owned(),
        Err(error) => format!("[{error}]"),
    };
    Lexer::new(sql, options)
        .map(show)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn numbers_names_and_comments() {
    for (sql, expected) in [
        (
            "1st 1e3 1e+ 0x1F 0xZ 0b12 1.0GROUP .5 t.5a 1.",
            "1st ‹1e3› 1e + ‹0x1F› 0xZ 0b12 ‹1.0› GROUP ‹.5› t . 5a ‹1.›",
        ),
        ("1--1 -- x\n2 #y\n3--", "‹1› - - ‹1› ‹2› ‹3›"),
        ("a/**/b/*+ h */c*/d", "a b /*+ h */ c * / d"),
        (
            "@a.b @'c d' @@global.`x` @ <=>->>",
            "@a.b @'c d' @@global.`x` @ <=> ->>",
        ),
        (
            r"'a''b\'' x'1' t.x'1' `a``b`",
            r"‹'a''b\''› ‹x'1'› t . x ‹'1'› `a``b`",
        ),
        ("a /* b", "a [a comment is never closed]"),
        ("a /*! b", "a b [a comment is never closed]"),
        (r"'a\", "[a quote is never closed]"),
    ] {
        assert_eq!(lex(sql, LexOptions::default()), expected);
    }
}

#[test]
fn version_comments_run_on_the_servers_that_would_run_them() {
    let sql = "/*! a*/ /*!50700 b*/ /*!80000 c /* d */ e*/ /*M!100100 f*/ /*!123*/";
    let on = |server| {
        lex(
            sql,
            LexOptions {
                server,
                ..LexOptions::default()
            },
        )
    };
    assert_eq!(on(ServerVersion::MYSQL_57), "a b ‹123›");
    assert_eq!(on(ServerVersion::MYSQL_80), "a b c e ‹123›");
    assert_eq!(on(ServerVersion::MariaDb(101_100)), "a f ‹123›");
}

#[test]
fn modes_change_what_ends_a_quote() {
    let with = |mode| {
        lex(
            r#""a" '\' b'"#,
            LexOptions {
                modes: LexModes::from_sql_mode(mode),
                ..LexOptions::default()
            },
        )
    };
    assert_eq!(with(""), r#"‹"a"› ‹'\' b'›"#);
    assert_eq!(
        with("ANSI,NO_BACKSLASH_ESCAPES"),
        r#""a" ‹'\'› [a quote is never closed]"#
    );
}

#[test]
fn a_second_byte_is_not_a_backslash_or_a_backtick() {
    let sjis = LexOptions {
        charset: Charset::ShiftJis,
        ..LexOptions::default()
    };
    assert_eq!(
        lex(b"'\x95\x5c' `\x83\x60` \x95\x5c", sjis),
        "‹'表'› `チ` 表"
    );
}

#[test]
fn skimming_loses_no_literal_semicolon_error_or_last_token() {
    let pieces: Vec<&[u8]> = b"a~x~N~e~t1~_~ ~  ~\n~\x0B~\xA0~\x81~.~,~(~)~<~=~>~-~--~#~/*~*/~/*!~/*+~@~;~1~0x~'~'s'~\"~`~\\"
        .split(|&byte| byte == b'~')
        .collect();
    let matters = |token: &Result<Token, LexError>| match token {
        Ok(token) => matches!(token.kind, TokenKind::Literal(_)) || token.is(Symbol::Semicolon),
        Err(_) => true,
    };
    let (mut random, mut skipped) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..100_000 {
        let sql: Vec<u8> = (0..random.usize(..16))
            .flat_map(|_| pieces[random.usize(..pieces.len()).min(random.usize(..60))])
            .copied()
            .collect();
        let options = LexOptions {
            charset: [Charset::Utf8, Charset::Latin1, Charset::Gbk][random.usize(..3)],
            ..LexOptions::default()
        };
        let mut lexer = Lexer::new(&sql, options);
        let all: Vec<_> = lexer.clone().collect();
        let skim = || {
            lexer.skim();
            lexer.next()
        };
        let skimmed: Vec<_> = std::iter::from_fn(skim).collect();
        let kept = |token: &&Result<Token, LexError>| matters(token) || skimmed.contains(token);
        assert!(
            all.iter().filter(kept).eq(&skimmed) && all.last() == skimmed.last(),
            "{}",
            sql.escape_ascii()
        );
        skipped += all.len() - skimmed.len();
    }
    assert!(skipped > 10_000, "only {skipped} tokens were skipped");
}
