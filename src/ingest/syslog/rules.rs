//! Tells whether a syslog line is an event.

use aho_corasick::{AhoCorasick, AhoCorasickKind};

use super::header;
use super::stamp::RawStamp;
use crate::model::{Layer, Rule, State};
use crate::text::parse_state;

const LONGEST_INTERFACE: usize = 200;

pub struct Rules {
    rules: Vec<Rule>,
    keywords: AhoCorasick,
    /// The index of the rule that each keyword belongs to.
    rule_of_keyword: Vec<usize>,
    /// Rules without keywords, which every line must be tried on.
    always: Vec<usize>,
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

impl Recognised<'_> {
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
        let keywords = rules
            .iter()
            .enumerate()
            .flat_map(|(at, rule)| rule.keywords.iter().map(move |keyword| (at, keyword)));
        let (rule_of_keyword, keywords): (Vec<usize>, Vec<&String>) = keywords.unzip();
        let keywords = AhoCorasick::builder()
            .kind(Some(AhoCorasickKind::DFA))
            .build(keywords)?;
        let always = (0..rules.len())
            .filter(|&at| rules[at].keywords.is_empty())
            .collect();
        Ok(Self {
            rules,
            keywords,
            rule_of_keyword,
            always,
        })
    }

    /// Bytes that are not UTF-8 are read as U+FFFD.
    pub fn recognise(&self, line: &[u8]) -> Option<Recognised<'_>> {
        let mut candidates = self.always.clone();
        candidates.extend(
            self.keywords
                .find_overlapping_iter(line)
                .map(|found| self.rule_of_keyword[found.pattern()]),
        );
        if candidates.is_empty() {
            return None;
        }
        candidates.sort_unstable();
        candidates.dedup();

        let line = String::from_utf8_lossy(line);
        let message = header::parse(&line);
        let texts = [message.untagged(), Some(&message.text)];
        for rule in candidates.into_iter().map(|at| &self.rules[at]) {
            let Some(found) = texts
                .iter()
                .flatten()
                .find_map(|text| rule.pattern.captures(text))
            else {
                continue;
            };
            if rule.ignore {
                return None;
            }
            let part = |name| {
                found
                    .name(name)
                    .map(|part| part.as_str().trim())
                    .filter(|part| !part.is_empty())
            };
            let Some(state) = rule.state.or_else(|| parse_state(part("state")?).ok()) else {
                continue;
            };
            let is_name =
                |name: &str| name.len() <= LONGEST_INTERFACE && !name.contains(char::is_control);
            // An interface rule that finds no interface must not mark the whole node as down.
            let has_interfaces = rule
                .pattern
                .capture_names()
                .any(|name| name == Some("interface"));
            if has_interfaces && !part("interface").is_some_and(is_name) {
                continue;
            }
            return Some(Recognised {
                rule: &rule.name,
                host: part("host")
                    .filter(|host| is_name(host))
                    .or(message.host.as_deref())
                    .map(str::to_owned),
                interface: part("interface").map(str::to_owned),
                state,
                layer: rule.layer.or_else(|| Layer::named_in(&line)),
                cause: rule.cause.as_deref(),
                stamp: message.stamp,
                is_unsynced: message.is_unsynced,
                sequence: message.sequence,
                text: line.trim_end_matches(['\0', '\r', '\n']).to_owned(),
            });
        }
        None
    }

    /// Gives the host that a line names, whether or not the line is an event.
    pub fn host(line: &[u8]) -> Option<String> {
        header::parse(&String::from_utf8_lossy(line))
            .host
            .map(Into::into)
    }
}
