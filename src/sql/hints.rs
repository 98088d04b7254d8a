//! The optimizer hints that can change a verdict.

use super::{LexOptions, Lexer, Symbol, Token};

/// What the `/*+ … */` of one query block asks for.
#[derive(Debug, Default)]
pub struct Hints {
    /// `MERGE` (true) or `NO_MERGE`, and the tables named. None named means all.
    merges: Vec<(bool, Vec<String>)>,
    /// `SEMIJOIN` or `NO_SEMIJOIN` or `SUBQUERY` on this block.
    pub semijoin: Option<bool>,
    /// The value given to `optimizer_switch` by `SET_VAR`, in lower case.
    optimizer_switch: String,
    /// A hint that may bear on the verdict in a way we do not follow.
    pub unfollowed: bool,
}

impl Hints {
    pub(super) fn read(comment: &[u8], options: LexOptions) -> Self {
        let text = comment
            .get(3..comment.len().saturating_sub(2))
            .unwrap_or_default();
        let tokens: Vec<Token> = Lexer::new(text, options).flatten().collect();
        let mut hints = Self::default();
        for hint in tokens.split(|token| token.is(Symbol::CloseParen)) {
            let [name, _, arguments @ ..] = hint else {
                continue;
            };
            let is = |word| name.is_word(text, word);
            let names_block = arguments
                .iter()
                .any(|token| token.bytes(text).starts_with(b"@"));
            if is("MERGE") || is("NO_MERGE") {
                let tables = arguments
                    .iter()
                    .filter_map(|token| token.name(text, options));
                hints
                    .merges
                    .push((is("MERGE"), tables.map(String::from).collect()));
                hints.unfollowed |= names_block;
            } else if is("SEMIJOIN") || is("NO_SEMIJOIN") || is("SUBQUERY") {
                // NO_SEMIJOIN with arguments only rules out some strategies.
                hints.semijoin = Some(is("SEMIJOIN") || is("NO_SEMIJOIN") && !arguments.is_empty());
                hints.unfollowed |= names_block;
            } else if let (true, [variable, .., value]) = (is("SET_VAR"), arguments) {
                if variable.is_word(text, "optimizer_switch") {
                    hints.optimizer_switch =
                        String::from_utf8_lossy(value.bytes(text)).to_lowercase();
                }
                hints.unfollowed |= variable.is_word(text, "sql_mode");
            }
        }
        hints
    }

    /// Whether the derived table `alias` is to be merged, if a hint says.
    pub fn merge(&self, alias: &str) -> Option<bool> {
        let applies =
            |tables: &[String]| tables.is_empty() || tables.iter().any(|table| table == alias);
        self.merges
            .iter()
            .find(|(_, tables)| applies(tables))
            .map(|&(merge, _)| merge)
    }

    /// The setting of one flag of `optimizer_switch`, if a hint gives it.
    pub fn switch(&self, flag: &str) -> Option<bool> {
        let mut settings = self.optimizer_switch.trim_matches(['\'', '"']).split(',');
        settings.find_map(|setting| {
            Some(setting.trim().strip_prefix(flag)?.strip_prefix('=')? != "off")
        })
    }
}
