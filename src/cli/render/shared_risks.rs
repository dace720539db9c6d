//! The report of `shared-risks`.

use super::{Page, digits, duration, first_few, instant, money, number};
use crate::estimate::LONGEST_BRIEF;
use crate::proto;

const MOST_NAMED: usize = 6;
const LATEST_DROPS: usize = 10;
const COSTLIEST_SERVICES: usize = 15;

pub fn shared_risks(page: &mut Page, answer: &proto::ListSharedRisksResponse) {
    if answer.risks.is_empty() {
        page.line("No elements have dropped together more often than chance allows, beyond the risks that the config names.");
    }
    for risk in &answer.risks {
        let is_partial = |drop: &proto::JointDrop| drop.elements.len() < risk.elements.len();
        let who = if risk.drops.iter().any(is_partial) {
            "some or all of "
        } else {
            ""
        };
        page.heading(format!(
            "{}: {who}{} dropped together {} times, where chance gives {} times.",
            risk.id,
            first_few(&risk.elements, MOST_NAMED),
            risk.drops.len(),
            digits(risk.expected_by_chance, 1)
        ));
        let is_blip = |drop: &proto::JointDrop| drop.two_down_seconds < LONGEST_BRIEF.seconds();
        let has_blips =
            risk.mttr_seconds >= LONGEST_BRIEF.seconds() && risk.drops.iter().any(is_blip);
        page.line(format!(
            "The figures expect it {} times a year, for {} each{}.",
            number(risk.failures_per_year),
            duration(risk.mttr_seconds),
            if has_blips { ", besides its blips" } else { "" }
        ));
        drops(page, risk);
        costs(page, risk);
        page.heading(&risk.advice);
        page.line("");
        risk.config
            .lines()
            .for_each(|line| page.line(format!("  {line}")));
    }
    if answer.total > answer.risks.len() as u64 {
        page.heading(format!(
            "These are {} of {}; --limit shows more.",
            answer.risks.len(),
            answer.total
        ));
    }
}

fn drops(page: &mut Page, risk: &proto::SuspectedRisk) {
    let left_out = risk.drops.len().saturating_sub(LATEST_DROPS);
    let rows = risk.drops[left_out..].iter().map(|drop| {
        let least = if drop.finished { "" } else { "at least " };
        let [mut all, two] = [drop.downtime_seconds, drop.two_down_seconds].map(duration);
        if all != two {
            all += &format!(" (two of them {two})");
        }
        [
            instant(drop.start),
            drop.spread_seconds.map_or("-".to_owned(), duration),
            format!("{least}{all}"),
            first_few(&drop.elements, MOST_NAMED),
        ]
    });
    let title = if left_out > 0 {
        format!("The latest {LATEST_DROPS} drops")
    } else {
        "The drops".to_owned()
    };
    page.table(
        &title,
        ["start", "within", "down together", "elements"],
        rows,
    );
}

fn costs(page: &mut Page, risk: &proto::SuspectedRisk) {
    if risk.services.is_empty() {
        page.heading("No service counts on these being diverse.");
    }
    let rows = risk.services.iter().take(COSTLIEST_SERVICES).map(|cost| {
        let effect = if cost.defeats_protection {
            "takes it down, despite its protection"
        } else {
            "weakens its protection"
        };
        [
            cost.service.clone(),
            number(cost.minutes_down_per_year),
            money(cost.credit_per_year),
            effect.to_owned(),
        ]
    });
    let title = match risk.services.len() {
        ..=COSTLIEST_SERVICES => "What it costs, against true diversity".to_owned(),
        count => format!(
            "What it costs, against true diversity (the first {COSTLIEST_SERVICES} of {count}; --json has all)"
        ),
    };
    page.table(&title, ["service", "min/year", "credit/year", ""], rows);
}

/// One row for each risk, for `status`.
pub fn summary(page: &mut Page, risks: &[proto::SuspectedRisk]) {
    let rows = risks.iter().map(|risk| {
        let cut = risk.services.iter().filter(|cost| cost.defeats_protection);
        [
            first_few(&risk.elements, MOST_NAMED),
            risk.drops.len().to_string(),
            instant(risk.drops.last().and_then(|drop| drop.start)),
            first_few(&cut.map(|cost| cost.service.clone()).collect::<Vec<_>>(), 3),
        ]
    });
    page.table(
        "Suspected shared risks (see ninesd shared-risks)",
        [
            "elements",
            "drops together",
            "latest",
            "defeats the protection of",
        ],
        rows,
    );
}
