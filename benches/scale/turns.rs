//! Compares a database of 1,000 instances with one of 100,000.

use std::time::Duration;

const ROUNDS: u32 = 50;
pub const PER_ROUND: u32 = 10;

/// Measures the small and the large one in turns, and reports the median round of each.
pub async fn compare<S>(part: &str, what: &str, sites: &[S; 2], round: impl AsyncFn(&S) -> Duration) {
    let mut rounds = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (times, site) in rounds.iter_mut().zip(sites) {
            times.push(round(site).await);
        }
    }
    let [small, large] = rounds.map(|mut times| {
        times.sort();
        (times[times.len() / 2] / PER_ROUND).as_secs_f64() * 1e6
    });
    println!(
        "{part}: {what}_us_at_1000={small:.0} {what}_us_at_100000={large:.0} ratio={:.2}",
        large / small
    );
}
