//! The report for a terminal.

use std::io::{self, Write};

use super::{Ranked, Report};
use crate::findings::record::VerdictKind;
use crate::findings::wording::{self, counted, number, printable};

impl Report {
    pub fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let traffic = self.statements;
        writeln!(
            out,
            "{}: {} rejected ({}), {} unchecked ({})",
            counted(traffic.total(), "statement"),
            number(traffic.reject),
            self.percent_of_statements(traffic.reject),
            number(traffic.unchecked),
            self.percent_of_statements(traffic.unchecked),
        )?;
        for (verdict, heading) in [
            (VerdictKind::Reject, "Offenders"),
            (VerdictKind::Accept, "Warnings"),
            (VerdictKind::Unchecked, "Unchecked"),
        ] {
            let section: Vec<&Ranked> = self.with_verdict(verdict).collect();
            if !section.is_empty() || verdict == VerdictKind::Reject {
                writeln!(out, "\n{heading}: {}", section.len())?;
            }
            for (rank, ranked) in (1..).zip(section) {
                writeln!(
                    out,
                    "\n{}",
                    printable(&describe(rank, ranked).join("\n   "))
                )?;
            }
        }
        if let Some(baseline) = &self.baseline {
            let unseen = &baseline.no_longer_seen;
            writeln!(
                out,
                "\nBaseline entries no longer seen: {} of {}",
                unseen.len(),
                baseline.entries
            )?;
            for entry in unseen {
                writeln!(out, "   {}  {}", entry.digest, printable(&entry.sql))?;
            }
        }
        Ok(())
    }
}

fn describe(rank: usize, ranked: &Ranked) -> Vec<String> {
    let mut title = format!("{rank}. {}", counted(ranked.counts.count, "run"));
    if ranked.counts.refused > 0 {
        title += &format!(", {} refused", number(ranked.counts.refused));
    }
    if ranked.baselined {
        title += ", in the baseline";
    }
    let description = &ranked.description;
    let mut lines = vec![title, ranked.sql().to_owned()];
    lines.extend(
        description
            .reason
            .iter()
            .map(|reason| format!("reason: {reason}")),
    );
    for finding in &description.findings {
        lines.push(format!("{}: {}", finding.rule, finding.message));
        lines.extend(finding.notes.iter().map(|note| format!("note: {note}")));
    }
    for fix in wording::distinct_fixes(&description.findings) {
        lines.push(format!(
            "fix: {} ({})",
            fix.title,
            wording::effect(fix.effect)
        ));
        lines.push(format!("     {}", fix.sql));
    }
    lines.extend(
        ranked
            .facts()
            .into_iter()
            .map(|(label, value)| format!("{label}: {value}")),
    );
    lines
}
