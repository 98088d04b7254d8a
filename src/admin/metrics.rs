//! Metrics as values, and Prometheus's text format for them.
//!
//! Names and labels are all `&'static str`, so nothing that a client sends can add a series. The
//! format is written here because `prometheus-client` writes only OpenMetrics, whose counters
//! `promtool check metrics` faults.

use std::fmt::Write;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

pub struct Metric {
    name: &'static str,
    help: &'static str,
    kind: &'static str,
    samples: Vec<Sample>,
}

struct Sample {
    suffix: &'static str,
    label: Option<(&'static str, String)>,
    value: String,
}

impl Sample {
    fn new(
        suffix: &'static str,
        label: Option<(&'static str, String)>,
        value: impl ToString,
    ) -> Self {
        Self {
            suffix,
            label,
            value: value.to_string(),
        }
    }
}

impl Metric {
    pub fn counter(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            help,
            kind: "counter",
            samples: Vec::new(),
        }
    }

    pub fn gauge(name: &'static str, help: &'static str) -> Self {
        Self {
            name,
            help,
            kind: "gauge",
            samples: Vec::new(),
        }
    }

    /// `buckets` are upper bounds, the last infinite, each with the count of that bucket alone.
    pub fn histogram(
        name: &'static str,
        help: &'static str,
        buckets: impl IntoIterator<Item = (f64, u64)>,
        sum: f64,
    ) -> Self {
        let mut samples = Vec::new();
        let mut count = 0;
        for (bound, within) in buckets {
            count += within;
            let bound = if bound.is_finite() {
                bound.to_string()
            } else {
                "+Inf".into()
            };
            samples.push(Sample::new("_bucket", Some(("le", bound)), count));
        }
        samples.extend([
            Sample::new("_sum", None, sum),
            Sample::new("_count", None, count),
        ]);
        Self {
            name,
            help,
            kind: "histogram",
            samples,
        }
    }

    pub fn value(mut self, value: u64) -> Self {
        self.samples.push(Sample::new("", None, value));
        self
    }

    pub fn by(
        mut self,
        label: &'static str,
        values: impl IntoIterator<Item = (&'static str, u64)>,
    ) -> Self {
        let sample =
            |(name, value): (&str, u64)| Sample::new("", Some((label, name.to_owned())), value);
        self.samples.extend(values.into_iter().map(sample));
        self
    }

    /// As `SHOW STATUS` names them, such as `statements_reject`.
    pub(super) fn status_variables(&self) -> impl Iterator<Item = (String, String)> {
        self.samples
            .iter()
            .filter(|sample| sample.suffix != "_bucket")
            .map(|sample| {
                let label = sample
                    .label
                    .as_ref()
                    .map(|(_, value)| format!("_{}", value.replace('-', "_")));
                let name = [
                    self.name.trim_end_matches("_total"),
                    sample.suffix,
                    &label.unwrap_or_default(),
                ]
                .concat();
                (name, sample.value.clone())
            })
    }
}

pub(super) fn exposition(metrics: &[Metric]) -> String {
    let mut text = String::new();
    for Metric {
        name,
        help,
        kind,
        samples,
    } in metrics
    {
        let _ = writeln!(
            text,
            "# HELP groupguard_{name} {help}\n# TYPE groupguard_{name} {kind}"
        );
        for Sample {
            suffix,
            label,
            value,
        } in samples
        {
            let label = label
                .as_ref()
                .map(|(key, value)| format!("{{{key}=\"{value}\"}}"));
            let _ = writeln!(
                text,
                "groupguard_{name}{suffix}{} {value}",
                label.unwrap_or_default()
            );
        }
    }
    text
}
