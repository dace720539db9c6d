//! Describes the doubts that need a person: what is not known, what to find out, and the command
//! that settles it.

use std::ops::Range;

use super::error::Result;
use super::format::{instant, shell_word};
use super::lookup::{limit, open_span};
use super::outages::reports;
use crate::analysis::{Concern, Elements, History, ReviewItem};
use crate::ledger::{ClockFault, Doubt, LikelyTypo, Reason};
use crate::model::{ElementIx, EntryId, Span, Time, TimeDelta};
use crate::proto;

const USUAL_LIMIT: usize = 20;
const MOST_DOUBTS: usize = 10_000;
/// The most reports that are shown as a doubt's evidence: half from its start, and half from its
/// end.
const MOST_REPORTS: usize = 20;
const RELOAD: &str = "ninesd reload";

struct Description {
    kind: &'static str,
    reason: String,
    advice: String,
    command: String,
}

/// Lists the costliest doubts, each with the reports that are its evidence.
pub fn list_doubts(
    history: &History,
    request: proto::ListDoubtsRequest,
) -> Result<proto::ListDoubtsResponse> {
    let items = history.review(open_span(request.span)?)?;
    let mut doubts = Vec::new();
    for item in items
        .iter()
        .take(limit(request.limit, USUAL_LIMIT, MOST_DOUBTS))
    {
        doubts.push(proto::Doubt {
            reports: reports(history, evidence(history, item)?)?,
            ..doubt(history, item)
        });
    }
    Ok(proto::ListDoubtsResponse {
        doubts,
        total: items.len() as u64,
    })
}

/// Returns the doubts at these positions in the list for all time, without their evidence.
pub fn page_of_doubts(
    history: &History,
    positions: Range<usize>,
) -> Result<proto::ListDoubtsResponse> {
    let items = history.review(Span::ALWAYS)?;
    let page = items.iter().take(positions.end).skip(positions.start);
    Ok(proto::ListDoubtsResponse {
        doubts: page.map(|item| doubt(history, item)).collect(),
        total: items.len() as u64,
    })
}

/// Returns, in index order, the element and those that have a port on it, end on it or depend on
/// it.
fn with_neighbours(history: &History, element: ElementIx) -> Vec<ElementIx> {
    let network = &history.ledger.network;
    let is_near = |&other: &ElementIx| {
        let described = &network[other];
        other == element
            || described.ports.iter().any(|port| port.node == element)
            || described.depends_on.contains(&element)
            || described
                .link()
                .is_some_and(|link| link.ends.contains(&element))
    };
    network.element_ixs().filter(is_near).collect()
}

fn evidence(history: &History, item: &ReviewItem) -> Result<Vec<(Time, EntryId)>> {
    let Some(element) = item.element else {
        return Ok(Vec::new());
    };
    let span = match &item.concern {
        Concern::Outage(doubt) => doubt.span.hull(Some(doubt.outage)),
        Concern::Dispute { outage } => *outage,
        Concern::Skew(skew) => skew.moved(),
        Concern::Clock(fault) => fault.span,
        Concern::Typo(_) | Concern::Blame => item.span,
        Concern::Unobserved | Concern::Unpolled | Concern::Unmonitored => return Ok(Vec::new()),
    };
    let ledger = history
        .look_back(
            span.widen(TimeDelta::HOUR),
            Elements::Only(&with_neighbours(history, element)),
        )?
        .ledger;
    let mut reports = match item.concern {
        Concern::Clock(_) => ledger.reports_arriving(element, span),
        _ => ledger.reports_around(element, span),
    };
    if reports.len() > MOST_REPORTS {
        reports.drain(MOST_REPORTS / 2..reports.len() - MOST_REPORTS / 2);
    }
    Ok(reports)
}

pub(super) fn doubt(history: &History, item: &ReviewItem) -> proto::Doubt {
    let network = &history.ledger.network;
    let element = item.element.map(|element| &*network[element].id);
    let id = element.unwrap_or_default();
    let Description { kind, reason, advice, command } = match &item.concern {
        Concern::Outage(doubt) => outage(id, doubt, history),
        &Concern::Dispute { outage } => dispute(id, outage),
        Concern::Clock(fault) => clock(id, fault),
        Concern::Skew(skew) => Description {
            kind: "bad_clock",
            reason: format!(
                "The two ends of {id} tell of one outage {} apart. It is counted once, by the clock of end a.",
                skew.offset.abs()
            ),
            advice: "Set both clocks by NTP. If one is in another zone, give its node a `timezone` and reload.".to_owned(),
            command: RELOAD.to_owned(),
        },
        Concern::Typo(typo) => never_heard(id, &network[typo.node].id, typo),
        Concern::Blame => blame(history, item, id),
Concern::Unobserved => unobserved(element, item.span),
        Concern::Unpolled => Description {
            reason: format!("The polls have no samples of {id} for this time."),
            advice: "See with `ninesd poll` whether they have now. If Prometheus has that time, run this; or else import its logs.".to_owned(),
kind: "unobserved",
command: format!("ninesd import --prometheus --from {} --until {}", shown(item.span.start), item.span.end),
        },
        Concern::Unmonitored => Description {
            kind: "unobserved",
            reason: format!("Nothing can report on {id}, which has `monitored = false`."),
            advice: "Give it a feed, take that setting out, and reload.".to_owned(),
            command: RELOAD.to_owned(),
        },
    };
    proto::Doubt {
        kind: kind.to_owned(),
        element: element.map(str::to_owned),
        span: Some(item.span.clip(Span::new(Time::MIN, history.now())).into()),
        reason,
        services: item
            .services
            .iter()
            .map(|&service| history.timeline().services()[service].id.to_string())
            .collect(),
        downtime_at_stake_seconds: item.downtime.seconds(),
        credit_at_stake: item.credit,
        advice,
        command,
        reports: Vec::new(),
    }
}

fn shown(time: Time) -> String {
    instant(Some(time.into()))
}

/// Returns the `ninesd outage ACTION` command for the outage of `id` at `at`.
fn correction(action: &str, id: &str, at: Time, options: &str) -> String {
    let options = format!("--at {}{options} --reason checked", shown(at));
    if id.starts_with('-') {
        format!("ninesd outage {action} {options} -- {}", shell_word(id))
    } else {
        format!("ninesd outage {action} {} {options}", shell_word(id))
    }
}

fn blame(history: &History, item: &ReviewItem, id: &str) -> Description {
    let service = item
        .services
        .first()
        .map_or("", |&service| &history.timeline().services()[service].id);
    Description {
        kind: "unclear_blame",
        reason: format!("The reports leave open whether this outage of {id} was the supplier's fault."),
        advice: "If it was your own, run this. If it was the supplier's: `void` an outage that is put down to your node, `annotate` the link's with another cause, or `retime` it over the time that its port was shut.".to_owned(),
        command: format!(
            "ninesd clock stop --from {} --until {} --reason checked -- {}",
            item.span.start,
            item.span.end,
            shell_word(service)
        ),
    }
}

fn outage(id: &str, doubt: &Doubt, history: &History) -> Description {
    let Span { start, end } = doubt.outage;
    let is_open = end > history.ledger.read_until;
    let retime = |options: &str| correction("retime", id, start, options);
    let ask_end = || {
        (
            "Find out when it was back, and give that time.",
            retime(" --end TIME"),
        )
    };
    let dismiss = || {
        let advice = "If it was not down in that time, run this. If it was, use `retime` with `--start` in place of `void`.";
        (advice, correction("void", id, start, ""))
    };
    let confirm = |advice, end: Time| (advice, retime(&format!(" --start {start} --end {end}")));
    let (reason, (advice, command)) = match doubt.reason {
        Reason::Disputed if !is_open => return dispute(id, doubt.outage),
        Reason::Disputed => (
            "is up at a lower layer and not yet at a higher one, so it counts as down".to_owned(),
            ask_end(),
        ),
        Reason::LostUp => {
            ("went down and its `up` never came, so the end is a guess".to_owned(), ask_end())
        }
        Reason::UpperLayerSilent => (
            "came back at a lower layer, and the `up` of a higher one never came".to_owned(),
            ask_end(),
        ),
        Reason::Overdue => (
            format!(
                "has been down for over {} with no news, so its `up` may have been lost",
                history.policy().suspect_after
            ),
            ("If it is back, give that time. If it is still down, confirm that with `--start` and its start in place of `--end`.", retime(" --end TIME")),
        ),
        Reason::LostDown if doubt.outage.is_empty() => {
            ("came up with no `down` before it, so it may have been down".to_owned(), dismiss())
        }
        Reason::LostDown => (
            "came up with no `down` before it, so the start is a guess".to_owned(),
            ("Find out when it went down, and give that time.", retime(" --start TIME")),
        ),
        Reason::Restart | Reason::RestartInOutage => {
            ("restarted, and no report shows for how long it was down".to_owned(), dismiss())
        }
        Reason::CutOff => ("was missing from the polls while all its links were down, so it may have been down itself".to_owned(), dismiss()),
        Reason::OneSubinterface => (
            "lost the adjacency on one subinterface, and has none on the others to tell whether it was down".to_owned(),
            ("If it was not down in that time, run this. If it was, use `retime` with `--start` and `--end` in place of `void`.", correction("void", id, start, "")),
        ),
        Reason::LongSilence => (
            "has a `down` and an `up` far apart and is known to lose messages, so they may be of two outages"
                .to_owned(),
            confirm(
                "If it was down throughout, run this. If it was two outages, give the first one's end, or use `ninesd outage split`.",
                end.max(doubt.span.end),
            ),
        ),
        Reason::Unobserved if is_open => (
            "was down when listening stopped, so its `up` may have been missed".to_owned(),
            ("If it is back, give the time.", retime(" --end TIME")),
        ),
        Reason::Unobserved => (
            "was down before and after a time in which nobody was listening".to_owned(),
            confirm(
                "If it was down throughout, run this. Otherwise give its real end, or import the logs of that time.",
                end,
            ),
        ),
        Reason::BetweenPolls if doubt.span.start < start || is_open => (
            "went down at some time between two polls".to_owned(),
            ("Find out when it went down, and give that time.", retime(" --start TIME")),
        ),
        Reason::BetweenPolls => ("came up at some time between two polls".to_owned(), ask_end()),
        Reason::AmbiguousTime | Reason::Typo => (
            "has a report whose time is in doubt: a stamp far from its arrival, from the other end's, or in a repeated hour".to_owned(),
            if doubt.outage.is_empty() {
                dismiss()
            } else if is_open {
                ("Give the time at which it really went down.", retime(" --start TIME"))
            } else {
                confirm("These are the times that are counted. Put in the real ones.", end)
            },
        ),
    };
    let kind = match doubt.reason {
        Reason::Disputed => "disputed",
        Reason::AmbiguousTime => "bad_clock",
        _ => "uncertain_length",
    };
    Description {
        kind,
        reason: format!("{id} {reason}."),
        advice: advice.to_owned(),
        command,
    }
}

fn dispute(id: &str, outage: Span) -> Description {
    Description {
        kind: "disputed",
        reason: format!("{id} counts as up, but the last word of one of its witnesses is `down`."),
        advice:
            "Check the ports. If it is up, run this; if not, its own `up` will extend the outage."
                .to_owned(),
        command: correction(
            "retime",
            id,
            outage.start,
            &format!(" --end {}", outage.end),
        ),
    }
}

fn clock(id: &str, fault: &ClockFault) -> Description {
    let side = if fault.behind.0 > 0 {
        "behind"
    } else {
        "ahead"
    };
    let reports = if fault.reports == 1 {
        "1 report".to_owned()
    } else {
        format!("{} reports", fault.reports)
    };
    let advice = if fault.is_zone() {
        "That is a time zone. Give the node a `timezone` and reload, or, if a relay adds an offset of its own, have the device put its zone in its stamps."
    } else {
        "Set its clock by NTP. This leaves the list 35 days after the last such report."
    };
    Description {
        kind: "bad_clock",
        reason: format!(
            "The clock of {id} was {} {side} in {reports}, and is corrected for.",
            fault.behind.abs()
        ),
        advice: advice.to_owned(),
        command: if fault.is_zone() {
            RELOAD.to_owned()
        } else {
            String::new()
        },
    }
}

fn never_heard(id: &str, node: &str, typo: &LikelyTypo) -> Description {
    let LikelyTypo {
        configured,
        reported,
        ..
    } = typo;
    let advice = if typo.is_far || typo.is_access_port {
        format!("If {id} is really on {reported}, put that in the config and reload.")
    } else {
        format!("{configured} is likely a typo for {reported}. Change it in the config and reload.")
    };
    let silence = match configured.as_str() {
        "" => "names no interface and has never been heard from".to_owned(),
        port => format!("has never been heard from on {port}"),
    };
    Description {
        kind: "never_heard",
        reason: format!("{id} {silence}, while {node} reports {reported}, which nothing names."),
        advice: format!(
            "{advice} Give the start of your history as TIME, or the change holds only from now. If the config is right, `ninesd send` an `up` for {id} with `--at` the start of your history."
        ),
        command: format!("{RELOAD} --since TIME"),
    }
}

fn unobserved(node: Option<&str>, span: Span) -> Description {
    let (reason, command) = match node {
        Some(node) => (
            format!("{node} was past its heartbeat."),
            "ninesd import --partial FILE".to_owned(),
        ),
        None => (
            "Nobody was listening.".to_owned(),
            format!(
                "ninesd import --from {} --until {} FILE",
                shown(span.start),
                span.end
            ),
        ),
    };
    Description {
        kind: "unobserved",
        reason,
        advice: "Import the logs of that time, or with `--prometheus` its samples.".to_owned(),
        command,
    }
}
