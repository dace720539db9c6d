//! Life fits, replacement advice and trends.

use super::{Page, digits, duration, interval, number, or_dash, percent, text};
use crate::proto;

pub fn fits(page: &mut Page, fits: &[proto::LifeFit]) {
    let mut rows = Vec::new();
    for fit in fits {
        let names: &[&str] = match fit.distribution.as_str() {
            "exponential" => &["rate per hour"],
            "weibull" => &["scale in hours", "shape"],
            _ => &["mu", "sigma"],
        };
        for (at, ((name, &value), bounds)) in names
            .iter()
            .zip(&fit.parameters)
            .zip(&fit.bounds)
            .enumerate()
        {
            let once = |cell: String| if at == 0 { cell } else { String::new() };
            rows.push([
                once(fit.distribution.clone()),
                (*name).to_owned(),
                digits(value, 6),
                interval(bounds, 4),
                or_dash(fit.profile_bounds.as_ref().filter(|_| at == 1), |profile| {
                    interval(profile, 4)
                }),
                once(or_dash(fit.log_likelihood, |likelihood| {
                    format!("{likelihood:.3}")
                })),
                once(or_dash(fit.aicc, |aicc| format!("{aicc:.2}"))),
            ]);
        }
    }
    let header = [
        "distribution",
        "parameter",
        "estimate",
        "95% Wald",
        "95% profile",
        "log-likelihood",
        "AICc",
    ];
    page.table("Fits (the lowest AICc is best)", header, rows);
    for fit in fits.iter().filter(|fit| fit.reason.is_some()) {
        page.line(format!(
            "No {} fit: {}.",
            fit.distribution,
            text(&fit.reason)
        ));
    }
}

pub fn replacement(page: &mut Page, replacement: &proto::Replacement) {
    match replacement.optimal_hours {
        Some(hours) => page.line(format!(
            "Replace at an age of {} hours ({}).",
            digits(hours, 8),
            duration(hours * 3600.0)
        )),
        None => page.line(format!("Run to failure: {}.", text(&replacement.reason))),
    }
    page.line(format!(
        "That costs {} an hour.",
        or_dash(replacement.cost_per_hour, |cost| digits(cost, 6))
    ));
    if let (Some(_), Some(cost), Some(saving)) = (
        replacement.optimal_hours,
        replacement.run_to_failure_cost_per_hour,
        replacement.saving_fraction,
    ) {
        page.line(format!(
            "Running to failure costs {}, so it saves {}.",
            digits(cost, 6),
            percent(saving)
        ));
    }
}

pub fn trend(page: &mut Page, trend: &proto::Trend) {
    let crow = format!(
        "beta {} ({} unbiased), lambda {}",
        digits(trend.crow_beta, 4),
        digits(trend.crow_beta_unbiased, 4),
        digits(trend.crow_lambda, 4)
    );
    let rows = [
        [
            "Laplace".to_owned(),
            format!("U {}", digits(trend.laplace_u, 4)),
            number(trend.laplace_p),
        ],
        ["Crow-AMSAA".to_owned(), crow, number(trend.crow_p)],
    ];
    page.table(
        &format!("Trend: {}", trend.verdict),
        ["test", "statistic", "p"],
        rows,
    );
}
