//! When each device was last heard, and the input that matched no element or rule.

use maud::{Markup, html};
use serde::Serialize;

use crate::model::{ElementIx, Time};
use crate::proto;
use crate::query;
use crate::query::format::{duration, or_dash, state};
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, ROWS, Tone, badge, link, panel, plain, table};
use crate::text::printable;

#[derive(Serialize)]
pub struct Sources {
    /// One page of the devices: the silent ones, then those heard longest ago, then those never
    /// heard.
    devices: Vec<Device>,
    total_devices: usize,
    /// The subjects that match no element and have the most reports.
    unmatched: Vec<proto::Unmatched>,
    unrecognised_syslog: Vec<proto::UnrecognisedSyslog>,
    pollers: Vec<proto::Poller>,
}

#[derive(Serialize)]
struct Device {
    node: String,
    last_heard: Option<proto::Timestamp>,
    heartbeat_seconds: Option<f64>,
    silent: bool,
}

impl View for Sources {
    const NAME: &'static str = "sources";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let history = &context.assessment.basis.history;
        let network = &context.assessment.basis.network;
        let since_start = |node: ElementIx| {
            context
                .inventory
                .liveness
                .last_heard(context.inventory.directory.element(&network[node].id)?)
        };
        let heard = |node: ElementIx| since_start(node).max(history.last_reported(node));
        let mut nodes: Vec<ElementIx> = network
            .element_ixs()
            .filter(|&element| network[element].node().is_some())
            .collect();
        nodes.sort_by_cached_key(|&node| {
            (
                history.silent_since(node).is_none(),
                heard(node).unwrap_or(Time::MAX),
            )
        });
        let (nodes, total_devices) = parts::page_of(context, nodes);
        let device = |node: ElementIx| Device {
            node: network[node].id.to_string(),
            last_heard: heard(node).map(Into::into),
            heartbeat_seconds: network[node]
                .node()
                .and_then(|node| node.heartbeat)
                .map(|heartbeat| heartbeat.seconds()),
            silent: history.silent_since(node).is_some(),
        };
        Ok(Self {
            devices: nodes.into_iter().map(device).collect(),
            total_devices,
            pollers: query::pollers(&context.inventory.polls),
            unmatched: query::unmatched(history).into_iter().take(ROWS).collect(),
            unrecognised_syslog: query::unrecognised_syslog(&context.inventory.unrecognised()),
        })
    }

    fn title(&self) -> String {
        "Sources".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let now = context.assessment.basis.now().seconds();
        let devices = self.devices.iter().map(|device| {
            let state = match (device.silent, device.last_heard) {
                (true, _) => badge(Tone::Bad, "silent"),
                (false, None) => badge(Tone::Quiet, "never heard"),
                (false, Some(_)) => badge(Tone::Good, "heard"),
            };
            let ago = or_dash(device.last_heard, |time| {
                format!(
                    "{}, {} ago",
                    parts::when(Some(time)),
                    duration((now - time.seconds as f64).max(0.0).round())
                )
            });
            [
                link("element", &device.node),
                state,
                plain(ago),
                plain(
                    device
                        .heartbeat_seconds
                        .map_or("none set".to_owned(), duration),
                ),
            ]
        });
        let unmatched_rows = self.unmatched.iter().map(|unmatched| {
            let last = format!(
                "{}, {}",
                state(unmatched.last_state()),
                parts::when(unmatched.last_time)
            );
            [
                html! { span.wrap { (unmatched.subject) } },
                plain(unmatched.reports),
                plain(last),
                html! { span.wrap { (unmatched.reason) } },
            ]
        });
        let unrecognised_rows = self.unrecognised_syslog.iter().map(|shape| {
            let host = shape.last_host.as_deref().unwrap_or_default();
            [
                plain(shape.lines),
                html! { span.wrap { (host) ", " (parts::when(shape.last_time)) } },
                html! { span.wrap { (printable(&shape.last_line)) } },
                html! { pre.wrap { (shape.suggested_rule) } },
            ]
        });
        let poller_rows = self.pollers.iter().map(|poller| {
            [
                html! { span.wrap { (poller.name) } },
                plain(poller.targets),
                plain(parts::when(poller.last_answer)),
                plain(poller.failing),
            ]
        });
        html! {
            h1.unseen { "Sources" }
            @if !self.pollers.is_empty() {
                (panel("Polls", html! {
                    (table(["Source", "States known", "Last answer", "Failing"], poller_rows, ""))
                    @for error in self.pollers.iter().flat_map(|poller| &poller.errors) { p.aside { (printable(error)) } }
                }))
            }
            (panel("Reports that match nothing", html! {
                (table(["Subject", "Reports", "Last", "Why"], unmatched_rows, "Every report has found its element."))
                @if !self.unmatched.is_empty() { p.aside { "They are kept, and count once the inventory names them." } }
            }))
            (panel("Syslog that looks like link events, and that no rule reads", html! {
                (table(["Lines", "Last from", "Last line", "Rule to try"], unrecognised_rows, "There has been none since the start."))
                @if !self.unrecognised_syslog.is_empty() {
                    p.aside { "These lines are not kept. Add a rule to the config and reload; with " code { "ignore = true" } " it only silences them." }
                }
            }))
            (panel("Devices", html! {
                (table(["Node", "State", "Last heard", "Heartbeat"], devices, "There are no nodes yet."))
                (parts::pager(context, self.total_devices))
            }))
        }
    }
}
