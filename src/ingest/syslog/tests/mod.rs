mod unrecognised;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use proptest::prelude::*;
use serde_json::{Value, json};

use super::framing::{Frame, Framer};
use super::*;
use crate::model::{Layer, State};
use crate::testing::{config, data, seeded, time};

static RULES: LazyLock<Rules> =
    LazyLock::new(|| Rules::new(config("").syslog_rules().unwrap()).unwrap());
static CASES: LazyLock<Vec<Value>> = LazyLock::new(|| cases("syslog-cases.jsonl"));
/// Composed, model-labelled lines with layers and causes: adjacencies, notices and look-alikes.
static WITNESS_CASES: LazyLock<Vec<Value>> = LazyLock::new(|| cases("witness-cases.jsonl"));

/// Composed, model-labelled lines of more platforms and layouts, with their layers and times.
static PLATFORM_CASES: LazyLock<Vec<Value>> = LazyLock::new(|| cases("syslog-platforms.jsonl"));

fn all_cases() -> impl Iterator<Item = &'static Value> {
    [&CASES, &WITNESS_CASES, &PLATFORM_CASES]
        .into_iter()
        .flat_map(|cases| cases.iter())
}

fn cases(file: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(data(file)).unwrap();
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

impl Rules {
    fn recognise(&self, line: &[u8]) -> Option<Recognised<'_>> {
        match self.read(line) {
            Reading::Event(found) => Some(found),
            _ => None,
        }
    }
}

type Event = (Option<String>, Option<String>, String, Option<i64>);

fn event(line: &str, received_at: &str) -> Option<Event> {
    let found = RULES
        .recognise(line.as_bytes())
        .filter(Recognised::is_state_change)?;
    let millis = found
        .stamp
        .and_then(|stamp| stamp.near(time(received_at)).as_utc())
        .map(|instant| instant.0 / 1000);
    Some((
        found.host,
        found.interface,
        found.state.name().to_owned(),
        millis,
    ))
}

fn expected(case: &Value) -> Option<Event> {
    let field = |name: &str| case["expect"][name].as_str().map(str::to_owned);
    Some((
        field("host"),
        field("interface"),
        field("state")?,
        field("time").map(|written| time(&written).0 / 1000),
    ))
}

#[test]
fn every_case_of_the_corpus_is_read_right() {
    let wrong = CASES
        .iter()
        .chain(PLATFORM_CASES.iter())
        .filter_map(|case| {
            let line = case["line"].as_str().unwrap();
            let found = event(line, case["received_at"].as_str().unwrap());
            (found != expected(case))
                .then(|| format!("{line}\n  {found:?}\n  {:?}\n", expected(case)))
        });
    assert_eq!(wrong.collect::<String>(), "");
    assert_eq!(CASES.len(), 150);
    for case in PLATFORM_CASES.iter() {
        let line = case["line"].as_str().unwrap();
        assert_eq!(witness(line)["layer"], case["expect"]["layer"], "{line}");
    }
}

#[test]
fn every_built_in_rule_has_a_case() {
    let lines = all_cases().map(|case| case["line"].as_str().unwrap());
    let used: BTreeSet<&str> = lines
        .filter_map(|line| Some(RULES.recognise(line.as_bytes())?.rule))
        .collect();
    let rules = config("").syslog_rules().unwrap();
    let unused = rules
        .iter()
        .filter(|rule| !rule.ignore && !used.contains(&*rule.name));
    assert_eq!(unused.map(|rule| &*rule.name).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn a_small_counter_before_an_uptime_is_not_taken_for_an_hour() {
    let line = "<187>12: 00:41:07: %LINK-3-UPDOWN: Interface Te0/1, changed state to up";
    assert_eq!(header::parse(line).sequence, Some(12));
}

#[test]
fn a_date_whose_order_is_unknown_gives_no_time() {
    let line = "06/01/2025 12:00:00 r1: %LINK-3-UPDOWN: Interface Te0/1, changed state to up";
    assert_eq!(header::parse(line).stamp, None);
}

/// Each header that a device or a relay can put before a case's message. All name r1.example.net,
/// at noon UTC on 5 June 2026.
fn headers(case: &Value) -> Vec<String> {
    let relay = "<13>Jun  5 12:00:07 192.0.2.9";
    let plain = [
        "<13>Jun  5 12:00:00 r1.example.net ",
        "Jun 05 12:00:00 r1.example.net ",
        "<13> Jun  5 2026 12:00:00 r1.example.net ",
        "<13>Jun  5 12:00:00 2026 r1.example.net ",
        "<13>2026 Jun  5 12:00:00.000 r1.example.net ",
        "2026-06-05T14:00:00.000000+02:00 r1.example.net ",
        "<13>2026-6-5 20:00:00+08:00 r1.example.net ",
        "<13>1 2026-06-05T12:00:00Z r1.example.net - - - [a b=\"]\\\"\"][c] \u{feff}",
        &format!("{relay} Jun  5 12:00:00 r1.example.net "),
    ];
    let cisco = [
        "<13>7: r1.example.net: Jun  5 12:00:00: ",
        "<13>: r1.example.net: 2026 Jun  5 14:00:00 CEST: ",
        "r1.example.net: 000007: .Jun  5 2026 05:00:00.000 PDT: ",
        "<13>7: r1.example.net RP/0/RP0/CPU0:Jun  5 18:00:00.000 +06 : ",
        "<13>Jun  5 2026 12:00:00 r1.example.net : ",
        "<13>Jun  5 12:00:00 192.0.2.9 7: r1.example.net: 3y8w: ",
        "<13>Jun  5 12:00:00 192.0.2.9 r1.example.net: Jun  5 17:30:00 IST: ",
        &format!("{relay} 7: r1.example.net: Jun  5 12:00:00.000 UTC: "),
        "<13>1 2026-06-05T12:00:07Z 192.0.2.9 7 - - -  r1.example.net: Jun  5 12:00:00: ",
        "<13>1 2026-06-05T12:00:07Z 192.0.2.9 r1.example.net - - -  Jun  5 12:00:00: ",
    ];
    let is_cisco = case["platform"].as_str().unwrap().starts_with("cisco");
    plain
        .into_iter()
        .chain(cisco.into_iter().filter(|_| is_cisco))
        .map(str::to_owned)
        .collect()
}

#[test]
fn any_header_goes_with_any_message() {
    let noon = "2026-06-05T12:00:00Z";
    let mut wrong = String::new();
    // The messages of these platforms have a host of their own.
    for case in CASES.iter().chain(PLATFORM_CASES.iter()).filter(|case| {
        !["fortigate", "paloalto", "ocnos"].iter().any(|platform| {
            case["platform"]
                .as_str()
                .unwrap()
                .replace('-', "")
                .contains(platform)
        })
    }) {
        let message = header::parse(case["line"].as_str().unwrap()).text;
        for header in headers(case) {
            let line = format!("{header}{message}");
            let wanted = expected(case).map(|event| {
                (
                    Some("r1.example.net".to_owned()),
                    event.1,
                    event.2,
                    Some(time(noon).0 / 1000),
                )
            });
            if event(&line, noon) != wanted {
                wrong += &format!("{line}\n  {:?}\n", event(&line, noon));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

/// What a line says, in the form of a witness case's `expect`.
fn witness(line: &str) -> Value {
    RULES
        .recognise(line.as_bytes())
        .map_or(Value::Null, |found| {
            json!({
                "host": found.host,
                "interface": found.interface,
                "state": found.state.name(),
                "layer": found.layer,
                "cause": found.cause,
            })
        })
}

#[test]
fn every_witness_is_read_right_under_any_header() {
    let mut wrong = String::new();
    let mut check = |line: &str, expected: &Value| {
        if witness(line) != *expected {
            wrong += &format!("{line}\n  {}\n  {expected}\n", witness(line));
        }
    };
    for case in WITNESS_CASES.iter() {
        let line = case["line"].as_str().unwrap();
        let mut expected = case["expect"].clone();
        check(line, &expected);
        if let Some(host) = expected.get_mut("host") {
            *host = "r1.example.net".into();
        }
        for header in headers(case) {
            check(&format!("{header}{}", header::parse(line).text), &expected);
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn every_built_in_rule_has_a_layer_unless_it_is_a_restart() {
    for rule in config("")
        .syslog_rules()
        .unwrap()
        .iter()
        .filter(|rule| !rule.ignore)
    {
        assert_eq!(
            rule.layer.is_none(),
            rule.state == Some(State::Restart),
            "{}",
            rule.name
        );
        assert!(
            !rule.keywords.is_empty(),
            "{} would be tried on every line",
            rule.name
        );
    }
}

/// A rule that can never match, or whose `up` is missing, would leave outages open.
#[test]
fn every_adjacency_has_a_case_for_each_rule_and_for_both_states() {
    let mut rules = BTreeSet::new();
    let mut states = BTreeMap::<_, BTreeSet<_>>::new();
    for case in WITNESS_CASES.iter() {
        let found = RULES.recognise(case["line"].as_str().unwrap().as_bytes());
        if let Some(found) = found.filter(|found| found.layer.is_some_and(Layer::is_adjacency)) {
            rules.insert(found.rule);
            let key = (case["platform"].as_str(), found.layer);
            states.entry(key).or_default().insert(found.state.name());
        }
    }
    for rule in config("").syslog_rules().unwrap() {
        let is_adjacency = rule.layer.is_some_and(Layer::is_adjacency);
        assert_eq!(rules.contains(&*rule.name), is_adjacency, "{}", rule.name);
    }
    for (key, states) in states {
        assert_eq!(states, ["down", "up"].into(), "{key:?}");
    }
}

#[test]
fn a_users_rules_come_first() {
    let toml = r#"syslog_rule = [
        { name = "mute", pattern = 'Interface Vlan', ignore = true },
        { name = "whole", pattern = '^NOTICE swss#x: (?<interface>\S+) is gone', state = "down" },
        { name = "radio", keywords = ["RSL"], pattern = '^RSL alarm on (?<interface>\S+) raised', state = "down" },
    ]"#;
    let rules = Rules::new(config(toml).syslog_rules().unwrap()).unwrap();
    let found = rules
        .recognise(b"<13>Jun  5 12:00:00 mw1 odu[3]: RSL alarm on rf1 raised \xff")
        .unwrap();
    assert_eq!(
        (found.rule, found.interface.as_deref(), found.state),
        ("radio", Some("rf1"), State::Down)
    );
    let sonic = b"Jun  5 12:00:00 sw1 NOTICE swss#x: Ethernet8 is gone";
    assert_eq!(
        rules.recognise(sonic).map(|found| found.rule),
        Some("whole")
    );
    assert_eq!(
        rules.recognise(b"%LINK-3-UPDOWN: Interface Vlan1, changed state to up"),
        None
    );
}

/// Feeds `stream` in pieces of `size`; a frame that is too long shows as `!`.
fn frames(stream: &[u8], size: usize) -> Vec<Vec<u8>> {
    let mut framer = Framer::default();
    let mut buffer = Vec::new();
    let mut frames = Vec::new();
    for piece in stream.chunks(size).chain([&[][..]]) {
        buffer.extend(piece);
        let taken = framer.split(&buffer, piece.is_empty(), |frame| {
            frames.push(if let Frame::Message(message) = frame {
                message.to_vec()
            } else {
                b"!".to_vec()
            });
        });
        buffer.drain(..taken);
        assert!(buffer.len() <= LONGEST_MESSAGE + 10);
    }
    frames
}

#[test]
fn framing_is_detected_and_survives_any_split() {
    let long = "x".repeat(LONGEST_MESSAGE + 1);
    for (stream, expected) in [
        (
            "<1>a\n<2>b\r\n\n<3>c".to_owned(),
            vec!["<1>a", "<2>b\r", "<3>c"],
        ),
        ("<1>a\0<2>b\n\0".to_owned(), vec!["<1>a", "<2>b"]),
        (
            "6 <1>a\nb4 <2>c\n9 <3>cut".to_owned(),
            vec!["<1>a\nb", "<2>c"],
        ),
        (
            "2026 Jun a\n4 <1>b\n".to_owned(),
            vec!["2026 Jun a", "4 <1>b"],
        ),
        (
            "4 <1>ajunk\n4 <2>b".to_owned(),
            vec!["<1>a", "junk", "<2>b"],
        ),
        (format!("<1>{long}\n<2>b\n"), vec!["!", "<2>b"]),
        (
            format!("{} <{long}4 <2>b", long.len() + 1),
            vec!["!", "<2>b"],
        ),
    ] {
        for size in [1, 2, 3, 1000, 1 << 20]
            .into_iter()
            .filter(|&size| size > 3 || stream.len() < 99)
        {
            assert_eq!(
                frames(stream.as_bytes(), size),
                expected
                    .iter()
                    .map(|frame| frame.as_bytes())
                    .collect::<Vec<_>>()
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn no_damage_to_a_line_panics(
        case: prop::sample::Index,
        edits in prop::collection::vec((0..70_usize, "[-0-9 :.*+\\[\\]\"\\\\<>%/é€\0TZ]{0,3}", 0..5_usize), 1..5),
        stray: Option<(prop::sample::Index, u8)>,
    ) {
        let cases: Vec<&Value> = all_cases().collect();
        let mut line = case.get(&cases)["line"].as_str().unwrap().as_bytes().to_vec();
        for (at, new, removed) in edits {
            line.splice(at.min(line.len())..(at + removed).min(line.len()), new.bytes());
        }
        if let Some((at, byte)) = stray {
            line.insert(at.index(line.len() + 1), byte);
        }
        let stamp = RULES.recognise(&line).and_then(|found| found.stamp);
        prop_assert!(stamp.and_then(|raw| raw.near(time("2026-01-01T00:00Z")).as_utc()).is_none_or(|instant| instant.0 > 0));
        prop_assert!(Rules::host(&line).is_none_or(|host| !host.is_empty() && host.trim() == host));
    }

    #[test]
    fn how_a_stream_is_split_changes_nothing(stream in "([0-9]{1,2} <?|\n|\0|[a-z<]{1,9}){0,20}", size in 1..9_usize) {
        prop_assert_eq!(frames(stream.as_bytes(), size), frames(stream.as_bytes(), 1000));
    }
}
