//! `what-if`, `check-work`, `failure-modes` and `upgrades`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::changes::{self, read_candidates};
use super::life::positive;
use super::output::Output;
use super::render;
use super::source::Source;
use super::times::Clock;
use crate::proto::{self, Change};
use crate::query;

#[derive(Args)]
#[command(group = ArgGroup::new("changes").required(true).multiple(true))]
pub struct WhatIf {
    /// This element fails now
    #[arg(long, value_name = "ID", value_parser = changes::parser("fail"), group = "changes")]
    fail: Vec<Change>,
    /// This element is gone for good
    #[arg(long, value_name = "ID", value_parser = changes::parser("remove"), group = "changes")]
    remove: Vec<Change>,
    /// An element gets another mtbf, mttr or availability, as in ams-fra,mttr=2h
    #[arg(long, value_name = "ID,KEY=VALUE", value_parser = changes::parser("improve"), group = "changes")]
    improve: Vec<Change>,
    /// A new link, as in a=ams,b=par,like=ams-fra,length_km=500; also mtbf, mttr, availability,
    /// capacity and latency_ms
    #[arg(long, value_name = "KEY=VALUE,...", value_parser = changes::parser("add_link"), group = "changes")]
    add_link: Vec<Change>,
    /// An element stops sharing a risk, as in ams-fra,from=duct-7
    #[arg(long, value_name = "ID,from=ID", value_parser = changes::parser("separate"), group = "changes")]
    separate: Vec<Change>,
    #[command(flatten)]
    source: Source,
}

impl WhatIf {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let request = proto::WhatIfRequest {
            changes: [
                self.fail,
                self.remove,
                self.improve,
                self.add_link,
                self.separate,
            ]
            .concat(),
        };
        let answer = self
            .source
            .ask(request, query::what_if, async |client, request| {
                client.what_if(request).await
            })
            .await?;
        out.print(&answer, render::what_if)
    }
}

#[derive(Args)]
pub struct CheckWork {
    /// The elements to take down
    #[arg(required = true)]
    elements: Vec<String>,
    /// When the work begins, as in "2026-03-10 02:00" or "tuesday 02:00"
    #[arg(long, value_name = "TIME")]
    start: String,
    /// When it ends, as in "04:00" or "+2h"
    #[arg(long, value_name = "TIME")]
    end: String,
    #[command(flatten)]
    clock: Clock,
    #[command(flatten)]
    source: Source,
}

impl CheckWork {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let span = self
            .clock
            .read_beside(self.source.timezone(), |times| {
                times.upcoming_window(&self.start, &self.end)
            })
            .await?
            .into();
        let request = proto::CheckWorkRequest {
            elements: self.elements,
            span: Some(span),
        };
        let answer = self
            .source
            .ask(request, query::check_work, async |client, request| {
                client.check_work(request).await
            })
            .await?;
        out.print(&answer, |page, answer| render::work(page, answer, span))
    }
}

#[derive(Args)]
pub struct FailureModes {
    /// How many of the costliest to list
    #[arg(long, default_value_t = 50)]
    limit: u32,
    #[command(flatten)]
    source: Source,
}

impl FailureModes {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let request = proto::ListFailureModesRequest { limit: self.limit };
        let answer = self
            .source
            .ask(request, query::failure_modes, async |client, request| {
                client.list_failure_modes(request).await
            })
            .await?;
        out.print(&answer, render::failure_modes)
    }
}

/// Without candidates or costs, each kind of upgrade is tried at a cost of 1.
#[derive(Args)]
pub struct Upgrades {
    /// A CSV of upgrades to consider: name, cost, action, and the keys of what-if
    #[arg(long, value_name = "FILE")]
    candidates: Option<PathBuf>,
    /// Try halving the repair time of the most important elements, at this cost each
    #[arg(long, value_name = "COST", value_parser = positive)]
    faster_repair_cost: Option<f64>,
    /// Try halving their failure rate
    #[arg(long, value_name = "COST", value_parser = positive)]
    better_part_cost: Option<f64>,
    /// Try separating links from a shared risk group
    #[arg(long, value_name = "COST", value_parser = positive)]
    separation_cost: Option<f64>,
    /// Choose a good set within this budget
    #[arg(long, value_name = "COST", value_parser = positive)]
    budget: Option<f64>,
    /// Rank by credit saved, and not by downtime saved
    #[arg(long)]
    by_credit: bool,
    #[command(flatten)]
    source: Source,
}

impl Upgrades {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let costs = [
            self.faster_repair_cost,
            self.better_part_cost,
            self.separation_cost,
        ];
        let has_no_options = self.candidates.is_none() && costs.iter().all(Option::is_none);
        let [faster_repair_cost, better_part_cost, separation_cost] = if has_no_options {
            [Some(1.0); 3]
        } else {
            costs
        };
        let request = proto::RankUpgradesRequest {
            candidates: self
                .candidates
                .as_deref()
                .map_or(Ok(Vec::new()), read_candidates)
                .map_err(anyhow::Error::msg)?,
            faster_repair_cost,
            better_part_cost,
            separation_cost,
            budget: self.budget,
            by_credit: self.by_credit,
        };
        let answer = self
            .source
            .ask(request, query::rank_upgrades, async |client, request| {
                client.rank_upgrades(request).await
            })
            .await?;
        out.print(&answer, render::upgrades)
    }
}
