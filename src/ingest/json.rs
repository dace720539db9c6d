//! Events as JSON: our own plain form, and Alertmanager's webhook.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::Submitted;
use crate::model::{AlertLabels, EntryId, Stamp, State};
use crate::text::{parse_layer, parse_stamp, parse_state};

type Events = Vec<Result<Submitted, String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Plain {
    id: Option<Value>,
    element: Option<String>,
    host: Option<String>,
    interface: Option<String>,
    state: String,
    layer: Option<String>,
    time: Option<Value>,
    sequence: Option<u64>,
    cause: Option<String>,
    fault: Option<String>,
    text: Option<String>,
}

/// One event or a list of them, with the fields of `ninesd.v1.Event`.
pub fn plain(body: &[u8]) -> Result<Events, String> {
    let events = match serde_json::from_slice(body)
        .map_err(|error| format!("the body is not JSON: {error}"))?
    {
        Value::Array(events) => events,
        event => vec![event],
    };
    Ok(events.into_iter().map(plain_event).collect())
}

fn plain_event(value: Value) -> Result<Submitted, String> {
    let event = Plain::deserialize(value).map_err(|error| error.to_string())?;
    let scalar = |value: Value| {
        if let Value::String(text) = value {
            text
        } else {
            value.to_string()
        }
    };
    let stamp = event
        .time
        .map_or(Ok(Stamp::Missing), |time| parse_stamp(&scalar(time), None))?;
    let fields = [
        event.id.map(scalar),
        event.element,
        event.host,
        event.interface,
        event.cause,
        event.fault,
        event.text,
    ];
    let [id, element, host, interface, cause, fault, text] = fields.map(Option::unwrap_or_default);
    Ok(Submitted {
        id,
        element,
        host,
        interface,
        state: parse_state(&event.state)?,
        layer: event.layer.as_deref().map(parse_layer).transpose()?,
        stamp,
        sequence: event.sequence,
        cause,
        fault,
        text,
    })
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
pub fn alertmanager(body: &[u8], labels: &AlertLabels) -> Result<Events, String> {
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
                ..Submitted::new(state, parse_stamp(time, None)?)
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
        events.extend((alert.status == "resolved").then(|| event(State::Up, &alert.ends_at)));
    }
    Ok(events)
}

/// An alert is its whole set of labels, so two with one name are two faults.
fn fault_name(name: &str, labels: &BTreeMap<String, String>) -> String {
    let parts: Vec<&[u8]> = labels
        .iter()
        .flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()])
        .collect();
    format!("{name}#{}", &EntryId::of(&parts).to_string()[..12])
}

/// An `instance` is usually `host:port`.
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
