//! The list of feeds. `launcher` describes the interface that each one has.

use super::{Launcher, alertmanager, json, poll, snmp, syslog};

/// Starts every feed that the config turns on. Gives whether any listens to devices or polls
/// them. Webhooks do not count, as they are always on.
pub async fn start(launcher: &mut Launcher) -> anyhow::Result<bool> {
    syslog::start(launcher).await?;
    snmp::start(launcher).await?;
    json::start(launcher).await?;
    alertmanager::start(launcher).await?;
    let hears_devices = launcher.has_tasks() || !launcher.config().polls.is_empty();
    poll::start(launcher).await?;
    Ok(hears_devices)
}
