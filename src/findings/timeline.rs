//! Statement counts over time, in bounded memory.

use std::collections::BTreeMap;
use std::ops::{AddAssign, Sub};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// Statements by verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    pub accept: u64,
    pub reject: u64,
    pub unchecked: u64,
}

impl Traffic {
    pub fn total(&self) -> u64 {
        self.accept
            .saturating_add(self.reject)
            .saturating_add(self.unchecked)
    }
}

impl AddAssign for Traffic {
    fn add_assign(&mut self, other: Self) {
        self.accept = self.accept.saturating_add(other.accept);
        self.reject = self.reject.saturating_add(other.reject);
        self.unchecked = self.unchecked.saturating_add(other.unchecked);
    }
}

impl Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            accept: self.accept.saturating_sub(earlier.accept),
            reject: self.reject.saturating_sub(earlier.reject),
            unchecked: self.unchecked.saturating_sub(earlier.unchecked),
        }
    }
}

const MAX_PERIODS: i64 = 60;

/// Period lengths in seconds. Each divides the next, so periods merge exactly.
const WIDTHS: [i64; 11] = [
    1, 5, 15, 60, 300, 900, 3_600, 10_800, 21_600, 86_400, 604_800,
];

/// Traffic in at most [`MAX_PERIODS`] equal periods, which widen as the range grows.
#[derive(Clone, Debug)]
pub struct Timeline {
    width: i64,
    periods: BTreeMap<i64, Traffic>,
}

impl Default for Timeline {
    fn default() -> Self {
        Self {
            width: WIDTHS[0],
            periods: BTreeMap::new(),
        }
    }
}

impl Timeline {
    pub fn add(&mut self, at: Timestamp, traffic: Traffic) {
        self.add_at_second(at.as_second(), traffic);
        while self.len() > MAX_PERIODS {
            let wider = WIDTHS.into_iter().find(|&width| width > self.width);
            self.width = wider.unwrap_or(self.width * 2);
            for (start, traffic) in std::mem::take(&mut self.periods) {
                self.add_at_second(start, traffic);
            }
        }
    }

    /// The length of a period in seconds.
    pub fn width(&self) -> i64 {
        self.width
    }

    /// Every period from the first to the last, idle ones included, by its start in Unix seconds.
    pub fn periods(&self) -> impl Iterator<Item = (i64, Traffic)> {
        let first = self.periods.keys().next().copied().unwrap_or_default();
        (0..self.len()).map(move |index| {
            let start = first + index * self.width;
            (start, self.periods.get(&start).copied().unwrap_or_default())
        })
    }

    fn add_at_second(&mut self, second: i64, traffic: Traffic) {
        *self
            .periods
            .entry(second - second.rem_euclid(self.width))
            .or_default() += traffic;
    }

    fn len(&self) -> i64 {
        match (self.periods.keys().next(), self.periods.keys().next_back()) {
            (Some(first), Some(last)) => (last - first) / self.width + 1,
            _ => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_widen_and_lose_nothing() {
        let mut timeline = Timeline::default();
        let one = Traffic {
            reject: 1,
            ..Traffic::default()
        };
        for hour in 0..30 * 24 {
            timeline.add(Timestamp::from_second(hour * 3_600).unwrap(), one);
        }
        assert_eq!(timeline.width(), 86_400);
        let days: Vec<u64> = timeline
            .periods()
            .map(|(_, traffic)| traffic.reject)
            .collect();
        assert_eq!(days, [24; 30]);
    }

    #[test]
    fn the_widest_range_stays_bounded() {
        let mut timeline = Timeline::default();
        timeline.add(Timestamp::MIN, Traffic::default());
        timeline.add(Timestamp::MAX, Traffic::default());
        assert!(timeline.periods().count() <= 60);
    }
}
