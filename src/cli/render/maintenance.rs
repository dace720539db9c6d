//! Maintenance windows, and suppliers' notices.

use super::{Page, duration, first_few, instant, or_dash};
use crate::proto;

pub fn windows(page: &mut Page, list: &proto::ListCorrectionsResponse) {
    let rows = list.windows.iter().filter_map(|scheduled| {
        let window = scheduled.window.as_ref()?;
        let repeat = or_dash(window.repeat().known(), |(name, _)| {
            format!(
                "{name} in {}{}",
                window.timezone,
                window
                    .until
                    .map(|end| format!(", until {}", instant(Some(end))))
                    .unwrap_or_default()
            )
        });
        let id = scheduled
            .id
            .clone()
            .unwrap_or_else(|| "(in the config)".to_owned());
        let ends = scheduled.ended_at.iter().rev();
        let ends: Vec<String> = ends.map(|&at| instant(Some(at))).collect();
        Some([
            id,
            first_few(&window.elements, 6),
            instant(window.first?.start),
            instant(window.first?.end),
            repeat,
            instant(scheduled.next_start),
            excuses(window.counts, window.max_impact_seconds),
            first_few(&ends, 2),
        ])
    });
    page.table(
        "Maintenance windows",
        [
            "id",
            "elements",
            "start",
            "end",
            "repeats",
            "next",
            "excuses",
            "ended early",
        ],
        rows,
    );
    if list.windows.is_empty() {
        page.line("No maintenance windows.");
    }
    notices(page, &list.maintenances);
}

fn excuses(counts: bool, max_impact_seconds: Option<f64>) -> String {
    match max_impact_seconds {
        _ if counts => "nothing".to_owned(),
        Some(seconds) => format!("up to {}", duration(seconds)),
        None => "all".to_owned(),
    }
}

pub fn notices(page: &mut Page, maintenances: &[proto::SupplierMaintenance]) {
    let mut rows = Vec::new();
    for maintenance in maintenances {
        let row = |[start, end, circuit, elements, impact, excuses]: [String; 6]| {
            let [id, title, status] =
                [&maintenance.id, &maintenance.title, &maintenance.status].map(String::clone);
            [
                id, title, status, start, end, circuit, elements, impact, excuses,
            ]
        };
        if maintenance.work.is_empty() {
            rows.push(row(["-", "-", "-", "-", "-", "nothing"].map(str::to_owned)));
        }
        for work in &maintenance.work {
            let span = work.span.unwrap_or_default();
            for circuit in &work.circuits {
                let is_matched = circuit.why_unmatched.is_none();
                let is_excused = is_matched && circuit.impact == "outage" && !work.counts;
                rows.push(row([
                    instant(span.start),
                    instant(span.end),
                    circuit.id.clone(),
                    if is_matched {
                        first_few(&circuit.elements, 3)
                    } else {
                        "(no match)".to_owned()
                    },
                    circuit.impact.clone(),
                    excuses(!is_excused, work.max_impact_seconds),
                ]));
            }
        }
    }
    page.table(
        "Suppliers' notices",
        [
            "id", "work", "status", "start", "end", "circuit", "elements", "impact", "excuses",
        ],
        rows,
    );
    for maintenance in maintenances {
        for warning in &maintenance.warnings {
            page.line(format!("Warning: {}: {warning}.", maintenance.title));
        }
    }
}
