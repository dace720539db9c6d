//! Lines that look like link events, and the rules that are suggested for them. All are composed.

use super::*;

const HEADER: &str = "<13>Jun  5 12:00:00 mw1 ";

fn suggestion(rules: &Rules, message: &str) -> Option<String> {
    match rules.read(format!("{HEADER}{message}").as_bytes()) {
        Reading::Unrecognised(line) => Some(line.rule),
        _ => None,
    }
}

fn with_rule(rule: &str) -> Rules {
    Rules::new(config(rule).syslog_rules().unwrap()).unwrap()
}

#[test]
fn a_suggested_rule_reads_its_line_and_the_recovery_of_another_port() {
    for [down, down_port, up, up_port] in [
        [
            "odu[3]: Radio port rf1 went DOWN",
            "rf1",
            "odu[41]: Radio port rf12 went UP at 400 Mbit/s",
            "rf12",
        ],
        [
            "%PORTD-3-PORT_DOWN: Ethernet 1/7 (to 'fra') moved from up to down",
            "Ethernet 1/7",
            "%PORTD-5-PORT_UP: Ethernet 2/17 (spare) moved from down to up",
            "Ethernet 2/17",
        ],
        [
            "trapd: linkDown ifName=xe1/2:3, index=7",
            "xe1/2:3",
            "trapd: linkUp ifName=xe1/4, index=19",
            "xe1/4",
        ],
        [
            "swp7: admin up, oper down",
            "swp7",
            "swp8: admin up, oper up",
            "swp8",
        ],
        [
            "alarm: at Fri Jun 5 12:00:00 interface 'wan' is offline",
            "wan",
            "alarm: at Sat Jul 11 09:10:11 interface 'lte' is online",
            "lte",
        ],
        [
            "état: «carte» \\ port 1:7 \u{1b}[0m down.",
            "1:7",
            "état: «carte» \\ port 2:7 \u{1b}[0m up.",
            "2:7",
        ],
    ] {
        let rule = suggestion(&RULES, down).expect(down);
        assert_eq!(suggestion(&RULES, up).as_ref(), Some(&rule), "{up}");
        let rules = with_rule(&rule);
        for (message, port, state) in [(down, down_port, State::Down), (up, up_port, State::Up)] {
            let found = rules.recognise(format!("{HEADER}{message}").as_bytes());
            let found = found.map(|found| (found.interface.unwrap(), found.state));
            assert_eq!(found, Some((port.to_owned(), state)), "{message}\n{rule}");
        }
        let silenced = with_rule(&format!("{rule}ignore = true"));
        let line = format!("{HEADER}{down}");
        assert_eq!(silenced.read(line.as_bytes()), Reading::Other);
    }
}

#[test]
fn a_shutdown_or_a_lost_signal_gets_a_rule_with_that_state() {
    for (message, state) in [
        ("ifd: port 7 is administratively down", State::AdminDown),
        ("ifd: loss of signal on port 7", State::Down),
        ("ifd: port 7 carrier restored", State::Up),
    ] {
        let rules = with_rule(&suggestion(&RULES, message).expect(message));
        let found = rules.recognise(format!("{HEADER}{message}").as_bytes());
        assert_eq!(found.map(|found| found.state), Some(state), "{message}");
    }
}

/// With no rules at all, the corpus stands in for the platforms that have none.
#[test]
fn a_rule_that_is_suggested_for_a_known_line_reads_it() {
    let none = Rules::new(Vec::new()).unwrap();
    let cases = CASES.iter().chain(PLATFORM_CASES.iter());
    let events: Vec<&Value> = cases
        .filter(|case| case["expect"]["interface"].is_string())
        .collect();
    let read = |case: &&Value| match none.read(case["line"].as_str().unwrap().as_bytes()) {
        Reading::Unrecognised(line) => Some(line),
        _ => None,
    };
    let lines: Vec<Unrecognised> = events.iter().filter_map(read).collect();
    let toml: String = lines.iter().map(|line| &*line.rule).collect();
    for (line, rule) in lines.iter().zip(config(&toml).syslog_rules().unwrap()) {
        let rules = Rules::new(vec![rule]).unwrap();
        assert!(rules.recognise(line.text.as_bytes()).is_some(), "{line:?}");
    }
    let (noticed, events) = (lines.len(), events.len());
    assert!(noticed * 10 >= events * 8, "{noticed} of {events}");
}

#[test]
fn what_is_passed_over_on_purpose_is_not_listed() {
    let known = all_cases().map(|case| case["line"].as_str().unwrap().to_owned());
    let others = [
        "ifd: port 7 admin state changed to up",
        "lb: server 192.0.2.7 port 443 is down",
        "sshd[7]: backup group updated from 192.0.2.7 port 50022",
        "routed: 192.0.2.0/24 is down",
        "ifd: 3% packet loss on eth0",
    ];
    let listed: Vec<String> = known
        .chain(others.map(|message| format!("{HEADER}{message}")))
        .filter(|line| matches!(RULES.read(line.as_bytes()), Reading::Unrecognised(_)))
        .collect();
    assert!(listed.is_empty(), "{listed:#?}");
}

#[test]
fn a_flood_of_shapes_is_bounded_and_keeps_the_common_one() {
    let line = |shape: usize| Unrecognised {
        host: None,
        text: String::new(),
        rule: shape.to_string(),
    };
    let mut shapes = Shapes::default();
    let flood = [0, 0].into_iter().chain(1..5000);
    let logged = flood.filter(|&shape| shapes.add(line(shape), None).is_some());
    assert_eq!(logged.count(), 100);
    let kept = shapes.commonest_first();
    assert_eq!((kept.len(), kept[0].lines), (100, 2));
}

#[test]
fn a_sentence_that_only_begins_like_a_link_message_is_listed_and_is_no_event() {
    for message in [
        "kernel: eth0: link up failed, retrying",
        "kernel: i40e 0000:01:00.0 eth0: Link down on close is set",
        "kernel: e1000e: uplink NIC Link is Up check failed on port 7",
        "vlan.msgs: Port Uplink link down",
        "%%01IFNET/4/LINK_STATE(l)[7]:The line protocol OSI on the interface GE0/0/1 has entered the UP state.",
    ] {
        assert!(suggestion(&RULES, message).is_some(), "{message}");
    }
}
