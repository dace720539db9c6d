//! Pieces that several views share. All text goes through `maud`, which escapes it.

use std::fmt::Write;

use maud::{Markup, html};

use super::context::{Context, Params};
use crate::proto;
use crate::query::format::{date, downtime, duration, money, or_dash, percent, text};

pub const ROWS: usize = 50;

/// Percent-encodes a value for a URL's query string.
fn encoded(text: &str) -> String {
    text.bytes().fold(String::new(), |mut out, byte| {
        if byte.is_ascii_alphanumeric() || b"-_.~/".contains(&byte) {
            out.push(byte.into());
        } else {
            write!(out, "%{byte:02X}").ok();
        }
        out
    })
}

pub fn address(view: &str, key: &str, value: &str) -> String {
    format!("/{view}?{key}={}", encoded(value))
}

pub(super) fn query(params: Option<&Params>) -> String {
    let Some(Params {
        id,
        q,
        service,
        element,
        page,
    }) = params
    else {
        return String::new();
    };
    let page = if *page > 0 {
        page.to_string()
    } else {
        String::new()
    };
    let given = [
        ("id", id),
        ("q", q),
        ("service", service),
        ("element", element),
        ("page", &page),
    ]
    .into_iter()
    .filter(|(_, value)| !value.is_empty());
    given
        .enumerate()
        .map(|(at, (key, value))| {
            format!(
                "{}{key}={}",
                if at == 0 { '?' } else { '&' },
                encoded(value)
            )
        })
        .collect()
}

pub fn link(view: &str, id: &str) -> Markup {
    html! { a href=(address(view, "id", id)) { (id) } }
}

pub fn links(view: &str, ids: &[String], most: usize) -> Markup {
    html! {
        @for (at, id) in ids.iter().take(most).enumerate() { @if at > 0 { ", " } (link(view, id)) }
        @if ids.len() > most { ", and " (ids.len() - most) " more" }
    }
}

#[derive(Clone, Copy)]
pub enum Tone {
    Good,
    Warning,
    Bad,
    Quiet,
}

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Warning => "warning",
            Self::Bad => "bad",
            Self::Quiet => "quiet",
        }
    }

    fn symbol(self) -> &'static str {
        match self {
            Self::Good => "✓",
            Self::Warning => "▲",
            Self::Bad => "✕",
            Self::Quiet => "○",
        }
    }
}

/// Renders a state as a symbol and a word, so that it can be read without telling colours apart.
pub fn badge(tone: Tone, word: &str) -> Markup {
    html! { span.badge.(tone.class()) { (tone.symbol()) " " (word) } }
}

pub fn service_state(service: &proto::Service) -> Markup {
    match (service.up, service.exposed_to.is_empty()) {
        _ if !service.in_force => badge(Tone::Quiet, "not in force"),
        (false, _) if service.state_uncertain => badge(Tone::Bad, "down, in doubt"),
        (true, _) if service.state_uncertain => badge(Tone::Warning, "up, in doubt"),
        (false, _) => badge(Tone::Bad, "down"),
        (true, false) => badge(Tone::Warning, "unprotected"),
        (true, true) => badge(Tone::Good, "up"),
    }
}

pub fn element_state(element: &proto::Element) -> Markup {
    match element.state() {
        _ if element.retired => badge(Tone::Quiet, "retired"),
        proto::State::Down if element.suspect => badge(Tone::Bad, "down, suspect"),
        proto::State::Down => badge(Tone::Bad, "down"),
        proto::State::AdminDown => badge(Tone::Warning, "shut down"),
        _ if element.unobserved => badge(Tone::Warning, "unobserved"),
        _ if element.disputed => badge(Tone::Warning, "up, disputed"),
        _ if element.last_report.is_none() => badge(Tone::Quiet, "no reports"),
        _ => badge(Tone::Good, "up"),
    }
}

pub fn when(time: Option<proto::Timestamp>) -> String {
    crate::query::format::instant(time)
        .replace('T', " ")
        .replace('Z', "")
}

pub fn bar(share: f64, tone: Tone) -> Markup {
    html! {
        svg.bar viewBox="0 0 100 10" preserveAspectRatio="none" aria-hidden="true" {
            rect.track width="100" height="10" {}
            rect.(tone.class()) width=(format!("{:.1}", 100.0 * share.clamp(0.0, 1.0))) height="10" {}
        }
    }
}

pub fn budget(period: &proto::SlaPeriod) -> Markup {
    let left = period.remaining_seconds / period.budget_seconds.max(1e-9);
    html! {
        (bar(left, if left < 0.25 { Tone::Warning } else { Tone::Good }))
        @if period.breached { (duration(-period.remaining_seconds)) " over" } @else { (duration(period.remaining_seconds)) " of " (duration(period.budget_seconds)) }
        @if !period.settled { " " (not_settled()) }
    }
}

pub fn not_settled() -> Markup {
    html! { a href="/review" { (badge(Tone::Quiet, "not settled")) } }
}

pub(super) fn risk(context: &Context<'_>, service: &proto::Service) -> Markup {
    match service.breach_probability {
        _ if service
            .sla
            .and_then(|sla| sla.current)
            .is_some_and(|period| period.breached) =>
        {
            badge(Tone::Bad, "breached")
        }
        Some(risk)
            if risk
                >= context
                    .assessment
                    .basis
                    .history
                    .policy()
                    .at_risk_probability =>
        {
            badge(Tone::Warning, &percent(risk))
        }
        risk => html! { (or_dash(risk, percent)) },
    }
}

pub fn tile(name: &str, value: Markup, note: &str) -> Markup {
    html! { div.tile { div.name { (name) } div.value { (value) } div.note { (note) } } }
}

pub fn plain(text: impl maud::Render) -> Markup {
    html! { (text) }
}

pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
    if_empty: &str,
) -> Markup {
    let mut rows = rows.into_iter().peekable();
    html! {
        @if rows.peek().is_none() { p.empty { (if_empty) } } @else {
            div.scroll { table {
                thead { tr { @for name in header { th scope="col" { (name) } } } }
                tbody { @for row in rows { tr { @for cell in row { td { (cell) } } } } }
            } }
        }
    }
}

pub fn panel(title: &str, body: Markup) -> Markup {
    html! { section { h2 { (title) } (body) } }
}

/// Returns the indexes of the rows of a list that the requested page shows.
pub(super) fn rows_shown(context: &Context<'_>) -> std::ops::Range<usize> {
    let first = context.params.page.saturating_mul(ROWS);
    first..first.saturating_add(ROWS)
}

/// Returns the requested page of a list, and the length of the whole list.
pub(super) fn page_of<T>(context: &Context<'_>, all: Vec<T>) -> (Vec<T>, usize) {
    let total = all.len();
    (
        all.into_iter()
            .skip(rows_shown(context).start)
            .take(ROWS)
            .collect(),
        total,
    )
}

pub(super) fn pager(context: &Context<'_>, total: usize) -> Markup {
    let (page, to) = (context.params.page.min(total / ROWS), |page| {
        query(Some(&Params {
            page,
            ..context.params.clone()
        }))
    });
    html! {
        @if total > ROWS {
            p.pager {
                (page * ROWS + 1) " to " (total.min((page + 1) * ROWS)) " of " (total)
                @if page > 0 { a href=(if to(page - 1).is_empty() { "?".to_owned() } else { to(page - 1) }) { "Previous" } }
                @if (page + 1) * ROWS < total { a href=(to(page + 1)) { "Next" } }
            }
        }
    }
}

pub fn charge(outage: &proto::Outage) -> Markup {
    html! {
        @match (outage.charge(), &outage.caused_by) {
            (_, Some(cause)) => { "caused by " (link("element", cause)) }
            (proto::Charge::Planned, _) => "planned",
            (proto::Charge::Shutdown, _) => "shutdown",
            _ => { "failure" @if outage.inferred { ", inferred" } @if outage.drops > 1 { ", " (outage.drops) " drops" } }
        }
    }
}

pub fn outages(outages: &[proto::Outage], if_empty: &str) -> Markup {
    let rows = outages.iter().map(|outage| {
        let length = html! { (downtime(outage.downtime_seconds, outage.downtime_low_seconds, outage.downtime_high_seconds)) @if outage.end.is_none() { " so far" } };
        [
            link("element", &outage.element),
            plain(when(outage.start)),
            length,
            charge(outage),
            plain(text(&outage.cause)),
        ]
    });
    table(
        ["Element", "Began", "Down for", "Charged as", "Cause"],
        rows,
        if_empty,
    )
}

pub fn replacements(units: &[proto::DueReplacement]) -> Markup {
    let rows = units.iter().map(|unit| {
        let due =
            html! { (date(unit.due)) @if unit.overdue { " " (badge(Tone::Warning, "overdue")) } };
        [
            link("element", &unit.element),
            link("class", &unit.class),
            plain(unit.age_seconds.map_or("unknown".to_owned(), duration)),
            due,
            plain(money(unit.credit_at_stake)),
        ]
    });
    table(
        ["Unit", "Class", "Age", "Due", "Credit at stake"],
        rows,
        "No replacement is advised.",
    )
}
