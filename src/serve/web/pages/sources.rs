//! Who was last heard when, and the reports that matched nothing.

use maud::{Markup, html};
use serde::Serialize;

use crate::model::{ElementIx, Time};
use crate::proto;
use crate::query;
use crate::query::format::{duration, or_dash, state};
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, ROWS, Tone, badge, link, panel, plain, table};

#[derive(Serialize)]
pub struct Sources {
    /// One page: the silent, then those heard longest ago, then those never heard.
    devices: Vec<Device>,
    total_devices: usize,
    /// Those with the most reports.
    unmatched: Vec<proto::Unmatched>,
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
        let (history, network) = (
            &context.assessment.basis.history,
            &context.assessment.basis.network,
        );
        let since_start = |node: ElementIx| {
            context
                .inventory
                .liveness
                .last_heard(context.inventory.directory.element(&network[node].id)?)
        };
        let heard = |node: ElementIx| since_start(node).max(history.last_reported(node));
        let mut nodes: Vec<ElementIx> = network
            .element_ixs()
            .filter(|&it| network[it].node().is_some())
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
                .and_then(|it| it.heartbeat)
                .map(|it| it.seconds()),
            silent: history.silent_since(node).is_some(),
        };
        Ok(Self {
            devices: nodes.into_iter().map(device).collect(),
            total_devices,
            unmatched: query::unmatched(history).into_iter().take(ROWS).collect(),
        })
    }

    fn title(&self) -> String {
        "Sources".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let now = context.assessment.basis.now().seconds();
        let devices = self.devices.iter().map(|it| {
            let state = match (it.silent, it.last_heard) {
                (true, _) => badge(Tone::Bad, "silent"),
                (false, None) => badge(Tone::Quiet, "never heard"),
                (false, Some(_)) => badge(Tone::Good, "heard"),
            };
            let ago = or_dash(it.last_heard, |time| {
                format!(
                    "{}, {} ago",
                    parts::when(Some(time)),
                    duration((now - time.seconds as f64).max(0.0).round())
                )
            });
            [
                link("element", &it.node),
                state,
                plain(ago),
                plain(it.heartbeat_seconds.map_or("none set".to_owned(), duration)),
            ]
        });
        let strays = self.unmatched.iter().map(|it| {
            let last = format!("{}, {}", state(it.last_state()), parts::when(it.last_time));
            [
                html! { span.wrap { (it.subject) } },
                plain(it.reports),
                plain(last),
                html! { span.wrap { (it.reason) } },
            ]
        });
        html! {
            h1.unseen { "Sources" }
            (panel("Reports that match nothing", html! {
                (table(["Subject", "Reports", "Last", "Why"], strays, "Every report has found its element."))
                @if !self.unmatched.is_empty() { p.aside { "They are kept, and count once the inventory names them." } }
            }))
            (panel("Devices", html! {
                (table(["Node", "State", "Last heard", "Heartbeat"], devices, "There are no nodes yet."))
                (parts::pager(context, self.total_devices))
            }))
        }
    }
}
