//! Whether failures are coming faster or slower: the Laplace test, and the Crow-AMSAA power law.

use super::numeric::{gamma_above, gamma_below, normal_tail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trend {
    /// Standard normal without a trend; positive when worsening.
    pub laplace_u: f64,
    pub laplace_p: f64,
    /// Failures by time t go as `crow_lambda * t^crow_beta`.
    pub crow_beta: f64,
    pub crow_lambda: f64,
    pub crow_beta_unbiased: f64,
    /// The statistic of MIL-HDBK-189, with its degrees of freedom.
    pub chi_squared: f64,
    pub degrees: usize,
    pub crow_p: f64,
}

impl Trend {
    /// Tests the failure `times`, which must be in order. Without an `end`, observation stopped at
    /// the last of them. Both p values are two-sided.
    pub fn test(times: &[f64], end: Option<f64>) -> Result<Self, String> {
        let (end, counted) = match (end, times.split_last()) {
            (Some(end), _) => (end, times),
            (None, Some((&last, earlier))) => (last, earlier),
            (None, None) => (0.0, times),
        };
        if counted.len() < 2 {
            return Err("a trend needs two failures before the end of the watch".to_owned());
        }
        if let Some(stray) = counted.iter().find(|&&time| !(time > 0.0 && time <= end)) {
            return Err(format!(
                "the failure at {stray} is outside the watch, from 0 to {end}"
            ));
        }
        let (all, count) = (times.len() as f64, counted.len() as f64);
        let log_sum: f64 = counted.iter().map(|time| (end / time).ln()).sum();
        if log_sum <= 0.0 {
            return Err("all failures are at the very end of the watch".to_owned());
        }
        let mean = counted.iter().sum::<f64>() / count;
        let laplace_u = (mean / end - 0.5) * (12.0 * count).sqrt();
        let crow_beta = all / log_sum;
        Ok(Self {
            laplace_u,
            laplace_p: 2.0 * normal_tail(laplace_u.abs()),
            crow_beta,
            crow_lambda: (all / end.powf(crow_beta)).min(f64::MAX),
            crow_beta_unbiased: (count - 1.0) / log_sum,
            chi_squared: 2.0 * log_sum,
            degrees: 2 * counted.len(),
            crow_p: (2.0 * gamma_below(count, log_sum).min(gamma_above(count, log_sum))).min(1.0),
        })
    }

    /// The direction of the trend, if the Laplace test finds one at the 5% level.
    pub fn verdict(&self) -> &'static str {
        match (self.laplace_p < 0.05, self.laplace_u > 0.0) {
            (false, _) => "none",
            (true, true) => "worsening",
            (true, false) => "improving",
        }
    }
}
