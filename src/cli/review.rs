//! `ninesd review`: the doubts that need a person.

use std::path::PathBuf;

use clap::Args;

use super::client::Remote;
use super::files::EventFiles;
use super::offline::{self, LaterEvents, Replayed};
use super::output::Output;
use super::render;
use super::times::{self, Clock};
use crate::config::Config;
use crate::proto;
use crate::query;

#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).requires("config")))]
#[command(mut_arg("timezone", |zone| zone.help(
    "The zone of --from and --until [default: NINESD_TIMEZONE or else UTC; with --config, the SLAs' own]"
)))]
pub struct Review {
    /// Only doubts that last past this time
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Only doubts that begin before this time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// How many of the costliest to list
    #[arg(long, default_value_t = 20)]
    limit: u32,
    /// With no daemon: replay the files, which cover --from to --until, under this config
    #[arg(long, short, value_name = "FILE", requires_all = ["from", "until", "files"])]
    config: Option<PathBuf>,
    #[command(flatten)]
    files: EventFiles,
    #[command(flatten)]
    clock: Clock,
    #[command(flatten)]
    remote: Remote,
}

impl Review {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let [from, until] = [&self.from, &self.until].map(Option::as_deref);
        let list = if let Some(config) = &self.config {
            let config = Config::load(config)?;
            let zones = offline::sla_zones(self.clock.timezone.as_ref(), &config, &[]);
            let range = times::range_in_each(&zones, from, until)?;
            let history =
                Replayed::read(&config, range, LaterEvents::TakenAsEvidence, &self.files)?
                    .history()?;
            query::list_doubts(
                &history,
                proto::ListDoubtsRequest {
                    span: Some(range.into()),
                    limit: self.limit,
                },
            )?
        } else {
            let span = Some(
                self.clock
                    .read(&self.remote, |times| times.range(from, until))
                    .await?,
            );
            let request = proto::ListDoubtsRequest {
                span,
                limit: self.limit,
            };
            self.remote
                .queries()
                .await?
                .list_doubts(request)
                .await?
                .into_inner()
        };
        out.print(&list, render::doubts)
    }
}
