//! Feeds a run from the SQL that a server stores, which no proxy sees.

use anyhow::{Context, Result};

use super::judge::Subject;
use super::run::{Repeats, Run};
use crate::analysis::{Rule, UncheckedKind};
use crate::catalog::{QualifiedName, Relation};
use crate::cli::say;
use crate::findings::VerdictKind;
use crate::findings::output::Origin;
use crate::sql::{LexModes, quote_name, stored_statements};
use crate::upstream::{ProgramKind, StoredProgram};

pub fn check_stored(run: &mut Run) -> Result<()> {
    let server = run.judge.server().context("no upstream")?;
    let programs = server.stored_programs(run.judge.database.as_deref())?;
    let hideable = [
        ProgramKind::Procedure,
        ProgramKind::Function,
        ProgramKind::Trigger,
        ProgramKind::Event,
    ];
    let unseen: Vec<_> = hideable
        .iter()
        .filter(|kind| programs.iter().all(|each| each.kind != **kind))
        .collect();
    if !unseen.is_empty() {
        say(&format!(
            "note: the server listed no {}. It hides those that the account has no grant on",
            unseen
                .iter()
                .map(ToString::to_string)
                .collect::<Vec<_>>()
                .join(" or ")
        ));
    }
    programs
        .iter()
        .try_for_each(|program| check_program(run, program))
}

fn check_program(run: &mut Run, program: &StoredProgram) -> Result<()> {
    let file = format!("{} {}", program.kind, program.name);
    let database = Some(program.name.database.as_str());
    let origin = Origin {
        file: &file,
        line: 1,
        database,
        ..Origin::default()
    };
    let label = format!("{} {}", program.kind, quote_name(&program.name.name));
    let definition = match &program.definition {
        Ok(definition) => definition,
        Err(reason) => return run.unseen(origin, &label, UncheckedKind::Schema, reason),
    };
    if program.kind == ProgramKind::View {
        return check_view(run, origin, &program.name);
    }
    let Some(statements) =
        stored_statements(definition.as_bytes(), run.judge.lexing(program.modes))
    else {
        return run.unseen(
            origin,
            &label,
            UncheckedKind::Syntax,
            "its definition could not be read",
        );
    };
    for statement in statements {
        let line = 1 + memchr::memchr_iter(b'\n', &definition.as_bytes()[..statement.span.start])
            .count() as u64;
        let sql = String::from_utf8_lossy(&statement.sql);
        run.statement(
            Origin { line, ..origin },
            Subject {
                sql: &sql,
                locals: &statement.locals,
                database,
                modes: program.modes,
            },
            Repeats::Show,
        )?;
    }
    Ok(())
}

/// A server checks a view only when it is used, so that decides the verdict. But spans and fixes
/// belong in the view's own query, which is shown instead wherever it has findings too.
/// A direction in its GROUP BY is no error when it is used, and stops an upgrade all the same.
fn check_view(run: &mut Run, origin: Origin<'_>, name: &QualifiedName) -> Result<()> {
    let usage = format!("SELECT * FROM {}", quote_name(&name.name));
    let usage = Subject {
        sql: &usage,
        database: origin.database,
        modes: LexModes::default(),
        locals: &[],
    };
    let view = run.judge.relation(usage, name)?;
    let body = match view.as_deref() {
        Some(Relation::View(view)) => Subject {
            sql: view.body.text(),
            database: Some(&view.database),
            ..usage
        },
        _ => usage,
    };
    let (used, own) = (run.judge.judge(usage)?, run.judge.judge(body)?);
    let (used, own) = (&used.analysis, &own.analysis);
    let has_direction = own
        .findings
        .iter()
        .any(|finding| finding.rule == Rule::GroupByDirection);
    let agree = !used.findings.is_empty()
        && !own.findings.is_empty()
        && VerdictKind::of(used) == VerdictKind::of(own);
    let shown = if agree || has_direction { body } else { usage };
    run.statement(origin, shown, Repeats::Show)
}
