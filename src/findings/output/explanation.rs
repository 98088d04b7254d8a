//! Why a statement gets its verdict.

use std::fmt::{self, Write as _};
use std::io::{self, Write};

use serde::Serialize;

use super::text::Style;
use super::{Checked, json, text};
use crate::analysis::{BlockExplanation, DerivedExplanation, Explanation};
use crate::findings::VerdictKind;
use crate::findings::wording::printable;

pub fn write_text(
    out: &mut impl Write,
    checked: &Checked<'_>,
    explanation: &Explanation,
    style: Style,
) -> io::Result<()> {
    out.write_all(printable(&Reasons(explanation).to_string()).as_bytes())?;
    out.write_all(text::render(checked, style).as_bytes())?;
    writeln!(out, "verdict: {}", VerdictKind::of(checked.analysis))
}

/// The line that `check` prints, with the reasons added.
pub fn write_json(
    out: &mut impl Write,
    checked: &Checked<'_>,
    explanation: &Explanation,
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Explained<'a> {
        #[serde(flatten)]
        line: json::Line<'a>,
        blocks: &'a [BlockExplanation],
        derived: &'a [DerivedExplanation],
    }
    let Explanation {
        blocks, derived, ..
    } = explanation;
    serde_json::to_writer(
        &mut *out,
        &Explained {
            line: json::Line::new(checked),
            blocks,
            derived,
        },
    )?;
    out.write_all(b"\n")
}

struct Reasons<'a>(&'a Explanation);

impl fmt::Display for Reasons<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Explanation {
            analysis,
            blocks,
            derived,
        } = self.0;
        for DerivedExplanation {
            name,
            merged,
            reason,
        } in derived
        {
            writeln!(
                f,
                "{name} is {}: {reason}",
                if *merged { "merged" } else { "materialised" }
            )?;
        }
        if !derived.is_empty() {
            f.write_char('\n')?;
        }
        if blocks.is_empty() && VerdictKind::of(analysis) == VerdictKind::Accept {
            writeln!(
                f,
                "No query block is grouped, so no column needs to be determined.\n"
            )?;
        }
        blocks.iter().try_for_each(|block| write_block(f, block))
    }
}

fn write_block(f: &mut fmt::Formatter<'_>, block: &BlockExplanation) -> fmt::Result {
    match &block.group_by[..] {
        [] => writeln!(f, "In {}, aggregated into one group:", block.title)?,
        terms => writeln!(f, "In {}, grouped by {}:", block.title, terms.join(", "))?,
    }
    if block.columns.is_empty() {
        writeln!(f, "  no column needs to be determined")?;
    }
    for column in &block.columns {
        let state = match (column.determined, column.chain.is_empty()) {
            (true, true) => "is grouped",
            (true, false) => "is determined",
            (false, _) => "is NOT determined",
        };
        writeln!(f, "  {} {state}", column.column)?;
        let arrows: Vec<String> = (column.chain.iter())
            .map(|step| format!("{{{}}} -> {{{}}}", step.from.join(","), step.to))
            .collect();
        let width = arrows
            .iter()
            .map(|arrow| arrow.chars().count())
            .max()
            .unwrap_or(0)
            .min(60);
        for (arrow, step) in arrows.iter().zip(&column.chain) {
            writeln!(f, "    {arrow:width$}  {}", step.reason)?;
        }
        for sentence in &column.breaks {
            writeln!(f, "    {sentence}")?;
        }
    }
    f.write_char('\n')
}
