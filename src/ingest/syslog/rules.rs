//! Tells whether a syslog line is an event.

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use regex::Captures;

use super::header::{self, Message};
use super::prefix;
use super::stamp::RawStamp;
use super::suggestion::suggest_rule;
use super::suspect::{self, Suspect};
use super::unrecognised::Unrecognised;
use super::words::is_severity;
use crate::model::{Layer, Rule, State};
use crate::text::parse_state;

const LONGEST_INTERFACE: usize = 200;
const LONGEST_EXAMPLE: usize = 2000;

pub struct Rules {
    rules: Vec<Rule>,
    keywords: AhoCorasick,
    /// What each of the keywords stands for.
    meanings: Vec<Keyword>,
    /// Rules without keywords, which every line must be tried on.
    always: Vec<usize>,
}

#[derive(Clone, Copy)]
enum Keyword {
    /// The rule with this index may match.
    Rule(usize),
    State,
    BusySubject,
}

/// What a line turns out to be.
#[derive(Debug, PartialEq)]
pub enum Reading<'a> {
    Event(Recognised<'a>),
    Unrecognised(Unrecognised),
    /// The line is about something else, or a rule ignores it.
    Other,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Recognised<'a> {
    pub rule: &'a str,
    pub host: Option<String>,
    pub interface: Option<String>,
    pub state: State,
    pub layer: Option<Layer>,
    pub cause: Option<&'a str>,
    pub stamp: Option<RawStamp>,
    /// The sender says that its clock is not synchronised.
    pub is_unsynced: bool,
    pub sequence: Option<u64>,
    /// The whole line.
    pub text: String,
}

impl<'a> Recognised<'a> {
    /// Gives `None` if the match lacks a state, or an interface that the rule asks for.
    fn new(
        rule: &'a Rule,
        found: &Captures<'_>,
        message: &Message<'_>,
        line: &str,
    ) -> Option<Self> {
        let part = |name| {
            let part = found.name(name)?.as_str().trim();
            let is_name = part.len() <= LONGEST_INTERFACE && !part.contains(char::is_control);
            (is_name && !part.is_empty()).then_some(part)
        };
        let state = rule.state.or_else(|| parse_state(part("state")?).ok())?;
        let interface = part("interface");
        // An interface rule that finds no interface must not mark the whole node as down.
        let mut groups = rule.pattern.capture_names();
        if interface.is_none() && groups.any(|name| name == Some("interface")) {
            return None;
        }
        Some(Self {
            rule: &rule.name,
            host: part("host").or(message.host.as_deref()).map(str::to_owned),
            interface: interface.map(str::to_owned),
            state,
            layer: rule.layer.or_else(|| Layer::named_in(line)),
            cause: rule.cause.as_deref(),
            stamp: message.stamp,
            is_unsynced: message.is_unsynced,
            sequence: message.sequence,
            text: line.to_owned(),
        })
    }

    /// Whether the line gives a port's or a node's own state. An adjacency, or a notice of a
    /// cause such as err-disable, is only evidence of that state.
    pub fn is_state_change(&self) -> bool {
        let is_notice = self.cause.is_some() && self.interface.is_some();
        !is_notice && !self.layer.is_some_and(Layer::is_adjacency)
    }
}

impl Rules {
    /// The rules are tried in order, and the first that matches a line decides.
    pub fn new(rules: Vec<Rule>) -> Result<Self, aho_corasick::BuildError> {
        let of_rules = rules.iter().enumerate().flat_map(|(at, rule)| {
            let keywords = rule.keywords.iter();
            keywords.map(move |keyword| (keyword.clone(), Keyword::Rule(at)))
        });
        let states = suspect::state_keywords().into_iter();
        let busy = suspect::BUSY_SUBJECTS.into_iter();
        let (keywords, meanings): (Vec<String>, Vec<Keyword>) = of_rules
            .chain(states.map(|word| (word, Keyword::State)))
            .chain(busy.map(|mark| (mark.to_owned(), Keyword::BusySubject)))
            .unzip();
        let keywords = AhoCorasick::builder()
            .kind(Some(AhoCorasickKind::DFA))
            .build(keywords)?;
        let always = (0..rules.len())
            .filter(|&at| rules[at].keywords.is_empty())
            .collect();
        Ok(Self {
            rules,
            keywords,
            meanings,
            always,
        })
    }

    /// Bytes that are not UTF-8 are read as U+FFFD.
    pub fn read(&self, line: &[u8]) -> Reading<'_> {
        let (candidates, may_be_event) = self.scan(line);
        if candidates.is_empty() && !may_be_event {
            return Reading::Other;
        }
        let line = String::from_utf8_lossy(line);
        let line = line.trim_end_matches(['\0', '\r', '\n']);
        let message = header::parse(line);
        let stages = prefix::stages(&message.text);
        for rule in candidates.into_iter().map(|at| &self.rules[at]) {
            let mut texts = stages.iter().rev();
            let Some(found) = texts.find_map(|text| rule.pattern.captures(text)) else {
                continue;
            };
            if rule.ignore {
                return Reading::Other;
            }
            if let Some(event) = Recognised::new(rule, &found, &message, line) {
                return Reading::Event(event);
            }
        }
        may_be_event
            .then(|| unrecognised(&message, &stages, line))
            .flatten()
            .map_or(Reading::Other, Reading::Unrecognised)
    }

    /// Gives the rules to try, in order, and whether the line could be an event that they miss.
    /// Most lines end here, so this is one pass over the bytes.
    fn scan(&self, line: &[u8]) -> (Vec<usize>, bool) {
        let mut candidates = self.always.clone();
        let (mut has_state, mut is_busy_subject) = (false, false);
        for found in self.keywords.find_overlapping_iter(line) {
            match self.meanings[found.pattern()] {
                Keyword::Rule(at) => candidates.push(at),
                Keyword::State => has_state |= suspect::is_whole_word(line, &found.range()),
                Keyword::BusySubject => is_busy_subject = true,
            }
        }
        candidates.sort_unstable();
        candidates.dedup();
        (candidates, has_state && !is_busy_subject)
    }

    /// Gives the host that a line names, whether or not the line is an event.
    pub fn host(line: &[u8]) -> Option<String> {
        header::parse(&String::from_utf8_lossy(line))
            .host
            .map(Into::into)
    }
}

fn unrecognised(message: &Message<'_>, stages: &[&str], line: &str) -> Option<Unrecognised> {
    // The tag can tell that the message is about something else, or can be the port's name.
    let is_tagged = |text: &&&str| !text.split(' ').next().is_some_and(is_severity);
    Suspect::find(stages.iter().find(is_tagged)?)?;
    let mut barest_first = stages.iter().rev();
    let (text, suspect) = barest_first.find_map(|text| Some((text, Suspect::find(text)?)))?;
    Some(Unrecognised {
        host: message.host.as_deref().map(str::to_owned),
        text: line[..line.floor_char_boundary(LONGEST_EXAMPLE)].to_owned(),
        rule: suggest_rule(text, &suspect),
    })
}
