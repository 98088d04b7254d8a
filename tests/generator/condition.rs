//! Random WHERE, ON and HAVING conditions, rich in the equalities that dependencies come from.

use super::select::Wanted;
use super::{Breadth, Field, Generator, Kind, Scope};

impl Generator {
    pub fn condition(&mut self, scope: &Scope) -> String {
        let conjuncts: Vec<_> = (0..self.pick(&[1, 1, 1, 2, 2, 3]))
            .map(|_| self.conjunct(scope))
            .collect();
        self.conjoin(&conjuncts)
    }

    pub(super) fn conjoin(&mut self, conjuncts: &[String]) -> String {
        let and = if self.wide_chance(3) { " && " } else { " AND " };
        let all = conjuncts.join(and);
        match self.rng.u32(..100) {
            0..8 => format!("({all})"),
            8..12 => format!("1 = 1 AND {all}"),
            12..14 => format!("NOT (NOT ({all}))"),
            14..16 => self.choose_in("[[0|1 = 0|FALSE]]") + &format!(" OR {all}"),
            16 => format!("{all} AND 1 = 0"),
            _ => all,
        }
    }

    pub(super) fn conjunct(&mut self, scope: &Scope) -> String {
        if scope.fields.is_empty() {
            return self.predicate(scope, 1);
        }
        if self.nests(25) {
            return self.subquery_predicate(scope);
        }
        let mut fields = self.likely_determinant(scope);
        let field = fields.swap_remove(0);
        let column = self.spell(&field);
        match self.rng.u32(..100) {
            0..30 => {
                let depth = self.pick(&[0, 0, 1, 2]);
                let constant = self.expression(&Scope::default(), field.kind, depth);
                self.equality(&column, &constant)
            }
            30..45 => {
                let other = self.partner(&field, &scope.fields);
                self.equality(&column, &other)
            }
            45..55 => format!("{column} IS {}NULL", self.pick(&["NOT ", "NOT ", ""])),
            55..63 => {
                let value = self.expression(scope, field.kind, 1);
                self.equality(&column, &value)
            }
            63..65 if self.breadth == Breadth::Wide => format!("{column} = ?"),
            _ => {
                let depth = self.pick(&[1, 1, 2]);
                let predicate = self.predicate(scope, depth);
                self.operand(predicate)
            }
        }
    }

    /// A column among `fields` to compare `field` with, or else a literal.
    pub(super) fn partner(&mut self, field: &Field, fields: &[Field]) -> String {
        let other = if self.wide_chance(8) {
            Some(self.pick(fields))
        } else {
            self.field_of_kind(fields, field.kind)
        };
        match other {
            Some(other) => self.spell(&other),
            None => self.literal(field.kind),
        }
    }

    /// `a = b`, or something that is the same or nearly so.
    pub(super) fn equality(&mut self, a: &str, b: &str) -> String {
        match self.rng.u32(..100) {
            0..55 => format!("{a} = {b}"),
            55..80 => format!("{b} = {a}"),
            80..85 => format!("({a} = {b})"),
            85..89 => format!("{a} IN ({b})"),
            89..92 => format!("NOT ({a} <> {b})"),
            92..94 => format!("({a}, 1) = ({b}, 1)"),
            94..96 => format!("{a} <=> {b}"),
            96..98 => format!("({a} = {b} OR {a} IS NULL)"),
            98 => format!("({a} = {b}) IS TRUE"),
            _ => format!("{a} >= {b}"),
        }
    }

    pub(super) fn predicate(&mut self, scope: &Scope, depth: u32) -> String {
        if depth == 0 {
            let value = self.expression(scope, Kind::Number, 0);
            return value + self.pick(&[" = 1", " > 0", " IS NULL", " IS NOT NULL"]);
        }
        let term = self.term(Kind::Number, true);
        let [predicate, _] = self.spell_term(term, scope, depth);
        predicate
    }

    pub(super) fn subquery_predicate(&mut self, scope: &Scope) -> String {
        let left = self.expression(scope, Kind::Number, 0);
        let (test, wanted) = match self.rng.u32(..100) {
            0..40 => (format!("{left} IN"), Wanted::Set(1)),
            40..45 => {
                let second = self.expression(scope, Kind::Number, 0);
                (format!("({left}, {second}) IN"), Wanted::Set(2))
            }
            45..60 => {
                let test = self.choose_in("[[NOT IN|= ANY|> SOME|<> ALL|>= ALL]]");
                (format!("{left} {test}"), Wanted::Set(1))
            }
            60..85 => (self.choose_in("[[||NOT ]]EXISTS"), Wanted::Set(1)),
            _ => (format!("{left} ="), Wanted::Scalar),
        };
        format!("{test} ({})", self.query(scope, wanted).sql)
    }
}
