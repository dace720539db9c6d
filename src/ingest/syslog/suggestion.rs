//! Writes a `[[syslog_rule]]` for a message that looks like a link event.
//!
//! The pattern is the message up to its port and its state, with whatever differs from one such
//! message to the next left open. So lines of one shape get one rule, which also groups them.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::suspect::{Suspect, pair_of};
use crate::model::State;

/// A longer stretch of a message keeps only its ends, in pieces.
const LONGEST_STRETCH: usize = 40;
const KEYWORD_LENGTHS: Range<usize> = 4..40;

/// Splits text into a description in brackets or quotes, spaces, a word, or one other character.
static PIECE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?s)\([^()]*\)|\[[^\[\]]*\]|"[^"=]*"|\s+|[[:alnum:]]+|."#)
        .expect("the pattern is a constant")
});
static THROUGH_CLOCK: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^.*\d:\d\d:\d\d").expect("the pattern is a constant"));

/// Gives a rule, as TOML, that reads `text` and its like. `text` is as the rules see it.
pub fn suggest_rule(text: &str, suspect: &Suspect) -> String {
    let mut pattern = Pattern::default();
    let first = suspect.interface.start.min(suspect.state.start);
    let last = suspect.interface.end.max(suspect.state.end);
    // A stamp that was not read as a part of the header has a month and a weekday in it.
    let mut at = THROUGH_CLOCK.find(&text[..first]).map_or(0, |stamp| {
        pattern.regex += r".*\d:\d\d:\d\d";
        stamp.end()
    });
    let mut marks: Vec<&Range<usize>> = suspect.state_words.iter().collect();
    marks.push(&suspect.interface);
    marks.retain(|mark| at <= mark.start && mark.end <= last);
    marks.sort_by_key(|mark| mark.start);
    for mark in marks {
        pattern.add_stretch(&text[at..mark.start]);
        let word = &text[mark.clone()];
        let either = pair_of(word)
            .filter(|_| suspect.fixed_state.is_none())
            .map_or_else(|| word.to_owned(), |pair| pair.join("|"));
        pattern.regex += &if *mark == suspect.interface {
            interface_capture(word)
        } else if *mark == suspect.state && suspect.fixed_state.is_none() {
            format!("(?<state>(?i:{either}))")
        } else {
            format!("(?i:{either})")
        };
        at = mark.end;
    }
    if !text[last..].starts_with(|c: char| c.is_alphanumeric() || c == '_') {
        pattern.regex += r"\b";
    }
    pattern.into_rule(suspect.fixed_state)
}

fn interface_capture(name: &str) -> String {
    let kind = if name.contains(' ') { r"[\w-]+ " } else { "" };
    format!(r"(?<interface>{kind}\w(?:[\w/.:-]*\w)?)")
}

#[derive(Default)]
struct Pattern<'a> {
    regex: String,
    /// The longest word that every match has.
    keyword: Option<&'a str>,
}

impl<'a> Pattern<'a> {
    fn add_stretch(&mut self, text: &'a str) {
        let pieces: Vec<&str> = PIECE.find_iter(text).map(|piece| piece.as_str()).collect();
        let kept = LONGEST_STRETCH / 2;
        for (at, piece) in pieces.iter().enumerate() {
            if at < kept || at + kept >= pieces.len() {
                self.add_piece(piece);
            } else if at == kept {
                self.regex += ".*";
            }
        }
    }

    fn add_piece(&mut self, piece: &'a str) {
        match piece.as_bytes() {
            [b'(', _, ..] => self.regex += r"\([^()]*\)",
            [b'[', _, ..] => self.regex += r"\[[^\]]*\]",
            [b'"', _, ..] => self.regex += r#""[^"]*""#,
            [b'\'', ..] => self.regex += r"\x27",
            bytes if bytes.iter().all(|&byte| byte == b' ') => self.regex += " +",
            _ if piece.trim().is_empty() => self.regex += r"\s+",
            bytes if bytes.iter().any(u8::is_ascii_digit) => self.regex += r"\w+",
            bytes if bytes.len() >= KEYWORD_LENGTHS.end => self.regex += r"\w+",
            // The pattern is pasted into a file and shown on terminals, so it is plain ASCII.
            bytes if !bytes[0].is_ascii_graphic() => self.regex += ".",
            _ => {
                self.regex += &regex::escape(piece).replace(r"\-", "-");
                let longest = self.keyword.map_or(0, str::len);
                if KEYWORD_LENGTHS.contains(&piece.len()) && piece.len() > longest {
                    self.keyword = Some(piece);
                }
            }
        }
    }

    fn into_rule(self, state: Option<State>) -> String {
        let name = self.keyword.unwrap_or("link").to_lowercase();
        let mut rule = format!("[[syslog_rule]]\nname = \"my-{name}\"\n");
        if let Some(keyword) = self.keyword {
            rule += &format!("keywords = [\"{keyword}\"]\n");
        }
        rule += &format!("pattern = '^{}'\n", self.regex);
        if let Some(state) = state {
            rule += &format!("state = \"{}\"\n", state.name());
        }
        rule
    }
}
