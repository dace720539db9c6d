//! Drops the text of old reports: at the start, after a reload, and daily.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::store::Store;
use crate::clock::now;
use crate::config::Config;
use crate::model::{EntryId, TimeDelta};

/// The pause between batches, which lets the writer use the journal.
const PAUSE: Duration = Duration::from_millis(10);

pub async fn run(store: Store, mut config: watch::Receiver<Arc<Config>>) {
    loop {
        let keep = config.borrow_and_update().keep_text;
        if let Some(keep) = keep
            && let Err(error) = drop_old_text(&store, keep).await
        {
            tracing::warn!("cannot drop the text of old reports: {error:#}");
        }
        if let Ok(Err(_)) = tokio::time::timeout(TimeDelta::DAY.into(), config.changed()).await {
            return;
        }
    }
}

async fn drop_old_text(store: &Store, keep: TimeDelta) -> anyhow::Result<()> {
    let horizon = now() - keep;
    let mut next = Some(EntryId([0; 16]));
    while let Some(after) = next {
        next = store
            .with(move |journal| journal.forget_text(horizon, after))
            .await?;
        tokio::time::sleep(PAUSE).await;
    }
    tracing::info!("dropped the text of reports from before {horizon}");
    Ok(())
}
