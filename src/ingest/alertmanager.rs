//! The feed from Alertmanager's webhook.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::Submitted;
use super::launcher::{Launcher, ParsedBody, Webhook};
use crate::model::{AlertLabels, EntryId, State};
use crate::text::parse_stamp;

pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    launcher.add_webhook(Webhook {
        feed: "alertmanager",
        path: "/api/v1/alertmanager",
        parse: |body, inventory| parse(body, &inventory.feeds.alertmanager),
    });
    Ok(())
}

#[derive(Deserialize)]
struct Notification {
    alerts: Vec<Alert>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Alert {
    status: String,
    labels: BTreeMap<String, String>,
    starts_at: String,
    #[serde(default)]
    ends_at: String,
}

/// An alert is a `down` at its start and, once resolved, an `up` at its end. Alertmanager repeats
/// itself, and those repeats have the same content, so they count once.
fn parse(body: &[u8], labels: &AlertLabels) -> ParsedBody {
    let notification: Notification = serde_json::from_slice(body)
        .map_err(|error| format!("the body is not from Alertmanager: {error}"))?;
    let mut events = Vec::new();
    for alert in notification.alerts {
        let name = alert.labels.get("alertname").cloned().unwrap_or_default();
        // Our own alerts name elements too, and must not come back as their outages.
        if name.starts_with("Ninesd")
            || !(labels.alert_names.is_empty() || labels.alert_names.contains(&name))
        {
            continue;
        }
        let label = |names: &[String]| {
            names
                .iter()
                .find_map(|name| alert.labels.get(name))
                .cloned()
                .unwrap_or_default()
        };
        let event = |state, time: &str| {
            let mut event = Submitted {
                element: label(&labels.element),
                ..Submitted::new(
                    state,
                    parse_stamp(time, None).map_err(|error| error.to_string())?,
                )
            };
            if event.element.is_empty() {
                (event.host, event.interface) = (
                    without_port(&label(&labels.host)).to_owned(),
                    label(&labels.interface),
                );
            }
            Ok(Submitted {
                cause: label(&labels.cause),
                fault: fault_name(&name, &alert.labels),
                text: format!("{:?}", alert.labels),
                ..event
            })
        };
        events.push(event(State::Down, &alert.starts_at));
        if alert.status == "resolved" {
            events.push(event(State::Up, &alert.ends_at));
        }
    }
    Ok(events)
}

/// Names a fault by all the labels of its alert, so that two alerts with one name stay apart.
fn fault_name(name: &str, labels: &BTreeMap<String, String>) -> String {
    let parts: Vec<&[u8]> = labels
        .iter()
        .flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()])
        .collect();
    format!("{name}#{}", &EntryId::of(&parts).to_string()[..12])
}

/// Strips the port from an `instance` label, which is usually `host:port`.
fn without_port(instance: &str) -> &str {
    match instance.rsplit_once(':') {
        Some((host, port))
            if port.parse::<u16>().is_ok() && (!host.contains(':') || host.ends_with(']')) =>
        {
            host
        }
        _ => instance,
    }
}
