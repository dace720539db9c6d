//! The feed of SNMP traps and informs: linkDown, linkUp, coldStart and warmStart.

mod names;
mod order;
mod reader;
mod receiver;
mod refusals;
mod rematch;
mod trap;

use std::time::Duration;

use anyhow::Context;
use async_snmp::NotificationReceiver;
use tokio::sync::mpsc;
use tracing::instrument::WithSubscriber;

use self::reader::TrapReader;
pub use self::receiver::engine_id;
pub use self::rematch::matching_subject;
use self::trap::Trap;
use super::launcher::{FeedContext, Launcher, cannot_listen};
use crate::clock;
use crate::model::Entry;

const FEED: &str = "snmp";
/// This many traps can wait for the disk before the socket is left unread.
const MOST_WAITING: usize = 65_536;
const ERROR_PAUSE: Duration = Duration::from_millis(100);

pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    let config = launcher.config();
    // An analyser can hold traps that its collectors took, so this runs without a listener too.
    tokio::spawn(rematch::run(launcher.context()));
    let Some(address) = config.listen.snmp else {
        return Ok(());
    };
    let context = launcher.context();
    let receiver = receiver::bind(address, &config.data_dir, &context.intake)
        .await
        .with_context(|| cannot_listen(FEED, address))?;
    if !config.feeds.snmp.users.is_empty()
        && let Some(id) = engine_id(&config.data_dir)
    {
        tracing::info!("the SNMP engine id is {id}");
    }
    for reason in refusals::REASONS {
        context.intake.counters.reject(FEED, reason, 0);
    }
    launcher.adopt_udp(FEED, FEED, receiver.local_addr());
    launcher.spawn(serve(receiver, context));
    Ok(())
}

/// Reads the socket apart from storing, because a trap's arrival is its time.
async fn serve(receiver: NotificationReceiver, context: FeedContext) -> anyhow::Result<()> {
    let FeedContext { intake, stop, .. } = context;
    let (queue, mut waiting) = mpsc::channel(MOST_WAITING);
    let refusals = refusals::counter(intake.counters.clone());
    let notifications = intake.counters.snmp_notifications.clone();
    let receive = async move {
        let next = || receiver.recv().with_subscriber(refusals.clone());
        while let Some(received) = stop.run_until_cancelled(next()).await {
            match received {
                Ok(received) => {
                    notifications.inc();
                    queue.send(Trap::new(&received, clock::now())).await?;
                }
                Err(error) => {
                    tracing::warn!("cannot receive a trap: {error}");
                    tokio::time::sleep(ERROR_PAUSE).await;
                }
            }
        }
        anyhow::Ok(())
    };
    let store = async {
        let mut reader = TrapReader::default();
        let mut traps = Vec::new();
        while waiting.recv_many(&mut traps, MOST_WAITING).await > 0 {
            let reports = traps
                .drain(..)
                .filter_map(|trap| reader.report(&trap, &intake));
            let entries: Vec<Entry> = reports.map(Entry::Report).collect();
            if !entries.is_empty() {
                intake.send(entries).await?;
            }
        }
        anyhow::Ok(())
    };
    tokio::try_join!(receive, store).map(drop)
}
