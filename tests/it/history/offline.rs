//! Dates in a config say the same as reloads at those times.

use super::{
    BY_YEW, DETOUR, DIRECT, ELM_OAK, Outage, acme_routed, late_2025, list, offline_report, reload,
    service, service_by, sla, start_with, summaries, timeless,
};

const OUTAGES: [Outage<'_>; 6] = [
    ("elm-oak", "2025-11-03T02:00Z", "2025-11-03T03:00Z"),
    ("oak-yew", "2025-11-05T02:00Z", "2025-11-05T02:10Z"),
    ("elm-oak", "2025-11-15T02:00Z", "2025-11-15T02:20Z"),
    ("oak-yew", "2025-11-25T02:00Z", "2025-11-25T02:05Z"),
    ("elm-oak", "2025-12-05T02:00Z", "2025-12-05T12:00Z"),
    ("yew-elm", "2025-12-19T23:50Z", "2025-12-20T00:30Z"),
];

#[test]
fn an_offline_report_with_dates_equals_the_daemons_after_the_same_reloads() {
    let bolt = service("bolt", "\"elm-oak\"");
    let dated = format!(
        r#"{}
[[service.change]]
from = "2025-11-20"
up_when = {DETOUR}
[[service.change]]
from = "2025-12-20"
{}
{bolt}
start = "2025-11-10"
end = "2025-12-10"
"#,
        acme_routed(DIRECT),
        sla("quarter"),
    );
    let offline = offline_report(&dated, &OUTAGES, ["2025-11-01", "2026-01-02"]);
    assert_eq!(
        summaries(&offline),
        [
            "acme 11-01 to 12-01: 5100 s, credit 100",
            "acme 12-01 to 12-20: 600 s, credit 0",
            "acme 12-20 to 01-01: 1800 s, credit 100",
            "acme 01-01 to 04-01: 0 s, credit 0",
            "bolt 11-10 to 12-01: 1200 s, credit 0",
            "bolt 12-01 to 12-10: 36000 s, credit 500",
        ]
    );
    let mut closed = timeless(&offline);
    closed.retain(|statement| statement["closed"] == true);

    let reloaded = start_with(&acme_routed(DIRECT), &OUTAGES);
    let quarterly = format!("{ELM_OAK}{BY_YEW}{}", service_by("quarter", "acme", DETOUR));
    for (since, config) in [
        ("2025-11-10", acme_routed(DIRECT) + &bolt),
        ("2025-11-20", acme_routed(DETOUR) + &bolt),
        ("2025-12-10", acme_routed(DETOUR)),
        ("2025-12-20", quarterly),
    ] {
        reload(&reloaded, &config, &["--since", since]);
    }
    assert_eq!(timeless(&late_2025(&reloaded)), closed);

    // A daemon takes the dates too, whether it starts with them or is given them later.
    assert_eq!(timeless(&late_2025(&start_with(&dated, &OUTAGES))), closed);
    let told_later = start_with(&acme_routed(DIRECT), &OUTAGES);
    reload(&told_later, &dated, &[]);
    assert_eq!(timeless(&late_2025(&told_later)), closed);
}

#[test]
fn an_up_after_the_range_settles_every_month_of_a_long_outage() {
    let outage = ("elm-oak", "2025-06-10T00:00Z", "2025-12-08T00:00Z");
    let report = |until| {
        let report = offline_report(&acme_routed(DIRECT), &[outage], ["2025-06-01", until]);
        let periods = list(&report["statements"]).iter().take(6);
        let periods = periods.map(|statement| statement["period"].clone());
        periods.collect::<Vec<_>>()
    };
    assert_eq!(report("2025-12-01"), report("2026-01-01"));
}
