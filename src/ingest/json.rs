//! The feed of events in our own JSON form.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use super::Submitted;
use super::launcher::{Launcher, ParsedBody, Webhook};
use crate::model::Stamp;
use crate::text::{parse_layer, parse_stamp, parse_state};

pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    launcher.add_webhook(Webhook {
        feed: "json",
        path: "/api/v1/events",
        always_accepts: false,
        parse: Arc::new(|body, _| parse(body)),
    });
    Ok(())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct JsonEvent {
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
fn parse(body: &[u8]) -> ParsedBody {
    let events = match serde_json::from_slice(body)
        .map_err(|error| format!("the body is not JSON: {error}"))?
    {
        Value::Array(events) => events,
        event => vec![event],
    };
    Ok(events.into_iter().map(parse_event).collect())
}

fn parse_event(value: Value) -> Result<Submitted, String> {
    let event = JsonEvent::deserialize(value).map_err(|error| error.to_string())?;
    let scalar = |value: Value| {
        if let Value::String(text) = value {
            text
        } else {
            value.to_string()
        }
    };
    let stamp = event
        .time
        .map_or(Ok(Stamp::Missing), |time| parse_stamp(&scalar(time), None))
        .map_err(|error| error.to_string())?;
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
