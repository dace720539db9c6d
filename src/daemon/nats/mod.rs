//! NATS JetStream, between collectors and analysers.
//!
//! Whatever a process takes in is committed to its outbox, and published from there. An analyser
//! also reads the whole stream into its journal. Delivery is at least once on both legs, which is
//! enough: every entry has an id, and the ledger depends only on the set of entries.

mod consume;
mod link;
mod publish;
mod status;

use std::sync::Arc;

use prometheus::Registry;
use tokio::sync::Notify;

use self::link::Link;
pub use self::publish::Publisher;
use super::store::Store;
use crate::config::Nats;
use crate::ingest::Intake;
use crate::serve::Role;

/// Does not wait for a server. `posted` tells of new messages in the outbox.
pub async fn start(
    settings: &Nats,
    store: Store,
    posted: Arc<Notify>,
    role: Role,
    intake: &Intake,
    registry: &Registry,
) -> anyhow::Result<Publisher> {
    let link = Link::connect(settings, store).await?;
    if role == Role::Analyser {
        tokio::spawn(
            consume::Consumer::new(link.clone(), intake.clone(), registry)
                .await?
                .run(),
        );
    }
    let publisher = Publisher::new(link, registry)?;
    tokio::spawn(publisher.clone().run(posted));
    Ok(publisher)
}
