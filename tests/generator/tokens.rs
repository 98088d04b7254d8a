//! A rough tokeniser, enough to restyle and shrink generated statements without the lexer under test.

use fastrand::Rng;

/// Splits a statement into pieces that join up to it again. White space is a piece of its own.
pub fn split(sql: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    let mut rest = sql;
    while let Some(first) = rest.chars().next() {
        let run = |part_of: fn(char) -> bool| rest.find(|c| !part_of(c)).unwrap_or(rest.len());
        let through = |end: &str| rest.find(end).map_or(rest.len(), |at| at + end.len());
        let length = match first {
            '\'' | '"' | '`' => quoted_length(rest.as_bytes()),
            '/' if rest.starts_with("/*") => through("*/"),
            '-' if rest.starts_with("-- ") => through("\n"),
            '#' => through("\n"),
            '<' | '>' | '=' | '&' | '|' | ':' => run(|c| "<>=&|:".contains(c)),
            _ if first.is_whitespace() => run(char::is_whitespace),
            _ if is_word(first) => run(is_word),
            _ => first.len_utf8(),
        };
        let (piece, after) = rest.split_at(length);
        pieces.push(piece);
        rest = after;
    }
    pieces
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || "_.@$".contains(c)
}

fn quoted_length(text: &[u8]) -> usize {
    let mut at = 1;
    while at < text.len() && text[at] != text[0] {
        at += if text[at] == b'\\' { 2 } else { 1 };
    }
    text.len().min(at + 1)
}

/// The same statement with other spacing, comments and keyword case.
pub fn restyle(sql: &str, rng: &mut Rng) -> String {
    const GAPS: [&str; 9] = [
        "\n",
        "\t",
        "  ",
        "\r\n",
        "/**/",
        " /* GROUP BY id; it's */ ",
        " -- ORDER BY 'x\n",
        " # COUNT(*)\n",
        " /*!99999 , nothing */ ",
    ];
    let lower = rng.bool();
    let mut text = String::new();
    if rng.u8(..4) == 0 {
        text += "/* controller:posts,action:index */ ";
    }
    for piece in split(sql) {
        let is_keyword =
            piece.len() > 1 && piece.bytes().all(|b| b.is_ascii_uppercase() || b == b'_');
        match piece {
            " " if text.ends_with(',') && rng.bool() => {}
            " " if rng.u8(..8) == 0 => text += GAPS[rng.usize(..GAPS.len())],
            "DISTINCT" | "GROUP" | "LEFT" | "NOT" if rng.u8(..8) == 0 => {
                text += &format!("/*!50000 {piece} */");
            }
            _ if is_keyword && lower => text += &piece.to_lowercase(),
            _ => text += piece,
        }
    }
    text
}
