//! `ninesd status` and `ninesd explain`.

use clap::Args;

use super::analyze::Listings;
use super::client::Remote;
use super::output::Output;
use super::render;
use crate::proto;
use crate::proto::explain_request::Subject;

#[derive(Args)]
pub struct Status {
    #[command(flatten)]
    remote: Remote,
    /// List every element, and not only the worst
    #[arg(long)]
    all: bool,
}

impl Status {
    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let status = self
            .remote
            .queries()
            .await?
            .get_status(proto::GetStatusRequest {})
            .await?;
        out.print(status.get_ref(), |page, status| {
            render::status(page, status, self.all)
        })
    }
}

#[derive(Args)]
pub struct Explain {
    /// The service's id, or with --ring the ring's
    id: String,
    /// Explain a ring
    #[arg(long)]
    ring: bool,
    /// Take what is down now as failed
    #[arg(long)]
    now: bool,
    #[command(flatten)]
    listings: Listings,
    #[command(flatten)]
    remote: Remote,
}

impl Explain {
    const USUAL_CUT_SETS: u32 = 10;

    pub async fn run(self, out: Output) -> anyhow::Result<()> {
        let request = proto::ExplainRequest {
            subject: Some(if self.ring {
                Subject::Ring(self.id)
            } else {
                Subject::Service(self.id)
            }),
            given_now: self.now,
            cut_sets: self.listings.cut_sets.unwrap_or(Self::USUAL_CUT_SETS),
            path_sets: self.listings.path_sets,
            demand_curve: self.listings.demand_curve,
        };
        let explanation = self.remote.queries().await?.explain(request).await?;
        let title = if self.now {
            "Given what is down now"
        } else {
            "Over the long run"
        };
        out.print(explanation.get_ref(), |page, explanation| {
            render::explanations(page, title, std::slice::from_ref(explanation))
        })
    }
}
