//! The engine: steps of the form `{facts} -> fact`, and the closure of a set of facts under them.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Fact;
use crate::analysis::bound::Budget;

/// `Why` is whatever the source wants to be told back about a step.
pub struct Graph<Why> {
    steps: Vec<Step<Why>>,
    /// For each fact, the steps that need it, once for each time they do.
    needed_by: HashMap<Fact, SmallVec<[usize; 4]>>,
}

pub struct Step<Why> {
    pub from: SmallVec<[Fact; 2]>,
    pub to: Fact,
    pub why: Why,
}

/// The facts that follow from some seeds, each with the step that first gave it.
#[derive(Default)]
pub struct Closure(HashMap<Fact, Option<usize>>);

impl<Why> Default for Graph<Why> {
    fn default() -> Self {
        Self {
            steps: Vec::with_capacity(32),
            needed_by: HashMap::with_capacity_and_hasher(28, Default::default()),
        }
    }
}

impl<Why> Graph<Why> {
    pub fn add(&mut self, from: impl IntoIterator<Item = Fact>, to: Fact, why: Why) {
        let from: SmallVec<_> = from.into_iter().collect();
        for &fact in &from {
            self.needed_by
                .entry(fact)
                .or_default()
                .push(self.steps.len());
        }
        self.steps.push(Step { from, to, why });
    }

    pub fn steps(&self) -> &[Step<Why>] {
        &self.steps
    }

    /// Follows the steps that are `allowed`, in time linear in the size of the graph.
    ///
    /// It works breadth first, so the chain to each fact is among the shortest.
    pub fn close(
        &self,
        seeds: impl IntoIterator<Item = Fact>,
        allowed: impl Fn(&Why) -> bool,
        budget: &Budget,
    ) -> Closure {
        budget.spend(self.steps.len());
        let mut missing: Vec<usize> = self.steps.iter().map(|step| step.from.len()).collect();
        let constants =
            (0..missing.len()).filter(|&step| missing[step] == 0 && allowed(&self.steps[step].why));
        let mut queue: Vec<(Fact, Option<usize>)> =
            seeds.into_iter().map(|seed| (seed, None)).collect();
        queue.extend(constants.map(|step| (self.steps[step].to, Some(step))));
        let mut known = HashMap::with_capacity_and_hasher(28, Default::default());
        let mut next = 0;
        while let Some(&(fact, step)) = queue.get(next) {
            next += 1;
            if known.contains_key(&fact) {
                continue;
            }
            known.insert(fact, step);
            for &step in self.needed_by.get(&fact).into_iter().flatten() {
                missing[step] -= 1;
                if missing[step] == 0 && allowed(&self.steps[step].why) {
                    queue.push((self.steps[step].to, Some(step)));
                }
            }
        }
        Closure(known)
    }

    /// The steps that lead to `goal`, each after those it builds on.
    pub fn chain(&self, closure: &Closure, goal: Fact) -> Vec<&Step<Why>> {
        let step_to = |fact| closure.0.get(&fact).copied().flatten();
        let mut chain = Vec::new();
        let mut seen = vec![false; self.steps.len()];
        let mut pending: Vec<usize> = step_to(goal).into_iter().collect();
        while let Some(&step) = pending.last() {
            match self.steps[step]
                .from
                .iter()
                .filter_map(|&fact| step_to(fact))
                .find(|&earlier| !seen[earlier])
            {
                Some(earlier) => pending.push(earlier),
                None => {
                    seen[step] = true;
                    chain.push(&self.steps[step]);
                    pending.pop();
                }
            }
        }
        chain
    }
}

impl Closure {
    pub fn contains(&self, fact: Fact) -> bool {
        self.0.contains_key(&fact)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::bound::TableId;

    fn fact(name: char) -> Fact {
        Fact::Row(TableId(name as usize))
    }

    /// Each step is written `ab>c`, and is its own reason.
    fn graph(steps: &'static str) -> Graph<&'static str> {
        let mut graph = Graph::default();
        for step in steps.split(' ') {
            let (from, to) = step.split_once('>').unwrap();
            graph.add(from.chars().map(fact), fact(to.parse().unwrap()), step);
        }
        graph
    }

    fn close(graph: &Graph<&str>, seeds: &str) -> Closure {
        graph.close(seeds.chars().map(fact), |_| true, &Budget::new(1000))
    }

    fn known(steps: &'static str, seeds: &str) -> String {
        let closure = close(&graph(steps), seeds);
        ('a'..='z')
            .filter(|&name| closure.contains(fact(name)))
            .collect()
    }

    #[test]
    fn a_step_needs_its_whole_left_side() {
        assert_eq!(known("ab>c c>d", "a"), "a");
        assert_eq!(known("ab>c c>d", "ab"), "abcd");
        assert_eq!(known("aa>b", "a"), "ab");
    }

    #[test]
    fn constants_need_no_seed_and_cycles_give_nothing() {
        assert_eq!(known(">a a>b c>d d>c", ""), "ab");
    }

    #[test]
    fn a_chain_holds_only_the_steps_used_in_their_order() {
        let graph = graph("bc>d a>x a>c a>b d>a");
        let chain = graph.chain(&close(&graph, "a"), fact('d'));
        assert_eq!(
            chain.iter().map(|step| step.why).collect::<Vec<_>>(),
            ["a>b", "a>c", "bc>d"]
        );
    }
}
