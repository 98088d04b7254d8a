//! The commands of the `mysql` client, which a script may hold between its statements.

#[derive(Debug, PartialEq, Eq)]
pub(super) enum ClientCommand<'a> {
    Delimiter(&'a str),
    Use(&'a str),
    /// One that the reader of the script deals with, as if it were SQL.
    AsWritten,
    /// One that concerns only the client.
    Other,
}

const OTHERS: [&str; 15] = [
    "CHARSET",
    "CLEAR",
    "CONNECT",
    "EXIT",
    "NOPAGER",
    "NOTEE",
    "NOWARNING",
    "PAGER",
    "PRINT",
    "PROMPT",
    "QUIT",
    "STATUS",
    "SYSTEM",
    "TEE",
    "WARNINGS",
];

impl<'a> ClientCommand<'a> {
    /// The command that `line` starts with, and its length. It ends with its line or at a delimiter.
    pub fn read(line: &'a str, delimiter: &str) -> Option<(Self, usize)> {
        let word = match line.as_bytes() {
            [b'\\', letter, ..] if letter.is_ascii() => &line[..2],
            _ => line.split(|c: char| !c.is_ascii_alphabetic()).next()?,
        };
        let rest = &line[word.len()..];
        let is_short = word.starts_with('\\');
        if !(is_short
            || rest.is_empty()
            || rest.starts_with(delimiter)
            || rest.starts_with(char::is_whitespace))
        {
            return None;
        }
        let is = |long: &str, short: &str| word == short || word.eq_ignore_ascii_case(long);
        if is("DELIMITER", "\\d") {
            let new = rest.split_whitespace().next()?;
            let unquoted = Some(new.trim_matches(['\'', '"', '`'])).filter(|text| !text.is_empty());
            return Some((Self::Delimiter(unquoted.unwrap_or(new)), line.len()));
        }
        if is("SOURCE", "\\.") || word.eq_ignore_ascii_case("USE") {
            let ends_here = !rest.trim().is_empty() && !rest.contains(delimiter);
            return ends_here.then_some((Self::AsWritten, line.len()));
        }
        if [
            "\\W", "\\w", "\\n", "\\t", "\\s", "\\c", "\\p", "\\#", "\\-",
        ]
        .contains(&word)
        {
            return Some((Self::Other, word.len()));
        }
        if !is_short && !OTHERS.iter().any(|other| word.eq_ignore_ascii_case(other)) {
            return None;
        }
        let arguments = rest.split(delimiter).next()?;
        let command = match arguments.split_whitespace().next() {
            Some(database) if is("CONNECT", "\\r") || word == "\\u" => Self::Use(database),
            _ => Self::Other,
        };
        Some((command, word.len() + arguments.len()))
    }
}
