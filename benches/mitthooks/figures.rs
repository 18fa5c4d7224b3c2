//! What a run measures, and the Markdown table of the results.

use std::fmt;

#[derive(Clone, Copy)]
pub struct Figures {
    /// Per delivery.
    pub cpu_micros: f64,
    pub peak_mib: f64,
    pub per_second: f64,
}

impl Figures {
    /// The median of each figure on its own. There must be at least one run.
    pub fn median(runs: &[Self]) -> Self {
        let median_of = |figure: fn(&Self) -> f64| {
            let mut values: Vec<f64> = runs.iter().map(figure).collect();
            values.sort_by(f64::total_cmp);
            values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
        };
        Self {
            cpu_micros: median_of(|run| run.cpu_micros),
            peak_mib: median_of(|run| run.peak_mib),
            per_second: median_of(|run| run.per_second),
        }
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} µs, {:.1} MiB, {:.0} a second", self.cpu_micros, self.peak_mib, self.per_second)
    }
}

pub struct Table(Vec<String>);

impl Table {
    pub fn new() -> Self {
        let head = ["| | CPU time per delivery | Peak memory | Deliveries per second |", "|---|---|---|---|"];
        Self(head.map(String::from).into())
    }

    pub fn add_figures(&mut self, label: &str, figures: Figures) {
        let Figures { cpu_micros, peak_mib, per_second } = figures;
        self.0.push(format!("| {label} | {cpu_micros:.0} µs | {peak_mib:.0} MiB | {per_second:.0} |"));
    }

    pub fn add_ratios(&mut self, label: &str, ours: Figures, theirs: Figures) {
        let cpu = ours.cpu_micros / theirs.cpu_micros;
        let memory = ours.peak_mib / theirs.peak_mib;
        let rate = ours.per_second / theirs.per_second;
        self.0.push(format!("| {label} | {cpu:.3} | {memory:.2} | {rate:.2} |"));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("\n"))
    }
}
