//! `ninesd replay`.

use clap::Args;
use serde::Serialize;

use super::files::EventFiles;
use super::offline::{LaterEvents, Replayed};
use super::output::Output;
use super::{ConfigFile, render, times};
use crate::analysis::Forecaster;
use crate::ingest::Usage;
use crate::proto;
use crate::query;

#[derive(Args)]
pub struct Replay {
    #[command(flatten)]
    config: ConfigFile,
    /// The start of the time that the files cover
    #[arg(long, value_name = "TIME")]
    from: String,
    /// Its end; the forecast is as it stood then
    #[arg(long, value_name = "TIME")]
    until: String,
    #[command(flatten)]
    files: EventFiles,
    /// List every element, and not only the worst
    #[arg(long)]
    all: bool,
    /// List every outage too
    #[arg(long)]
    outages: bool,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    status: proto::Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    outages: Option<Vec<proto::Outage>>,
    input: Usage,
}

impl Replay {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let config = self.config.load()?;
        let range = times::range_in_config_zone(&config, Some(&self.from), Some(&self.until))?;
        let (observed, input) =
            Replayed::read(&config, range, LaterEvents::LeftOut, &self.files)?.observe()?;
        let assessment = Forecaster::default().complete(&observed);
        let elements: Vec<_> = observed.network.element_ixs().collect();
        let outages = self
            .outages
            .then(|| query::outages(&observed.history, &elements, range))
            .transpose()?;
        let report = Report {
            status: query::status(&assessment, range, &input.unrecognised)?,
            outages,
            input,
        };
        out.print(&report, |page, report| {
            render::status(page, &report.status, self.all);
            if let Some(outages) = report.outages.clone() {
                render::outages(
                    page,
                    &proto::ListOutagesResponse {
                        total: outages.len() as u64,
                        outages,
                    },
                );
            }
            page.heading(format!(
                "{} of {} lines were used.",
                report.input.used, report.input.lines
            ));
        })
    }
}
