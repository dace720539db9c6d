//! `ninesd suppliers`: what leased circuits owe us, with the evidence for a claim.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use clap::Args;
use serde::Serialize;

use super::client::Remote;
use super::files::EventFiles;
use super::offline::{self, LaterEvents, Replayed};
use super::output::Output;
use super::render;
use super::report::{Format, overlaps_range};
use super::times::{self, Clock};
use crate::config::Config;
use crate::proto::{ListClaimsRequest, ListClaimsResponse};
use crate::query::{self, Month, SupplierMonth};

#[derive(Args)]
#[command(mut_arg("files", |files| files.required(false).requires("config")))]
#[command(mut_arg("timezone", |zone| zone.help("The zone of --from and --until [default: each SLA's own]")))]
pub struct Suppliers {
    /// Only this supplier
    #[arg(long, value_name = "NAME")]
    supplier: Option<String>,
    /// Only periods that end in this month, such as 2026-11
    #[arg(long)]
    month: Option<Month>,
    /// Only periods that last past this time
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Only periods that begin before this time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    /// With no daemon: replay the files, which cover --month or --from to --until, under this config
    #[arg(long, short, value_name = "FILE", requires = "files")]
    config: Option<PathBuf>,
    #[command(flatten)]
    files: EventFiles,
    #[command(flatten)]
    clock: Clock,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Serialize)]
struct Owed {
    suppliers: Vec<SupplierMonth>,
    notes: Vec<String>,
}

impl Suppliers {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let [from, until] = [&self.from, &self.until].map(Option::as_deref);
        let mut request = ListClaimsRequest {
            supplier: self.supplier.clone().unwrap_or_default(),
            month: (self.month.as_ref()).map_or_else(String::new, Month::to_string),
            span: None,
        };
        let mut list = if let Some(config) = &self.config {
            self.replay(config, request)?
        } else {
            let range = self.clock.range_for_slas(&self.remote, &[], from, until);
            request.span = Some(range.await?);
            let mut queries = self.remote.queries().await?;
            queries.list_claims(request).await?.into_inner()
        };
        list.claims
            .retain(|claim| overlaps_range(claim.statement(), &self.clock, from, until));
        for note in &list.notes {
            eprintln!("Note: {}", render::printable_words(note));
        }
        ensure!(
            !list.claims.is_empty(),
            "no supplier asked for has an SLA period in that time"
        );
        let owed = Owed {
            suppliers: query::by_supplier_and_month(&list.claims),
            notes: list.notes,
        };
        let text = match self.format {
            Format::Csv if !out.is_json() => {
                render::claims_csv(&owed.suppliers).context("writing CSV")?
            }
            Format::Html if !out.is_json() => {
                render::claims_html(&owed.suppliers, &list.issuer).into_bytes()
            }
            format => {
                return Output::new(out.is_json() || format == Format::Json)
                    .print(&owed, |page, owed| render::claims(page, &owed.suppliers));
            }
        };
        Ok(std::io::stdout().write_all(&text)?)
    }

    fn replay(
        &self,
        config: &Path,
        mut request: ListClaimsRequest,
    ) -> anyhow::Result<ListClaimsResponse> {
        let [from, until] = [&self.from, &self.until].map(Option::as_deref);
        let config = Config::load(config)?;
        let zones = offline::sla_zones(self.clock.timezone.as_ref(), &config, &[]);
        let range = if from.is_some() && until.is_some() {
            times::range_in_each(&zones, from, until)?
        } else {
            let month = self
                .month
                .context("give --month, or --from and --until, to say what the files cover")?;
            offline::month_range(month, &zones, from, until)?
        };
        request.span = Some(range.into());
        let history =
            Replayed::read(&config, range, LaterEvents::TakenAsEvidence, &self.files)?.history()?;
        Ok(query::list_claims(&history, &config.issuer, &request)?)
    }
}
