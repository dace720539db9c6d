//! The calculators: `fit`, `replace`, `rate` and `trend`.

use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args};
use serde::Serialize;

use super::output::Output;
use super::render::{self, digits, interval};
use crate::estimate::{self, Family, Lifetime, RateBounds, optimal_replacement};
use crate::ingest::read_lives;
use crate::model::{Costs, HOURS_PER_YEAR, Life, Repair};
use crate::proto;
use crate::query;
use crate::text::{self, Decimal, DecimalMark};

fn number(text: &str) -> Result<f64, String> {
    Decimal::parse_value(text, DecimalMark::default()).map_err(|error| error.to_string())
}

pub fn positive(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|value| (1e-100..1e100).contains(value))
        .ok_or_else(|| "expected a number above 0".to_owned())
}

/// Parses a number of hours, or a duration with its unit.
fn hours(text: &str) -> Result<f64, String> {
    positive(text).or_else(|error| {
        text::parse_hours(text, DecimalMark::default())
            .ok()
            .filter(|&hours| hours > 0.0)
            .ok_or(error)
    })
}

fn pair(text: &str) -> Result<(&str, &str), String> {
    text.split_once(',')
        .filter(|(_, second)| !second.contains(','))
        .ok_or_else(|| "expected two numbers with a comma between them".to_owned())
}

fn weibull(text: &str) -> Result<Life, String> {
    let (scale, shape) = pair(text)?;
    Life::Weibull {
        scale: hours(scale)?,
        shape: positive(shape)?,
    }
    .checked()
}

fn lognormal(text: &str) -> Result<Life, String> {
    let (mu, sigma) = pair(text)?;
    Life::Lognormal {
        mu: number(mu)?,
        sigma: positive(sigma)?,
    }
    .checked()
}

#[derive(Args)]
pub struct Fit {
    /// CSV with the columns entry_hours (optional), time_hours and failed
    file: PathBuf,
    /// Fit only this one
    #[arg(long, value_enum)]
    distribution: Option<Family>,
    /// The file's code page, if it is not Unicode
    #[arg(long, value_parser = text::parse_encoding)]
    encoding: Option<&'static encoding_rs::Encoding>,
}

#[derive(Serialize)]
struct Fitted {
    units: usize,
    failures: usize,
    fits: Vec<proto::LifeFit>,
    /// The time that the fits took, not counting the reading of the file.
    fit_seconds: f64,
}

impl Fit {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let rows = text::read_text(&self.file, self.encoding)
            .and_then(|text| read_lives(&text, &self.file.display().to_string()));
        let lives: Vec<Lifetime> = rows
            .map_err(anyhow::Error::msg)?
            .into_iter()
            .map(|row| Lifetime {
                entry: row.entry_hours,
                end: row.end_hours,
                failed: row.failed,
            })
            .collect();
        let started = Instant::now();
        let families = Family::ALL
            .into_iter()
            .filter(|&family| self.distribution.is_none_or(|only| only == family));
        let fitted = Fitted {
            units: lives.len(),
            failures: lives.iter().filter(|life| life.failed).count(),
            fits: families
                .map(|family| query::life_fit(family, &family.fit(&lives)))
                .collect(),
            fit_seconds: started.elapsed().as_secs_f64(),
        };
        out.print(&fitted, |page, fitted| {
            page.line(format!(
                "{} units, of which {} failed",
                fitted.units, fitted.failures
            ));
            render::fits(page, &fitted.fits);
        })
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("life").required(true))]
pub struct Replace {
    /// A Weibull life, with its scale in hours
    #[arg(long, value_name = "SCALE,SHAPE", value_parser = weibull, group = "life")]
    weibull: Option<Life>,
    /// A lognormal life, by the logarithm of its hours
    #[arg(long, value_name = "MU,SIGMA", value_parser = lognormal, group = "life", allow_hyphen_values = true)]
    lognormal: Option<Life>,
    /// The cost of a planned replacement
    #[arg(long, value_name = "COST", value_parser = positive)]
    planned_cost: f64,
    /// The whole cost of a failure
    #[arg(long, value_name = "COST", value_parser = positive)]
    failure_cost: f64,
    /// A repair leaves the unit as old as it was
    #[arg(long)]
    minimal_repair: bool,
}

impl Replace {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let life = self
            .weibull
            .or(self.lognormal)
            .ok_or_else(|| anyhow::anyhow!("give --weibull or --lognormal"))?;
        let costs = Costs {
            planned: self.planned_cost,
            failure: self.failure_cost,
        };
        let repair = if self.minimal_repair {
            Repair::Minimal
        } else {
            Repair::Renews
        };
        out.print(
            &query::replacement(&optimal_replacement(life, costs, repair)),
            render::replacement,
        )
    }
}

#[derive(Args)]
pub struct Rate {
    /// How many failures were seen
    #[arg(long, value_parser = clap::value_parser!(u64).range(..=1_000_000_000))]
    failures: u64,
    /// In how much up time, summed over all units: hours, or a duration such as 30d
    #[arg(long, value_parser = hours)]
    exposure: f64,
    /// Of the bounds
    #[arg(long, default_value = "0.95", value_parser = confidence)]
    confidence: f64,
}

fn confidence(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|&level| level > 0.0 && level < 1.0)
        .ok_or_else(|| "expected a number between 0 and 1".to_owned())
}

/// A failure rate and its bounds, all in failures per hour.
#[derive(Serialize)]
struct Rates {
    rate: f64,
    garwood: proto::Interval,
    one_sided_upper: f64,
    jeffreys_mean: f64,
    jeffreys: proto::Interval,
}

impl Rate {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let bounds = RateBounds::new(self.failures, self.exposure, self.confidence)
            .ok_or_else(|| anyhow::anyhow!("the exposure is zero"))?;
        let (jeffreys_mean, jeffreys) = bounds.jeffreys();
        let rates = Rates {
            rate: bounds.rate(),
            garwood: bounds.garwood().into(),
            one_sided_upper: bounds.one_sided_upper(),
            jeffreys_mean,
            jeffreys: jeffreys.into(),
        };
        out.print(&rates, |page, rates| {
            let rows =
                [("an hour", 1.0), ("a year", HOURS_PER_YEAR), ("FIT", 1e9)].map(|(unit, by)| {
                    let scaled = |bounds: proto::Interval| {
                        interval(
                            &proto::Interval {
                                lower: bounds.lower * by,
                                upper: bounds.upper.map(|upper| upper * by),
                            },
                            4,
                        )
                    };
                    let [rate, upper, mean] =
                        [rates.rate, rates.one_sided_upper, rates.jeffreys_mean]
                            .map(|hourly| digits(hourly * by, 4));
                    [
                        unit.to_owned(),
                        rate,
                        scaled(rates.garwood),
                        upper,
                        mean,
                        scaled(rates.jeffreys),
                    ]
                });
            let header = [
                "",
                "rate",
                "Garwood",
                "one-sided upper",
                "Jeffreys mean",
                "Jeffreys",
            ];
            page.table(
                &format!(
                    "Failure rate, with {}% bounds",
                    digits(100.0 * self.confidence, 8)
                ),
                header,
                rows,
            );
        })
    }
}

#[derive(Args)]
pub struct Trend {
    /// When each failure happened, in hours from the start of the watch
    #[arg(required = true, value_name = "HOURS", value_parser = hours)]
    times: Vec<f64>,
    /// When the watch ended [default: with the last failure]
    #[arg(long, value_name = "HOURS", value_parser = hours)]
    end: Option<f64>,
}

impl Trend {
    pub fn run(mut self, out: Output) -> anyhow::Result<()> {
        self.times.sort_by(f64::total_cmp);
        out.print(
            &query::trend(
                &estimate::Trend::test(&self.times, self.end).map_err(anyhow::Error::msg)?,
            ),
            render::trend,
        )
    }
}
