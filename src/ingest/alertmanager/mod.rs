//! The feed from Alertmanager's webhook.
//!
//! An alert is a `down` at its start and, once resolved, an `up` at its end. Alertmanager repeats
//! itself, and those repeats have the same content, so they count once.

mod firing;
mod if_index;
mod memory;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashSet;
use serde::Deserialize;

use self::firing::{Firing, Phase};
use self::memory::Memory;
use super::launcher::{Launcher, ParsedBody, Webhook};
use super::{Counters, Inventory, Submitted};
use crate::clock;
use crate::model::{AlertLabels, EntryId, Layer, Stamp, State, Time, without_port};
use crate::text::{parse_stamp, printable};

const FEED: &str = "alertmanager";

pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    let counters = launcher.context().intake.counters;
    for reason in ["invalid", "truncated", "muted", "lost_resolve"] {
        counters.reject(FEED, reason, 0);
    }
    let data_dir = launcher.config().data_dir.clone();
    let memory = Memory::open(&data_dir);
    let reader = Mutex::new(AlertReader {
        memory,
        counters,
        data_dir,
    });
    launcher.add_webhook(Webhook {
        feed: FEED,
        path: "/api/v1/alertmanager",
        // After any other status, Alertmanager takes the group for unsent, and omits its resolve.
        always_accepts: true,
        parse: Arc::new(move |body, inventory| {
            let mut reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
            reader.read(body, inventory)
        }),
    });
    Ok(())
}

/// One group's alerts, but for those that are silenced or inhibited.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Notification {
    alerts: Vec<Alert>,
    #[serde(default)]
    group_key: String,
    #[serde(default)]
    receiver: String,
    /// How many alerts the receiver's `max_alerts` has left out.
    #[serde(default)]
    truncated_alerts: u32,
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

struct AlertReader {
    memory: Memory,
    counters: Counters,
    data_dir: PathBuf,
}

impl AlertReader {
    fn read(&mut self, body: &[u8], inventory: &Inventory) -> ParsedBody {
        let labels = &inventory.feeds.alertmanager;
        let notification: Notification = serde_json::from_slice(body)
            .map_err(|error| format!("the body is not from Alertmanager: {error}"))?;
        let key = [&notification.receiver, &notification.group_key].map(String::as_bytes);
        let group: Arc<str> = EntryId::of(&key).to_string().into();
        let mut events = Vec::new();
        let mut listed = FxHashSet::default();
        let alerts = notification.alerts.iter();
        for alert in alerts.filter(|alert| alert.is_wanted(labels)) {
            match self.events(alert, inventory, &group) {
                Ok(own) => events.extend(own.into_iter().map(Ok)),
                Err(reason) => events.push(Err(format!("{reason}: {:?}", alert.labels))),
            }
            listed.insert(fault_name(alert.name(), &alert.labels));
        }
        let truncated = notification.truncated_alerts;
        if truncated > 0 {
            self.counters.reject(FEED, "truncated", truncated.into());
            tracing::warn!("Alertmanager left out {truncated} alerts; set max_alerts to 0");
        } else if !notification.group_key.is_empty() {
            self.note_muted(&group, &listed);
        }
        self.memory.save();
        Ok(events)
    }

    fn events(
        &mut self,
        alert: &Alert,
        inventory: &Inventory,
        group: &Arc<str>,
    ) -> Result<Vec<Submitted>, String> {
        let parse = |time: &str| parse_stamp(time, None).map_err(|error| error.to_string());
        let mut down = alert.down(parse(&alert.starts_at)?, &inventory.feeds.alertmanager);
        let port = self.numbered_port(alert, &down, inventory);
        if let Some(port) = &port {
            down.interface.clone_from(port);
        }
        down.check()?;
        let end = (alert.status == "resolved")
            .then(|| parse(&alert.ends_at))
            .transpose()?;
        let later = match (down.stamp, end) {
            (Stamp::Exact(start), None | Some(Stamp::Exact(_))) => {
                let changes = self.follow(
                    &down,
                    start,
                    end.and_then(Stamp::as_utc),
                    group,
                    port.clone(),
                );
                let stamped = |(state, time)| (state, Stamp::Exact(time));
                changes.into_iter().map(stamped).collect()
            }
            _ => Vec::from_iter(end.map(|end| (State::Up, end))),
        };
        let mut events = vec![down.clone()];
        if let (Some(_), [(State::Up, first_end)]) = (port, &later[..])
            && if_index::is_stored_for_node(&down, alert.name(), &self.data_dir)
        {
            events.push(Submitted {
                interface: String::new(),
                state: State::Up,
                stamp: *first_end,
                ..down.clone()
            });
        }
        events.extend(later.into_iter().map(|(state, stamp)| Submitted {
            state,
            stamp,
            ..down.clone()
        }));
        Ok(events)
    }

    /// The name of the port, if the alert gives only its `ifIndex`.
    fn numbered_port(
        &self,
        alert: &Alert,
        down: &Submitted,
        inventory: &Inventory,
    ) -> Option<String> {
        let index = alert
            .labels
            .get("ifIndex")
            .filter(|index| !index.is_empty())?;
        if !down.element.is_empty() || !down.interface.is_empty() {
            return None;
        }
        let start = down.stamp.as_utc();
        let known = self.memory.get(&down.fault);
        let known = known.filter(|known| Some(known.starts_at) == start);
        let named = || {
            if_index::port_name(
                &down.host,
                index,
                start.unwrap_or_else(clock::now),
                inventory,
            )
        };
        Some(
            known
                .and_then(|known| known.port.clone())
                .unwrap_or_else(named),
        )
    }

    /// Updates the memory of the alert whose first event is `down`, and gives its later events.
    fn follow(
        &mut self,
        down: &Submitted,
        start: Time,
        end: Option<Time>,
        group: &Arc<str>,
        port: Option<String>,
    ) -> Vec<(State, Time)> {
        let known = self.memory.get(&down.fault);
        let is_outdated = known.is_some_and(|known| start < known.starts_at);
        if known.is_some_and(|known| known.starts_at < start && known.phase != Phase::Resolved) {
            self.counters.reject(FEED, "lost_resolve", 1);
            let labels = printable(&down.text);
            tracing::warn!("the alert {labels} has started anew, and its resolve never came");
        }
        let mut firing = known
            .filter(|known| known.starts_at == start)
            .map_or_else(|| Firing::new(start), Firing::clone);
        firing.port = port;
        let events = match end {
            Some(end) => firing.resolve(end),
            None => firing.fire(group),
        };
        if !is_outdated {
            self.memory.set(&down.fault, firing);
        }
        events
    }

    /// Counts the alerts that were firing in `group`, and that its notification no longer lists.
    fn note_muted(&mut self, group: &Arc<str>, listed: &FxHashSet<String>) {
        let in_group = Phase::Firing(group.clone());
        let missing: Vec<(String, Firing)> = (self.memory.iter())
            .filter(|(fault, firing)| firing.phase == in_group && !listed.contains(*fault))
            .map(|(fault, firing)| (fault.clone(), firing.clone()))
            .collect();
        for (fault, mut firing) in missing {
            self.counters.reject(FEED, "muted", 1);
            tracing::warn!("the alert {fault} has left its group, and its resolve may never come");
            firing.phase = Phase::Muted;
            self.memory.set(&fault, firing);
        }
    }
}

impl Alert {
    fn name(&self) -> &str {
        self.labels.get("alertname").map_or("", String::as_str)
    }

    /// Our own alerts name elements too, and must not come back as their outages.
    fn is_wanted(&self, labels: &AlertLabels) -> bool {
        let (name, wanted) = (self.name(), &labels.alert_names);
        !name.starts_with("Ninesd") && (wanted.is_empty() || wanted.iter().any(|one| one == name))
    }

    fn down(&self, start: Stamp, labels: &AlertLabels) -> Submitted {
        let label = |names: &[String]| {
            let value = names.iter().find_map(|name| self.labels.get(name));
            value.cloned().unwrap_or_default()
        };
        let text = format!("{:?}", self.labels);
        let mut event = Submitted {
            element: label(&labels.element),
            cause: label(&labels.cause),
            fault: fault_name(self.name(), &self.labels),
            // With a layer it is a change and no reminder, so a new start shows a lost resolve.
            layer: Layer::named_in(&text).or(Some(Layer::Physical)),
            text,
            ..Submitted::new(State::Down, start)
        };
        if event.element.is_empty() {
            event.host = without_port(&label(&labels.host)).to_owned();
            event.interface = label(&labels.interface);
        }
        event
    }
}

/// Names a fault by all the labels of its alert, so that two alerts with one name stay apart.
fn fault_name(name: &str, labels: &BTreeMap<String, String>) -> String {
    let parts: Vec<&[u8]> = labels
        .iter()
        .flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()])
        .collect();
    format!("{name}#{}", &EntryId::of(&parts).to_string()[..12])
}
