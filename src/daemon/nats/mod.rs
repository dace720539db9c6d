//! NATS JetStream, between collectors and analysers.
//!
//! Whatever a process takes in is committed to its outbox, and published from there. An analyser
//! also reads the whole stream into its journal. Delivery is at least once on both legs, which is
//! enough: every entry has an id, and the ledger depends only on the set of entries.

mod connection;
mod consume;
mod pieces;
mod publish;
mod pull;
mod statements;
mod status;
mod window;

use std::sync::Arc;

use prometheus::Registry;
use tokio::sync::{Notify, watch};

use self::connection::Connection;
pub use self::publish::Publisher;
pub use self::statements::StatementStream;
use super::store::Store;
use crate::config::Nats;
use crate::ingest::Intake;
use crate::serve::Role;

/// Waits only briefly for a server. `posted` is notified when the outbox has new messages.
pub async fn start(
    settings: &Nats,
    store: Store,
    posted: Arc<Notify>,
    role: Role,
    intake: &Intake,
    registry: &Registry,
) -> anyhow::Result<(Publisher, StatementStream)> {
    let connection = Connection::connect(settings, store).await?;
    connection.check_at_start().await?;
    let (progress, stored_up_to) = watch::channel(0);
    let statements = StatementStream::new(connection.clone(), stored_up_to);
    if role == Role::Analyser {
        tokio::spawn(
            consume::Consumer::new(connection.clone(), intake.clone(), progress, registry)
                .await?
                .run(),
        );
    }
    let publisher = Publisher::new(connection, registry)?;
    tokio::spawn(publisher.clone().run(posted));
    Ok((publisher, statements))
}
