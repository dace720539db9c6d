//! `plan` and `shared-risks`, which need the network's history.

use clap::Args;

use super::output::Output;
use super::render;
use super::source::HistorySource;
use crate::proto;
use crate::query;
use crate::text::{Decimal, DecimalMark, parse_hours};

fn seconds(text: &str) -> Result<f64, String> {
    Ok(parse_hours(text, DecimalMark::default())? * 3600.0)
}

/// Parses a probability, as a fraction or a percentage.
fn probability(text: &str) -> Result<f64, String> {
    let (number, whole) = text
        .trim()
        .strip_suffix('%')
        .map_or((text, 1.0), |percent| (percent, 100.0));
    let value =
        Decimal::parse_value(number, DecimalMark::default()).map_err(|error| error.to_string())?;
    // Dividing can leave 99.9% a hair above 0.999.
    Ok((value / whole * 1e12).round() / 1e12)
}

#[derive(Args)]
pub struct Plan {
    /// How many years to plan for, from 1 to 30 [default: 3]
    #[arg(long)]
    years: Option<u32>,
    /// How long a spare takes to arrive once ordered, as in 8w; at most 5y [default: 30d]
    #[arg(long, value_name = "LENGTH", value_parser = seconds)]
    lead_time: Option<f64>,
    /// The chance that the spares never run out, as in 0.99 or 99%; from 50% to 99.9% [default: 95%]
    #[arg(long, value_name = "CHANCE", value_parser = probability)]
    confidence: Option<f64>,
    #[command(flatten)]
    source: HistorySource,
}

impl Plan {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let request = proto::GetPlanRequest {
            years: self.years,
            lead_time_seconds: self.lead_time,
            confidence: self.confidence,
        };
        let answer = self
            .source
            .ask(request, query::plan, async |client, request| {
                client.get_plan(request).await
            })
            .await?;
        out.print(&answer, render::plan)
    }
}

#[derive(Args)]
#[command(mut_arg("config", |config| config.requires("files")))]
pub struct SharedRisks {
    /// How many to list
    #[arg(long, default_value_t = 20)]
    limit: u32,
    #[command(flatten)]
    source: HistorySource,
}

impl SharedRisks {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let request = proto::ListSharedRisksRequest { limit: self.limit };
        let answer = self
            .source
            .ask(
                request,
                query::list_shared_risks,
                async |client, request| client.list_shared_risks(request).await,
            )
            .await?;
        out.print(&answer, render::shared_risks)
    }
}
