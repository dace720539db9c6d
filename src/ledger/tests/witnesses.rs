//! The rules that weigh witnesses, each as a timeline.

use super::rules::{listing, span, window};
use crate::ledger::{LedgerSnapshot, Reason};
use crate::model::{ElementIx, Entry, Layer, Report, Span, Spans, Stamp, Time, TimeDelta};
use crate::testing::{at, config, correction, give, ledger_at, observed, report, whole_ledger};
use crate::text::{parse_layer, parse_length, parse_state};

/// A triangle. Both ends of ab report, and only c's ends of the others.
pub(super) const TRIANGLE: &str = r#"
component = [{ id = "pbx", depends_on = ["b"] }]
link = [
    { id = "ab", a = "a", b = "b", a_interface = "Te0/1", b_interface = "xe-0/0/1" },
    { id = "bc", a = "b", b = "c", a_interface = "xe-0/0/2", b_interface = "Te0/2" },
    { id = "ca", a = "c", b = "a", a_interface = "Te0/3" },
]
"#;
const END: i64 = 30 * 86_400;

/// Events parted by `;`, each as `time subject state`, and then a layer or `!fault`. A time is
/// in seconds or like `2d+5m`. `a` and `b` are the ends of ab, and `host/port` is any other.
/// A poll has `after..time`.
pub(super) fn script(text: &str) -> Vec<Entry> {
    let event = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        let subject = match words[1] {
            "a" => "a Te0/1".to_owned(),
            "b" => "b xe-0/0/1".to_owned(),
            other => other.replacen('/', " ", 1),
        };
        let (after, time) = words[0]
            .split_once("..")
            .map_or((None, words[0]), |(after, time)| (Some(after), time));
        let mut report = report(seconds(time), &subject, parse_state(words[2]).unwrap());
        if let Some(after) = after {
            let after = if after.is_empty() {
                Time::MIN
            } else {
                at(seconds(after))
            };
            report.stamp = Stamp::Polled {
                after,
                at: at(seconds(time)),
            };
        }
        match words.get(3).map(|word| word.strip_prefix('!').ok_or(word)) {
            Some(Ok(fault)) => report.fault = Some(fault.into()),
            Some(Err(layer)) => report.layer = Some(parse_layer(layer).unwrap()),
            None => {}
        }
        Entry::Report(report)
    };
    text.split(';')
        .filter(|line| !line.trim().is_empty())
        .map(event)
        .collect()
}

pub(super) fn seconds(text: &str) -> i64 {
    let part = |part: &str| {
        part.parse()
            .unwrap_or_else(|_| parse_length(part).unwrap().seconds() as i64)
    };
    text.split('+').map(part).sum()
}

fn run(text: &str, now: i64) -> LedgerSnapshot {
    ledger_at(
        TRIANGLE,
        &[script(text), vec![observed(0, now)]].concat(),
        now,
    )
}

/// The least, the likeliest and the most seconds down.
pub(super) fn downtime(ledger: &LedgerSnapshot, id: &str) -> [i64; 3] {
    let history = &ledger.histories[ledger.directory.element(id).unwrap()];
    let past = Span::new(Time::MIN, ledger.now);
    let length = |spans: &Spans| spans.length_within(past).seconds() as i64;
    [history.least(), &history.down, history.most()].map(length)
}

#[track_caller]
fn check(text: &str, expected: [&str; 3]) {
    assert_eq!(
        downtime(&run(text, END), "ab"),
        expected.map(seconds),
        "{text}"
    );
}

#[track_caller]
fn check_certain(text: &str, expected: &str) {
    check(text, [expected; 3]);
}

/// Whether ab is down, and whether that is disputed.
fn state(text: &str, now: &str) -> (bool, bool) {
    let ledger = run(text, seconds(now));
    let history = &ledger.histories[ledger.directory.element("ab").unwrap()];
    (history.is_down(), history.dispute.is_some())
}

#[test]
fn a_witness_that_closes_its_own_down_was_down_all_that_time() {
    check_certain("0 a down; 1 b down; 5m a up; 10h b up", "10h");
    check_certain(
        "0 a down physical; 1 a down protocol; 5m a up physical; 10h a up protocol",
        "10h",
    );
    check_certain(
        "0 a down; 0 b down; 5m a up; 4h a down; 4h+60 a up; 3d b up",
        "3d",
    );
}

#[test]
fn the_others_end_an_outage_whose_up_never_comes_and_it_stays_disputed() {
    let lost = "0 a down; 1 b down; 5m a up";
    assert_eq!(state(lost, "1h"), (false, true));
    assert_eq!(downtime(&run(lost, 3600), "ab"), [300, 300, 3600]);
    check_certain(lost, "5m");
    assert_eq!(
        state(
            &format!("{lost}; 2d a down; 2d b down; 2d+9 a up; 2d+9 b up"),
            "3d"
        ),
        (false, false)
    );
}

#[test]
fn a_late_up_that_a_later_outage_or_a_restart_explains_extends_nothing() {
    let lost = "0 a down; 1 b down; 5m a up";
    check_certain(&format!("{lost}; 9d a down; 9d+60 a up; 9d+61 b up"), "361");
    check_certain(&format!("{lost}; 9d b/ restart; 9d+20 b up"), "5m");
    // On the same day, the second drop may as well be the repair of the first.
    check(
        &format!("{lost}; 9h a down; 9h+60 a up; 9h+61 b up"),
        ["361", "361", "9h+61"],
    );
}

#[test]
fn a_higher_layer_proves_the_lower_ones_and_an_adjacency_both_ends() {
    let cut = "0 a down physical; 0 a down protocol; 0 b down physical; 0 b down isis";
    assert_eq!(state(&format!("{cut}; 5m a up isis"), "1h"), (false, false));
    check_certain(
        "0 a down physical; 0 a down protocol; 5m a up protocol",
        "5m",
    );
}

#[test]
fn physical_up_proves_nothing_above_it() {
    let half = "0 a down physical; 0 a down protocol; 5m a up physical";
    assert_eq!(state(half, "9h"), (true, true));
    check(half, ["5m", "5m", "1d+5m"]);
    // A leased circuit dies with its ports up, and a bounce does not mend it.
    let leased = "0 a down ospf; 1h a admin_down physical; 1h+9 a up physical";
    assert_eq!(state(leased, "3d"), (true, false));
    check_certain(&format!("{leased}; 3d a up ospf"), "3d");
}

#[test]
fn a_lost_up_or_down_is_guessed_from_the_elements_other_outages() {
    let usual =
        "1d a down physical; 1d+10m a up physical; 2d a down physical; 2d+10m a up physical";
    let next = "9d a down physical; 9d+10m a up physical";
    check(
        &format!("{usual}; 3d a down physical; {next}"),
        ["30m", "40m", "1d+30m"],
    );
    check(
        &format!("{usual}; 5d a up physical; {next}"),
        ["30m", "40m", "1d+30m"],
    );
    let long_record: String = (10..16)
        .map(|day| format!("{day}d a down physical; {day}d+5h a up physical;"))
        .collect();
    check(
        &format!("{long_record} 20d a up physical"),
        ["30h", "35h", "37h+30m"],
    );
    let ledger = run(&format!("{usual}; 3d a down physical; {next}"), END);
    let link = ledger.directory.element("ab").unwrap();
    let uncertain: Vec<bool> = ledger.histories[link]
        .outages
        .iter()
        .map(|outage| outage.is_uncertain)
        .collect();
    assert_eq!(uncertain, [false, false, true, false]);
    assert_eq!(ledger.stats(link, Span::ALWAYS).sums.repairs, 3);
}

#[test]
fn a_first_up_and_a_reminder_count_nothing() {
    check("5d a up physical", ["0", "0", "1d"]);
    check_certain("1d ab up; 2d ab up; 3d ab up", "0");
    check_certain("0 ab down; 30m ab down; 50m ab up", "50m");
    check_certain("0 ab down; 4h ab down; 8h ab down; 9h ab up", "9h");
}

#[test]
fn a_long_outage_is_doubted_only_from_one_end_that_has_lost_messages() {
    let lossy = "0 a down physical; 60 a up physical; 1d a up physical";
    check(
        &format!("{lossy}; 5d a down physical; 8d a up physical"),
        ["60", "3d+120", "4d"],
    );
    check(
        &format!("{lossy}; 5d a down physical; 15d a up physical"),
        ["60", "240", "11d"],
    );
    check(
        &format!("{lossy}; 5d a down physical"),
        ["60", "180", "26d"],
    );
    assert_eq!(
        state(&format!("{lossy}; 5d a down physical"), "9d"),
        (true, false)
    );
    assert_eq!(
        state(&format!("{lossy}; 5d a down physical"), "13d"),
        (false, true)
    );
    assert_eq!(state("5d a down physical", "29d"), (true, false));
    let both = "5d a down physical; 5d b down physical; 15d a up physical; 15d b up physical";
    check(&format!("{lossy}; {both}"), ["10d+60", "10d+2h+60", "11d"]);
}

#[test]
fn a_named_fault_and_a_restart_end_only_what_is_theirs() {
    let cleared = "0 ab down; 10 ab down !fan; 20 ab up !fan";
    assert!(state(cleared, "1h").0);
    check_certain(&format!("{cleared}; 5h ab up"), "5h");
    let restarted = "0 b/ down !psu; 1h b/ restart";
    assert_eq!(downtime(&run(restarted, 7200), "b"), [7200; 3]);
    assert_eq!(
        downtime(&run(&format!("{restarted}; 5h b/ up !psu"), END), "b"),
        [18_000; 3]
    );
    assert_eq!(
        downtime(&run("0 b/ down; 1h b/ restart", END), "b"),
        [3600; 3]
    );
}

#[test]
fn an_alert_of_schema_1_is_resolved_under_its_longer_name() {
    check_certain(
        "0 ab down !LinkDown; 0 ab down !LinkDown#0a; 1h ab up !LinkDown#0a",
        "1h",
    );
}

#[test]
fn a_bounce_does_not_end_a_fault() {
    let bounced = "0 a down; 20m a admin_down; 20m+10 a down; 10h a up";
    assert_eq!(listing(&run(bounced, END)), ["ab failed 0..36000"]);
    check_certain(
        "0 a down; 0 b down; 5m b up; 2d a admin_down; 2d+10 a down; 3d a up",
        "3d",
    );
    check_certain(
        "0 a down; 0 b down; 5m b up; 2d a admin_down; 2d+1h a up",
        "1h+5m",
    );
    let both = |time: &str, state: &str| {
        format!(
            "{time} a {state} physical; {time} a {} protocol;",
            state.replace("admin_", "")
        )
    };
    let (cut, shut) = (both("0", "down"), both("2h", "admin_down"));
    check_certain(
        &[&*cut, &shut, &both("2h+10", "down"), &both("3h", "up")].concat(),
        "3h",
    );
    check_certain(
        &[
            &*cut,
            "0 b down protocol;",
            &shut,
            &both("3h", "up"),
            "3h b up protocol",
        ]
        .concat(),
        "3h",
    );
    // Here the line protocol had come back, or it could not have gone down again.
    assert_eq!(
        downtime(&run(&[cut, shut, both("3h", "up")].concat(), END), "ab")[0],
        3600
    );
    let lost_up = "0 a down physical; 20m a admin_down physical; 20m+10 a down physical";
    let next = "9d a down physical; 9d+1h a up physical";
    assert_eq!(
        downtime(&run(&format!("{lost_up}; {next}"), END), "ab")[0],
        4810
    );
    let work = "0 a admin_down physical; 0 a down ospf; 1h a down physical; 1h+3 a up physical; 1h+45 a up ospf";
    assert_eq!(listing(&run(work, END)), ["ab shut 0..3645"]);
}

#[test]
fn a_ports_later_blip_ends_neither_a_named_fault_nor_the_other_ends_shutdown() {
    for blip in [
        "5m a admin_down; 5m+10 a up",
        "3h a down; 3h b down; 3h+10 a up; 3h+10 b up",
    ] {
        let text = format!("0 ab down !errors; {blip}");
        assert_eq!(state(&text, "9h"), (true, false), "{blip}");
        check_certain(&format!("{text}; 2d ab up !errors"), "2d");
    }
    assert_eq!(
        state("0 a admin_down; 20m b down; 20m+5 b up", "9h"),
        (true, false)
    );
    check_certain("0 a down; 60 ab down !alarm; 1h a up", "1h");
    check_certain("0 ab down !errors; 10m a down; 2h a up", "2h");
}

#[test]
fn an_up_that_may_be_of_another_outage_leaves_the_time_between_in_doubt() {
    let twice = "0 a down physical; 0 a down protocol; 4m a up physical; 17h a up physical";
    check(&format!("{twice}; 17h a up protocol"), ["4m", "17h", "17h"]);
    let work = "0 a down; 0 b down; 5m a up; 18h a admin_down; 20h a up; 20h b up";
    check(work, ["2h+5m", "2h+5m", "20h"]);
    check_certain(
        "0 a down; 0 b down; 5m a up; 18h a admin_down; 18h+9 a up; 18h+9 b up",
        "18h+9",
    );
}

/// c and d are joined by the bundle ae0, which needs `needed` of m1 and m2.
fn bundle(needed: usize, text: &str, now: i64) -> LedgerSnapshot {
    let toml = format!(
        r#"link = [{{ id = "cd", a = "c", b = "d", a_interface = "ae0", a_members = ["m1", "m2"], min_members = {needed} }}]"#
    );
    ledger_at(&toml, &[script(text), vec![observed(0, now)]].concat(), now)
}

#[test]
fn a_bundle_that_is_back_ends_the_outage_of_a_member_that_it_needs() {
    let lost = "0 c/m1 down; 0 c/ae0 down; 10m c/ae0 up";
    assert_eq!(downtime(&bundle(2, lost, END), "cd/m1"), [600; 3]);
    assert_eq!(
        downtime(&bundle(2, &format!("{lost}; 5h c/m1 up"), END), "cd/m1"),
        [18_000; 3]
    );
    let spare = bundle(1, &format!("0 c/m2 down; {lost}; 10m c/m2 up"), 7200);
    assert_eq!(
        [downtime(&spare, "cd"), downtime(&spare, "cd/m1")],
        [[600; 3], [7200; 3]]
    );
}

#[test]
fn a_bundles_outage_is_corrected_at_the_member_that_caused_it() {
    let ledger = bundle(2, "0 c/m1 down; 0 c/ae0 down; 2h c/m1 up; 2h c/ae0 up", END);
    let link = ledger.directory.element("cd").unwrap();
    let outage = ledger.find_outage(link, Some(at(60))).unwrap();
    for refusal in [
        ledger.void(link, &outage, false),
        ledger.retime(link, &outage, [None, Some(at(600))], false),
        ledger.split(link, span(600, 660)),
    ] {
        assert!(refusal.unwrap_err().contains("cd/m1"));
    }
}

#[test]
fn a_node_that_reported_was_not_dead() {
    let (drops, ups) = ("0 a down; 1 c/Te0/2 down", "10h a up; 10h c/Te0/2 up");
    let blamed = |more: &str| listing(&run(&format!("{drops}; {ups}; {more}"), END));
    let links = ["ab failed 0..36000", "bc failed 1..36000"];
    assert_eq!(
        blamed(""),
        ["ab by b 0..36000", "b failed 0..36000", "bc by b 1..36000"]
    );
    assert_eq!(blamed("10h+5 b up; 9h+58m b/ restart"), blamed(""));
    assert_eq!(blamed("0 b down; 10h b up"), links);
    assert_eq!(blamed("5h b/ge-1/0/7 up"), links);
    assert_eq!(blamed("2h b/ restart"), links);
}

#[test]
fn a_node_that_loses_all_its_adjacencies_is_the_suspect_and_still_runs() {
    let ports = ["a", "b", "b/xe-0/0/2", "c/Te0/2"];
    let text = ports
        .map(|port| format!("0 {port} down isis; 1h {port} up isis;"))
        .concat();
    let ledger = run(&text, END);
    assert_eq!(
        listing(&ledger),
        ["ab by b 0..3600", "b failed 0..3600", "bc by b 0..3600"]
    );
    assert_eq!(
        [downtime(&ledger, "b"), downtime(&ledger, "ab")],
        [[0; 3], [3600; 3]]
    );
}

#[test]
fn a_dead_router_is_found_by_slow_timers_and_with_a_link_already_down() {
    let slow = "0 a down ospf; 35 c/Te0/2 down ospf; 4h a up ospf; 4h c/Te0/2 up ospf";
    assert_eq!(downtime(&run(slow, END), "b"), [14_400; 3]);
    let one_down = "0 c/Te0/2 down; 1d a down; 1d+4h b/ restart; 1d+4h+60 a up; 2d c/Te0/2 up";
    assert_eq!(downtime(&run(one_down, END), "b"), [14_460; 3]);
}

#[test]
fn a_port_takes_down_the_links_that_name_its_subinterfaces() {
    let toml = TRIANGLE.replace("xe-0/0/1", "xe-0/0/1.100");
    let text = "0 b down physical; 4h b up physical; 9d b/xe-0/0/1.200 down physical";
    assert_eq!(
        downtime(&ledger_at(&toml, &script(text), END), "ab"),
        [14_400; 3]
    );
}

#[test]
fn one_ends_down_and_the_others_up_are_one_outage_only_if_near() {
    check_certain("0 a down physical; 1h b up physical", "1h");
    check("0 a down physical; 12h b up physical", ["0", "12h", "12h"]);
    check("0 a down physical; 17d b up physical", ["0", "4h", "17d"]);
}

#[test]
fn a_dying_gasp_ends_with_the_first_sign_of_life() {
    let ledger = run(
        "0 b/ down physical; 1 a down physical; 2h a up physical",
        END,
    );
    assert_eq!(listing(&ledger), ["ab by b 1..7200", "b failed 0..7200"]);
}

#[test]
fn an_adjacency_on_unit_0_or_on_the_only_subinterface_is_about_the_link() {
    let outage = |port: &str, layer: &str, day| {
        format!("{day}d {port} down {layer}; {day}d+1h {port} up {layer};")
    };
    check_certain(&outage("b/xe-0/0/1.0", "isis", 1), "1h");
    check_certain(&outage("b/xe-0/0/1.0", "physical", 1), "0");
    let (one, other) = (
        outage("a/Te0/1.100", "ospf", 1),
        outage("a/Te0/1.200", "ospf", 2),
    );
    check_certain(&one, "1h");
    check_certain(&format!("{one}{other}"), "0");
    check_certain(&(outage("a/Te0/1.32767", "physical", 0) + &one), "1h");
    check(
        &(outage("a/Te0/1.200", "physical", 0) + &one),
        ["0", "0", "1h"],
    );
    check_certain(&format!("{one} 20d a/Te0/1.200 up ospf"), "1h");
    check_certain(
        &format!("{one}{other}{}", outage("a/Te0/1.200", "ospf", 1)),
        "1h",
    );
}

#[test]
fn time_that_nobody_saw_is_in_doubt_while_an_outage_is_open() {
    let entries = [
        script("1h ab down; 9h ab up"),
        vec![observed(0, 7200), observed(8 * 3600, END)],
    ];
    let ledger = ledger_at(TRIANGLE, &entries.concat(), END);
    assert_eq!(downtime(&ledger, "ab"), ["2h", "8h", "8h"].map(seconds));
    let link = ledger.directory.element("ab").unwrap();
    assert_eq!(ledger.histories[link].doubts[0].reason, Reason::Unobserved);
    assert_eq!(
        ledger.stats(link, Span::ALWAYS).coverage,
        Some(714.0 / 720.0)
    );
}

#[test]
fn only_a_port_with_a_like_name_puts_a_silent_link_in_doubt() {
    let stray = |port: &str| format!("1d c/{port} down physical; 1d+1h c/{port} up physical;");
    let most = |text: &str| downtime(&run(text, END), "ca")[2];
    let noise: String = (1..=9)
        .map(|port| stray(&format!("Gi1/0/{port}")))
        .collect();
    assert_eq!([most(&noise), most(&(stray("Te0/33") + &noise))], [0, 3600]);
    assert_eq!(most(&(stray("Te0/33") + "0 c/Te0/3 down; 0 c/Te0/3 up")), 0);
    let siblings: String = (4..=9).map(|port| stray(&format!("Te0/{port}"))).collect();
    assert_eq!(most(&siblings), 0);
    let bare = TRIANGLE.replace(", a_interface = \"Te0/3\"", "");
    let most = |text: &str| downtime(&ledger_at(&bare, &script(text), END), "ca")[2];
    assert_eq!(
        [most(&stray("Te0/3")), most(&stray("Vlan3")), most(&noise)],
        [3600, 0, 0]
    );
}

/// Applies what `correct` makes of the ledger, and then adds `later`.
fn corrected(
    text: &str,
    later: &str,
    correct: impl Fn(&LedgerSnapshot, ElementIx) -> crate::model::Action,
) -> LedgerSnapshot {
    let (mut entries, now) = ([script(text), vec![observed(0, END)]].concat(), END - 1);
    let before = ledger_at(TRIANGLE, &entries, now);
    entries.push(correction(
        now,
        correct(&before, before.directory.element("ab").unwrap()),
    ));
    for entry in script(later) {
        let Entry::Report(report) = entry else {
            unreachable!()
        };
        entries.push(Entry::Report(Report {
            arrival: at(END).0 + report.arrival,
            ..report
        }));
    }
    ledger_at(TRIANGLE, &entries, END)
}

#[test]
fn a_correction_changes_the_outage_that_it_names_and_no_other() {
    let end_early = |ledger: &LedgerSnapshot, link| {
        let outage = ledger.find_outage(link, Some(at(0))).unwrap();
        ledger
            .retime(link, &outage, [None, Some(at(600))], false)
            .unwrap()
    };
    let void = |ledger: &LedgerSnapshot, link| {
        ledger
            .void(link, &ledger.find_outage(link, None).unwrap(), false)
            .unwrap()
    };
    for second in ["3h", "17d"] {
        let (next, start) = (
            format!("{second} ab down; {second}+1h ab up"),
            seconds(second),
        );
        let next_listed = format!("ab failed {start}..{}", start + 3600);
        for (known, later) in [
            (format!("0 ab down; {next}"), ""),
            ("0 ab down".to_owned(), &next),
        ] {
            let ledger = corrected(&known, later, end_early);
            assert_eq!(listing(&ledger), ["ab failed 0..600", &next_listed]);
            assert_eq!(downtime(&ledger, "ab"), [4200; 3]);
        }
        assert_eq!(listing(&corrected("0 ab down", &next, void)), [next_listed]);
    }
    // The far end's log comes later: with a cut of its own, or with the same outage.
    assert_eq!(
        downtime(
            &corrected("0 a down; 4h a up", "1h b down; 3h b up", end_early),
            "ab"
        ),
        [7800; 3]
    );
    assert_eq!(
        downtime(
            &corrected("0 a down; 4h a up", "1 b down; 4h b up", end_early),
            "ab"
        ),
        [600; 3]
    );
}

#[test]
fn an_outage_can_be_split_and_a_guess_cannot_be_confirmed_by_accident() {
    let split = |ledger: &LedgerSnapshot, link| ledger.split(link, span(600, 660)).unwrap();
    let ledger = corrected("0 a down; 0 b down; 1h a up; 1h b up", "", split);
    assert_eq!(
        listing(&ledger),
        ["ab failed 0..600", "ab failed 660..3600"]
    );
    let wide = |ledger: &LedgerSnapshot, link| ledger.split(link, span(600, 13_800)).unwrap();
    for end in ["a", "b"] {
        let ledger = corrected(
            "0 a down; 4h a up",
            &format!("90m {end} down; 210m {end} up"),
            wide,
        );
        assert_eq!(downtime(&ledger, "ab"), [8400; 3], "{end}");
    }

    let ledger = run(
        "0 a down physical; 9d a down physical; 9d+60 a up physical",
        END,
    );
    let link = ledger.directory.element("ab").unwrap();
    let outage = ledger.find_outage(link, Some(at(0))).unwrap();
    let earlier = [Some(at(0) - TimeDelta::MINUTE), None];
    assert!(
        ledger
            .retime(link, &outage, earlier, false)
            .unwrap_err()
            .contains("only a guess")
    );
    assert!(ledger.split(link, span(30, 9 * 86_400)).is_err());
}

#[test]
fn a_correction_of_an_open_outage_leaves_its_end_to_the_reports() {
    let start_at = |seconds| {
        move |ledger: &LedgerSnapshot, link| {
            let outage = ledger.find_outage(link, None).unwrap();
            ledger
                .retime(link, &outage, [Some(at(seconds)), None], false)
                .unwrap()
        }
    };
    for start in [3000, 4000] {
        let [least, likeliest, _] = downtime(&corrected("1h a down", "", start_at(start)), "ab");
        assert!(
            least <= 601 && likeliest == END - start,
            "{least} {likeliest}"
        );
        let ended = corrected("1h a down", "2h a up", start_at(start));
        assert_eq!(listing(&ended), [format!("ab failed {start}..7200")]);
    }
    let confirmed = downtime(&corrected("1h a down", "", start_at(3600)), "ab");
    assert_eq!(confirmed[0], END - 1 - 3600);
    let split = |ledger: &LedgerSnapshot, link| ledger.split(link, span(600, 660)).unwrap();
    let ended = corrected("0 a down", "2h a up", split);
    assert_eq!(listing(&ended), ["ab failed 0..600", "ab failed 660..7200"]);
}

#[test]
fn every_layer_has_a_name_that_reads_back() {
    assert!(
        Layer::ALL
            .into_iter()
            .all(|layer| parse_layer(layer.name()) == Ok(layer))
    );
    assert_eq!(parse_layer("Line protocol"), Ok(Layer::Protocol));
}

#[test]
fn a_doubt_does_not_let_a_window_excuse_a_fault_that_was_already_there() {
    let excused = |text: &str| {
        let others = vec![observed(0, END), window("ab", 600, END)];
        let ledger = ledger_at(TRIANGLE, &[script(text), others].concat(), END);
        let history = &ledger.histories[ledger.directory.element("ab").unwrap()];
        assert!(!history.doubts.is_empty(), "{text}");
        history.planned.length_within(span(0, END)).seconds() as i64
    };
    let flaps = "400 a down; 430 a up; 500 a down; 530 a up; 610 a down";
    assert_eq!(excused(flaps), 0);
    assert_eq!(
        excused("0 a down physical; 60 a up physical; 1h b up physical"),
        0
    );
    assert_eq!(excused("610 a down"), END - 610);
}

#[test]
fn a_blip_ends_no_shutdown_or_named_fault_however_late_it_comes() {
    for open in ["0 a admin_down physical", "0 a down !errors"] {
        for time in ["23h", "30h", "20d"] {
            let dropped = format!("{open}; {time} b down physical");
            assert!(
                run(&dropped, seconds(time) + 5)
                    .histories
                    .iter()
                    .any(|history| history.down_since() == Some(at(0)))
            );
            let text = format!("{dropped}; {time}+10 b up physical");
            assert_eq!(state(&text, "29d"), (true, false), "{text}");
            check(&text, ["10", "30d", "30d"]);
        }
    }
    // A real outage at the far end, or a drop of the port itself, shows that it was in use again.
    for later in [
        "9d b down physical; 9d+1h b up physical",
        "9d a down physical; 9d b down physical; 9d+10 a up physical; 9d+10 b up physical",
    ] {
        assert!(
            !state(&format!("0 a admin_down physical; {later}"), "29d").0,
            "{later}"
        );
    }
}

#[test]
fn a_doubt_keeps_the_end_that_a_report_after_the_range_gives() {
    let lossy = "0 a down physical; 4d a down physical; 4d+10m a up physical";
    let entries = script(&format!("{lossy}; 28d a down physical; 40d a up physical"));
    let mut ledger = whole_ledger(config(TRIANGLE).setup(), &entries);
    entries.iter().for_each(|entry| give(&mut ledger, entry));
    ledger.look_back_from(at(seconds("40d")));
    let ledger = ledger.advance(at(END));
    let history = &ledger.histories[ledger.directory.element("ab").unwrap()];
    let last = history.doubts.last().unwrap();
    assert_eq!(
        (last.reason, last.span),
        (Reason::LongSilence, span(seconds("28d"), seconds("40d")))
    );
    assert_eq!(
        history.most().length_within(span(seconds("5d"), END)),
        TimeDelta::DAY.times(2)
    );
}
