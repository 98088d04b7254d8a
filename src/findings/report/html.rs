//! The report as one page, with no script and nothing to fetch. The template escapes every value.

use std::io::{self, Write};
use std::ops::Range;

use askama::Template;

use super::chart::Chart;
use super::{Ranked, Report};
use crate::analysis::{Effect, Finding, Severity};
use crate::findings::edits::edits;
use crate::findings::record::VerdictKind;
use crate::findings::wording::{self, counted, number};

/// A browser slows down past this many cards in a section. The JSON report has them all.
const MAX_CARDS: usize = 300;

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    report: &'a Report,
    headline: String,
    subtitle: String,
    tiles: Vec<Tile>,
    charts: Vec<Chart>,
    sections: Vec<Section<'a>>,
}

struct Tile {
    anchor: &'static str,
    label: &'static str,
    value: String,
    detail: String,
}

struct Section<'a> {
    anchor: &'static str,
    title: &'static str,
    introduction: &'static str,
    total: usize,
    cards: Vec<Card<'a>>,
}

struct Card<'a> {
    ranked: &'a Ranked,
    runs: String,
    /// Its traffic, in percent of the section's busiest.
    bar: u64,
    /// Rejected, and missing from a baseline that was given.
    is_new: bool,
    sql: Vec<Piece<'a>>,
    fixes: Vec<Patch<'a>>,
}

struct Patch<'a> {
    title: &'a str,
    effect: &'static str,
    same_rows: bool,
    sql: Vec<Piece<'a>>,
}

/// A stretch of SQL, with the CSS class that highlights it.
struct Piece<'a> {
    text: &'a str,
    class: Option<&'static str>,
}

impl Report {
    pub fn write_html(&self, out: &mut impl Write) -> io::Result<()> {
        let offenders = self.with_verdict(VerdictKind::Reject).count() as u64;
        let page = Page {
            report: self,
            headline: match (offenders, self.statements.total()) {
                (0, 0) => "No statement has been seen yet".into(),
                (0, _) => "Strict mode would refuse nothing that was checked".into(),
                _ => format!(
                    "{} to fix before strict mode",
                    counted(offenders, "statement")
                ),
            },
            subtitle: self.subtitle(),
            tiles: self.tiles(),
            charts: self.progress.charts(),
            sections: vec![
                self.section(
                    VerdictKind::Reject,
                    "offenders",
                    "Offenders",
                    "A strict MySQL refuses these. The busiest come first.",
                ),
                self.section(
                    VerdictKind::Accept,
                    "warnings",
                    "Warnings",
                    "A strict MySQL accepts these, but their results may still be arbitrary.",
                ),
                self.section(
                    VerdictKind::Unchecked,
                    "unchecked",
                    "Unchecked",
                    "These have no verdict, so an offender may hide among them.",
                ),
            ],
        };
        page.write_into(out)
    }

    fn subtitle(&self) -> String {
        let seen = counted(self.statements.total(), "statement run");
        let times = || self.offenders.iter().map(|each| each.counts);
        match (
            times().filter_map(|each| each.first_seen).min(),
            times().filter_map(|each| each.last_seen).max(),
        ) {
            (Some(first), Some(last)) => {
                format!(
                    "{seen} seen, with findings from {} to {}",
                    wording::time(first),
                    wording::time(last)
                )
            }
            _ => format!("{seen} seen"),
        }
    }

    fn tiles(&self) -> Vec<Tile> {
        let distinct = |verdict| number(self.with_verdict(verdict).count() as u64);
        let warned = self
            .with_verdict(VerdictKind::Accept)
            .fold(0_u64, |sum, each| sum.saturating_add(each.counts.count));
        let of_traffic = |count| format!("{} of all runs", self.percent_of_statements(count));
        let tile = |anchor, label, value, detail| Tile {
            anchor,
            label,
            value,
            detail,
        };
        let mut tiles = vec![
            tile(
                "offenders",
                "Offenders",
                distinct(VerdictKind::Reject),
                of_traffic(self.statements.reject),
            ),
            tile(
                "warnings",
                "With warnings",
                distinct(VerdictKind::Accept),
                of_traffic(warned),
            ),
            tile(
                "unchecked",
                "Unchecked share",
                wording::percent(self.unchecked_share),
                counted(self.statements.unchecked, "run"),
            ),
        ];
        tiles.extend(self.baseline.iter().map(|baseline| {
            let unseen = number(baseline.no_longer_seen.len() as u64);
            tile(
                "baseline",
                "No longer seen",
                unseen,
                format!("of {} in the baseline", number(baseline.entries as u64)),
            )
        }));
        tiles
    }

    fn section(
        &self,
        verdict: VerdictKind,
        anchor: &'static str,
        title: &'static str,
        introduction: &'static str,
    ) -> Section<'_> {
        let busiest = self
            .with_verdict(verdict)
            .next()
            .map_or(0, |first| first.counts.count);
        let cards = self
            .with_verdict(verdict)
            .take(MAX_CARDS)
            .map(|ranked| Card {
                ranked,
                runs: counted(ranked.counts.count, "run"),
                bar: (100.0 * super::share(ranked.counts.count, busiest)).ceil() as u64,
                is_new: verdict == VerdictKind::Reject
                    && self.baseline.is_some()
                    && !ranked.baselined,
                sql: highlight(
                    ranked.sql(),
                    ranked
                        .description
                        .findings
                        .iter()
                        .map(|finding| (finding.span.range(), class(finding))),
                ),
                fixes: patches(ranked),
            });
        Section {
            anchor,
            title,
            introduction,
            total: self.with_verdict(verdict).count(),
            cards: cards.collect(),
        }
    }
}

fn patches(ranked: &Ranked) -> Vec<Patch<'_>> {
    let fixes = wording::distinct_fixes(&ranked.description.findings).into_iter();
    fixes
        .map(|fix| Patch {
            title: &fix.title,
            effect: wording::effect(fix.effect),
            same_rows: fix.effect == Effect::SameRows,
            sql: highlight(
                &fix.sql,
                edits(ranked.sql(), &fix.sql)
                    .into_iter()
                    .map(|edit| (edit.new, "added")),
            ),
        })
        .collect()
}

fn class(finding: &Finding) -> &'static str {
    match finding.severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
    }
}

/// Cuts `text` at the edges of `marks`. Where marks overlap, the first wins. They come from a
/// file, so they may lie anywhere.
fn highlight<'a>(
    text: &'a str,
    marks: impl Iterator<Item = (Range<usize>, &'static str)>,
) -> Vec<Piece<'a>> {
    let marks: Vec<_> = marks.collect();
    let edges = marks.iter().flat_map(|(range, _)| [range.start, range.end]);
    let mut cuts: Vec<usize> = edges
        .chain([0, text.len()])
        .map(|edge| text.floor_char_boundary(edge))
        .collect();
    cuts.sort_unstable();
    cuts.dedup();
    cuts.windows(2)
        .map(|cut| Piece {
            text: &text[cut[0]..cut[1]],
            class: marks
                .iter()
                .find(|(range, _)| range.contains(&cut[0]))
                .map(|(_, class)| *class),
        })
        .collect()
}
