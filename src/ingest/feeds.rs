//! The list of feeds. `launcher` describes the interface that each one has.

use super::{Launcher, alertmanager, json, snmp, syslog};

/// Starts every feed that the config turns on.
pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    syslog::start(launcher).await?;
    snmp::start(launcher).await?;
    json::start(launcher).await?;
    alertmanager::start(launcher).await?;
    Ok(())
}
