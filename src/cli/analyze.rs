//! `ninesd analyze`.

use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args};
use encoding_rs::Encoding;
use serde::Serialize;

use super::check::without_figure;
use super::output::Output;
use super::render;
use crate::analysis::{Detail, Model};
use crate::clock::now;
use crate::config::Config;
use crate::engine::Scratch;
use crate::model::ConditionIx;
use crate::proto;
use crate::query;
use crate::text::parse_encoding;

#[derive(Args)]
#[command(group = ArgGroup::new("input").required(true))]
pub struct Analyze {
    /// A config, whose services and rings are analysed
    #[arg(long, short, value_name = "FILE", group = "input")]
    config: Option<PathBuf>,
    /// In place of a config: a CSV of links, for one service that connects the terminals
    #[arg(long, value_name = "FILE", group = "input")]
    links: Option<PathBuf>,
    /// A CSV of nodes; without it they never fail
    #[arg(long, value_name = "FILE", conflicts_with = "config")]
    nodes: Option<PathBuf>,
    /// The nodes to connect [default: all]
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        conflicts_with = "config"
    )]
    terminals: Vec<String>,
    /// The code page of those files, if they are not Unicode
    #[arg(long, value_parser = parse_encoding, conflicts_with = "config")]
    encoding: Option<&'static Encoding>,
    /// Rank the elements by importance, and split the unavailability by class
    #[arg(long)]
    importance: bool,
    #[command(flatten)]
    listings: Listings,
    /// The engine's budget, past which it gives bounds [default: the config's, or 50000000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=2_000_000_000))]
    max_states: Option<u32>,
}

#[derive(Args)]
pub struct Listings {
    /// List the N likeliest minimal cut sets
    #[arg(long, value_name = "N")]
    pub cut_sets: Option<u32>,
    /// List the N likeliest minimal path sets
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub path_sets: u32,
    /// For a service with a demand, give the unavailability at every demand
    #[arg(long)]
    pub demand_curve: bool,
}

#[derive(Serialize)]
struct Report {
    services: Vec<proto::Explanation>,
    rings: Vec<proto::Explanation>,
    /// The elements that have no reliability figure, and so are treated as never failing.
    taken_as_perfect: Vec<String>,
    timing: Timing,
}

#[derive(Serialize)]
struct Timing {
    compile_seconds: f64,
    /// The time that one more evaluation of all services and rings takes.
    evaluate_seconds: f64,
    /// The time that computing every Birnbaum importance takes; measured only with `--importance`.
    importance_seconds: Option<f64>,
    states: usize,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (black_box(work()), started.elapsed().as_secs_f64())
}

impl Analyze {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let config = match &self.links {
            Some(links) => Config::from_inventory(
                links,
                self.nodes.as_deref(),
                &self.terminals,
                self.encoding,
            )?,
            None => Config::load(&self.config.unwrap_or_default())?,
        };
        let network = config.network_at(now());
        let mut policy = config.policy;
        anyhow::ensure!(
            !network.blocks.is_empty(),
            "the config has no [[service]] or [[ring]] to analyse"
        );
        policy.budget.states = self
            .max_states
            .map_or(policy.budget.states, |states| states as usize);
        let (model, compile_seconds) = timed(|| Model::as_configured(network, policy.budget));

        let figures = Model::configured_figures(&model.network);
        let scratch = &mut Scratch::default();
        let down = Model::unavailabilities(&figures);
        let (evaluation, long_runs) = model.long_run(&figures, scratch);
        let detail = Detail {
            importance: self.importance,
            cut_sets: self.listings.cut_sets.unwrap_or(0) as usize,
            path_sets: self.listings.path_sets as usize,
            demand_curve: self.listings.demand_curve,
        };
        let explain = |(condition, long_run)| {
            query::explanation(
                &model,
                condition,
                long_run,
                &model.explain(condition, &down, &evaluation, detail, scratch),
            )
        };
        let mut services: Vec<_> = ConditionIx::enumerate(long_runs).map(explain).collect();

        let evaluate_seconds = timed(|| model.engine.evaluate(&down, scratch)).1;
        let all_importances = || {
            ConditionIx::all(model.condition_count())
                .map(|condition| model.engine.birnbaum(condition, &evaluation, scratch).len())
                .sum::<usize>()
        };
        let report = Report {
            rings: services.split_off(model.network.services.len()),
            services,
            taken_as_perfect: without_figure(&model.network),
            timing: Timing {
                compile_seconds,
                evaluate_seconds,
                importance_seconds: self.importance.then(|| timed(all_importances).1),
                states: model.engine.size(),
            },
        };
        out.print(&report, |page, report| {
            render::explanations(page, "Services", &report.services);
            render::explanations(page, "Rings (all nodes up and connected)", &report.rings);
            if !report.taken_as_perfect.is_empty() {
                page.heading(format!(
                    "Taken as perfect, having no figure: {}.",
                    render::first_few(&report.taken_as_perfect, 8)
                ));
            }
        })
    }
}
