//! Tells whether a message that no rule reads looks like a link event.
//!
//! It does if it has a word for a state and the name of a port, and is not about something else
//! that goes up and down. This is a guess, so it is shown to a person and never makes an event.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use crate::model::State;

/// Only the start of a message is searched, in bytes.
const SEARCHED: usize = 600;

/// The words for a state, in lower case. Each pair is what one rule can capture.
const PAIRS: [[&str; 2]; 3] = [
    ["up", "down"],
    ["online", "offline"],
    ["on-line", "off-line"],
];
/// These are states only beside a word for the link, as in "carrier lost".
const LOSSES: [(&str, State); 4] = [
    ("lost", State::Down),
    ("loss", State::Down),
    ("restored", State::Up),
    ("recovered", State::Up),
];

/// Marks of the commonest messages that have a state and no port's. They are looked for along with
/// the rules' keywords, which spares these lines a closer look.
pub const BUSY_SUBJECTS: [&str; 7] = [
    "%BGP-", "-BGP-", "_BGP_", "BGP/", "bgpd[", "pppoe,", "ppp,info",
];

static STATE: LazyLock<Regex> = LazyLock::new(|| regex(&format!("(?i-u){}", words().join("|"))));
static LINK_WORD: LazyLock<Regex> = LazyLock::new(|| regex("(?i-u)link|carrier|signal"));
static LEADS_TO_NEW_STATE: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"(?i)(?:\bto|->|=>|\bnow|(?:new|oper|cur)[\w -]{0,16})[ :="'(\[]*$"#));
static LEADS_TO_ADMIN_STATE: LazyLock<Regex> = LazyLock::new(|| {
    regex(r#"(?i)admin\w*(?:[ _-](?:state|status|is|changed|set|to|now))*[ :="'(\[_-]*$"#)
});

static OTHER_SUBJECT: LazyLock<Regex> = LazyLock::new(|| {
    let protocols = "bgp|ospf|is-?is|eigrp|bfd|ldp|rsvp|mpls|pim|igmp|mld|vrrp|hsrp|glbp|[mr]?stp|\
        spantree|spanning|erps|lldp|cdp|dhcp|ntp|ptp|ppp|l2tp|pptp|ipsec|vpn|openvpn|tcp|udp|dot1x|\
        802\\.1x|radius|igp|ipv6|vxlan|mlag|vpc";
    let things = "neighbou?r|nbr|peer|adj|session|tunnel|pseudowire|track|probe|server|pool|client|\
        subscriber|user|login|command|cmd|cli\\b|sudo|repeated|poe|ilpower|power|fan|psu|on[tu]|\
        traffic|err(?:or)?-?down|sap\\b|sdp\\b|wlan|usb|s?ata\\d|veth|docker";
    regex(&format!("(?i)(?:^|[^a-z])(?:{protocols}|{things})"))
});

/// Ways to find a port's name, the surest first.
static PORTS: LazyLock<[Regex; 6]> = LazyLock::new(|| {
    let kind = r"(?:(?:[a-z-]*ethernet|[a-z]*gige|eth|gi|te|vlan|port-channel|lag) )?";
    let name = r"(?:[a-z][a-z_-]*)?\d(?:[\w/.-]*\w)?(?::\d+(?:/\d+)*)?";
    let known = "eth|ether|ethernet|en[ops]|swp|sfp[a-z-]*|qsfp[a-z-]*|combo|[cgx]e|gi|te|fa|lan|\
        wan|port|bond|ae|lag|po|igb|ixl?|em|vmnic";
    [
        format!(
            r#"(?i)(?:^|[^a-z])(?:interface|intf|port|if)(?:[ _-]?name)?[ :="'(\[<]+({kind}{name})"#
        ),
        format!(r#"(?i)(?:^|[ :="'(\[<,;])({kind}[\w-]*\d(?:/[a-z]*\d+)+(?:[:.]\d+)*)\b"#),
        format!(r"(?i)\b((?:{known})-?\d\w*(?:[.-]\d+)*)\b"),
        r"(?i)\b([a-z][\w.-]*\d):? (?:NIC )?(?:link|carrier)\b".to_owned(),
        r#"(?i)\binterface ["']?([a-z][\w.-]*)["']?,? (?:is|changed|has|link|went)\b"#.to_owned(),
        r"(?i)\bport ([a-z][\w.-]*) link\b".to_owned(),
    ]
    .map(|pattern| regex(&pattern))
});
static ADDRESS_OR_DATE: LazyLock<Regex> =
    LazyLock::new(|| regex(r"^(?:\d+\.\d+\.\d+\.\d+|\d+/\d+/\d{4}|\d{4}[/-]\d+[/-]\d+)"));

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is a constant")
}

fn words() -> Vec<&'static str> {
    let losses = LOSSES.iter().map(|&(word, _)| word);
    PAIRS.into_iter().flatten().chain(losses).collect()
}

/// The words for a state as devices spell them, for a search that tells case apart.
pub fn state_keywords() -> Vec<String> {
    let spellings = |word: &str| {
        let capitalised = word[..1].to_uppercase() + &word[1..];
        [word.to_owned(), capitalised, word.to_uppercase()]
    };
    words().into_iter().flat_map(spellings).collect()
}

/// Whether `text[word]` is a word of its own, as in `link up`, `linkUp` and `LINKUP`, but not in
/// `group` or `update`.
pub fn is_whole_word(text: &[u8], word: &Range<usize>) -> bool {
    let is_break = |at: usize| match (text[..at].last(), text.get(at)) {
        (Some(before), Some(after)) if before.is_ascii_alphabetic() => {
            !after.is_ascii_alphabetic()
                || (before.is_ascii_lowercase() && after.is_ascii_uppercase())
        }
        _ => true,
    };
    let follows_noun = || {
        let noun = &text[word.start.saturating_sub(4)..word.start];
        noun.eq_ignore_ascii_case(b"link") || noun.eq_ignore_ascii_case(b"port")
    };
    is_break(word.end) && (is_break(word.start) || follows_noun())
}

/// What a message seems to say, and where.
pub struct Suspect {
    pub interface: Range<usize>,
    /// The word that gives the port's new state.
    pub state: Range<usize>,
    /// Every word for a state, since a tag such as `LINK_DOWN` changes along with the new state.
    pub state_words: Vec<Range<usize>>,
    /// The state that this wording always gives, if the opposite state is worded otherwise.
    pub fixed_state: Option<State>,
}

impl Suspect {
    pub fn find(text: &str) -> Option<Self> {
        let text = &text[..text.floor_char_boundary(SEARCHED)];
        let interface = find_port(text)?;
        let state_words: Vec<Range<usize>> = STATE
            .find_iter(text)
            .map(|found| found.range())
            .filter(|word| word.end <= interface.start || word.start >= interface.end)
            .filter(|word| is_whole_word(text.as_bytes(), word) && is_state(text, word))
            .collect();
        let state = new_state(text, &state_words)?;
        // What follows may be a reason, which can name anything.
        if OTHER_SUBJECT.is_match(&text[..state.end.max(interface.end)]) {
            return None;
        }
        let word = &text[state.clone()];
        let fixed_state = match LEADS_TO_ADMIN_STATE.is_match(&text[..state.start]) {
            true if word.eq_ignore_ascii_case("down") => Some(State::AdminDown),
            // A port that is enabled need not be up.
            true => return None,
            false => loss(word),
        };
        Some(Self {
            interface,
            state,
            state_words,
            fixed_state,
        })
    }
}

/// The word and its opposite, if one rule can capture both.
pub fn pair_of(word: &str) -> Option<[&'static str; 2]> {
    let has_word = |pair: &[&str; 2]| pair.iter().any(|one| one.eq_ignore_ascii_case(word));
    PAIRS.into_iter().find(has_word)
}

fn loss(word: &str) -> Option<State> {
    let found = LOSSES
        .iter()
        .find(|(one, _)| one.eq_ignore_ascii_case(word));
    found.map(|&(_, state)| state)
}

fn is_state(text: &str, word: &Range<usize>) -> bool {
    const NEAR: usize = 14;
    let start = text.floor_char_boundary(word.start.saturating_sub(NEAR));
    let around = &text[start..text.floor_char_boundary(word.end + NEAR)];
    loss(&text[word.clone()]).is_none() || LINK_WORD.is_match(around)
}

/// Of "from up to down", or "admin up, oper down", picks the state that the port is now in.
fn new_state(text: &str, words: &[Range<usize>]) -> Option<Range<usize>> {
    let rank = |word: &&Range<usize>| {
        let before = &text[..word.start];
        let is_in_tag = before.ends_with(|c: char| c.is_alphanumeric() || matches!(c, '_' | '-'));
        (
            LEADS_TO_ADMIN_STATE.is_match(before) && words.len() > 1,
            !LEADS_TO_NEW_STATE.is_match(before),
            pair_of(&text[(*word).clone()]).is_none(),
            is_in_tag,
        )
    };
    words.iter().min_by_key(rank).cloned()
}

fn find_port(text: &str) -> Option<Range<usize>> {
    let names = PORTS.iter().flat_map(|way| way.captures_iter(text));
    names
        .filter_map(|found| found.get(1))
        .find(|name| !ADDRESS_OR_DATE.is_match(name.as_str()))
        .map(|name| name.range())
}
