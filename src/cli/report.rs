//! `ninesd report`: a statement for each service and SLA period.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::{Args, ValueEnum};

use super::client::Remote;
use super::files::EventFiles;
use super::offline::{self, LaterEvents, Replayed};
use super::output::Output;
use super::render;
use super::times::{self, Clock};
use crate::config::Config;
use crate::model::Span;
use crate::proto;
use crate::query;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    Html,
}

#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).requires("config")))]
#[command(mut_arg("timezone", |zone| zone.help("The zone of --from and --until [default: each SLA's own]")))]
pub struct Report {
    /// Only this service; may be repeated
    #[arg(long, value_name = "ID")]
    service: Vec<String>,
    /// Only periods that last past this time
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Only periods that begin before this time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    /// Work all time out as if today's config had always held; nothing stored changes
    #[arg(long)]
    current_topology: bool,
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

/// Whether the statement's period overlaps the time asked for. Without `--timezone`, a date such as
/// `--until 2026-11-01` means midnight in the SLA's own zone.
pub fn overlaps_range(
    statement: &proto::Statement,
    clock: &Clock,
    from: Option<&str>,
    until: Option<&str>,
) -> bool {
    let zone = clock.timezone.clone().unwrap_or_else(|| statement.zone());
    let asked = times::range_in(&zone, from, until).unwrap_or(Span::ALWAYS);
    !statement.span().clip(asked).is_empty()
}

impl Report {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let [from, until] = [&self.from, &self.until].map(Option::as_deref);
        let mut list = if let Some(config) = &self.config {
            let config = Config::load(config)?;
            let zones = offline::sla_zones(self.clock.timezone.as_ref(), &config, &self.service);
            let range = times::range_in_each(&zones, from, until)?;
            let history =
                Replayed::read(&config, range, LaterEvents::TakenAsEvidence, &self.files)?
                    .history()?;
            let request = proto::ListStatementsRequest {
                services: self.service.clone(),
                span: Some(range.into()),
                current_topology: false,
            };
            let mut list = query::list_statements(&history, request, || config.setup())?;
            list.issuer = config.issuer;
            list
        } else {
            let span = Some(
                self.clock
                    .range_for_slas(&self.remote, &self.service, from, until)
                    .await?,
            );
            self.remote
                .queries()
                .await?
                .list_statements(proto::ListStatementsRequest {
                    services: self.service.clone(),
                    span,
                    current_topology: self.current_topology,
                })
                .await?
                .into_inner()
        };
        list.statements
            .retain(|statement| overlaps_range(statement, &self.clock, from, until));
        let notes: String = list
            .notes
            .iter()
            .map(|note| format!("\nNote: {note}"))
            .collect();
        ensure!(
            !list.statements.is_empty(),
            "no service asked for has an SLA period in that time{notes}"
        );
        // The notes go to standard error: they are for the operator, while the statements may go to
        // the customer.
        for note in &list.notes {
            eprintln!("Note: {}", render::printable_words(note));
        }
        let text = match self.format {
            Format::Csv if !out.is_json() => {
                render::statements_csv(&list.statements).context("writing CSV")?
            }
            Format::Html if !out.is_json() => {
                let draft = |statement| proto::StatementDocument {
                    statement: Some(statement),
                    issuer: list.issuer.clone(),
                    ..proto::StatementDocument::default()
                };
                let drafts: Vec<_> = list.statements.into_iter().map(draft).collect();
                render::statements_html(&drafts).into_bytes()
            }
            format => {
                return Output::new(out.is_json() || format == Format::Json)
                    .print(&list, |page, list| {
                        render::statements(page, &list.statements)
                    });
            }
        };
        Ok(std::io::stdout().write_all(&text)?)
    }
}
