//! `ninesd maintenance import`: suppliers' notices, from files to the daemon.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::client::Remote;
use super::maintenance::Limits;
use super::output::Output;
use super::render::{self, Page, counted};
use crate::ingest::notices::{self, Defaults, ReadNotice};
use crate::proto;
use crate::proto::correct_request::Action;
use crate::text::parse_zone;

const LONGEST_REASON: usize = 500;

#[derive(Args)]
pub struct ImportNotices {
    /// iCalendar files, or e-mails that carry them; - is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    limits: Limits,
    /// What the links' `provider` label calls the supplier, if its notices use another name
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    provider: Option<String>,
    /// The zone of times for which a notice gives none
    #[arg(long, value_name = "ZONE", value_parser = parse_zone)]
    timezone: Option<TimeZone>,
    /// It is kept with each notice [default: the notice's summary]
    #[arg(long)]
    reason: Option<String>,
    /// Who imports them
    #[arg(long, env = "USER", default_value = "unknown")]
    author: String,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Default, Serialize)]
struct Imported {
    stored: usize,
    /// How many were there already.
    duplicates: usize,
    /// The work that the notices are about, as it stands now.
    maintenances: Vec<proto::SupplierMaintenance>,
    problems: Vec<String>,
}

impl ImportNotices {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let mut imported = Imported::default();
        let mut notices = Vec::new();
        for notice in self.files.iter().flat_map(|path| self.read(path)) {
            match notice {
                Ok(notice) => notices.push(notice),
                Err(problem) => imported.problems.push(problem),
            }
        }
        if !notices.is_empty() {
            self.store(&notices, &mut imported).await?;
        }
        out.print(&imported, summary)?;
        ensure!(
            imported.problems.is_empty(),
            "{}",
            imported.problems.join("\n")
        );
        Ok(())
    }

    fn read(&self, path: &Path) -> Vec<Result<ReadNotice, String>> {
        let (name, bytes) = if path == Path::new("-") {
            let mut bytes = Vec::new();
            let read = std::io::stdin().read_to_end(&mut bytes);
            ("standard input".to_owned(), read.map(|_| bytes))
        } else {
            (path.display().to_string(), std::fs::read(path))
        };
        let defaults = Defaults {
            timezone: self.timezone.clone(),
            provider: self.provider.clone(),
        };
        match bytes {
            Ok(bytes) => notices::read(&bytes, &name, &defaults),
            Err(error) => vec![Err(format!("{name}: {error}"))],
        }
    }

    async fn store(&self, notices: &[ReadNotice], imported: &mut Imported) -> anyhow::Result<()> {
        let mut queries = self.remote.queries().await?;
        let mut list = async || {
            let answer = queries.list_corrections(proto::ListCorrectionsRequest {});
            answer.await.map(tonic::Response::into_inner)
        };
        let before = list().await?.corrections;
        let mut client = self.remote.corrections().await?;
        let mut ids = Vec::new();
        for notice in notices {
            let correction = match client.correct(self.request(notice)).await {
                Ok(answer) => answer.into_inner(),
                Err(status) if status.code() == tonic::Code::InvalidArgument => {
                    let problem = format!("{}: {}", notice.place, status.message());
                    imported.problems.push(problem);
                    continue;
                }
                Err(status) => return Err(status.into()),
            };
            if ids.contains(&correction.id) || before.iter().any(|old| old.id == correction.id) {
                imported.duplicates += 1;
            } else {
                imported.stored += 1;
            }
            ids.push(correction.id);
        }
        let after = list().await?;
        for correction in &after.corrections {
            if correction.revoked && ids.contains(&correction.id) {
                tracing::warn!(
                    "notice {} has been taken back, and stays so; see `ninesd correction list`",
                    correction.id
                );
            }
        }
        imported.maintenances = after.maintenances;
        imported
            .maintenances
            .retain(|maintenance| maintenance.corrections.iter().any(|id| ids.contains(id)));
        imported
            .problems
            .extend(imported.maintenances.iter().flat_map(unmatched));
        Ok(())
    }

    fn request(&self, read: &ReadNotice) -> proto::CorrectRequest {
        let notice = &read.notice;
        let circuits = notice.circuits.iter().map(|circuit| proto::NoticedCircuit {
            id: circuit.id.clone(),
            impact: circuit.impact.name().to_owned(),
        });
        let summary = match read.summary.as_str() {
            "" => "the supplier's notice".to_owned(),
            summary => summary.chars().take(LONGEST_REASON).collect(),
        };
        proto::CorrectRequest {
            author: self.author.clone(),
            reason: self.reason.clone().unwrap_or(summary),
            request_id: String::new(),
            action: Some(Action::ImportNotice(proto::MaintenanceNotice {
                provider: notice.provider.clone(),
                account: notice.account.clone(),
                maintenance_id: notice.maintenance_id.clone(),
                uid: notice.uid.clone(),
                sequence: notice.sequence,
                stamp: Some(notice.stamp.into()),
                status: notice.status.name().to_owned(),
                span: notice.span.map(Into::into),
                circuits: circuits.collect(),
                counts: self.limits.counts,
                max_impact_seconds: self.limits.max_impact_seconds(),
                inventory_provider: self.provider.clone().unwrap_or_default(),
            })),
        }
    }
}

fn unmatched(maintenance: &proto::SupplierMaintenance) -> Vec<String> {
    let circuits = maintenance.work.iter().flat_map(|work| &work.circuits);
    let mut problems: Vec<String> = circuits
        .filter_map(|circuit| {
            Some(format!(
                "{}: circuit {:?} is not matched: {}. The notice is stored, and applies once the inventory has that circuit",
                maintenance.title,
                circuit.id,
                circuit.why_unmatched.as_ref()?
            ))
        })
        .collect();
    problems.sort();
    problems.dedup();
    problems
}

fn summary(page: &mut Page, imported: &Imported) {
    page.line(format!(
        "Stored {}; {} there already.",
        counted(imported.stored, "notice"),
        match imported.duplicates {
            1 => "1 was".to_owned(),
            count => format!("{count} were"),
        }
    ));
    render::notices(page, &imported.maintenances);
}
