//! Takes off what stands between a header and the message proper: the process tag, a severity
//! word, and the like.

use super::words::{after_priority, counter, is_address, is_severity};

/// No real message has more prefixes than this.
const MOST_PREFIXES: usize = 6;

/// Gives `text`, and then what is left of it after each prefix. A rule may be written for any.
pub fn stages(text: &str) -> Vec<&str> {
    let mut stages = vec![text];
    let (mut text, mut is_tagged) = (text, false);
    while stages.len() <= MOST_PREFIXES
        && let Some((word, rest)) = text.split_once(' ')
    {
        text = if is_severity(word) || (!is_tagged && is_address(word)) {
            rest
        } else if let Some(rest) = after_priority(text).or_else(|| after_uptime(text)) {
            rest
        } else if !is_tagged && is_tag(word) {
            is_tagged = true;
            // EOS can number its messages after the tag.
            counter(rest.trim_start()).map_or(rest, |(_, rest)| rest)
        } else {
            break;
        }
        .trim_start_matches([' ', '\t', '\u{feff}']);
        stages.push(text);
    }
    stages
}

fn is_tag(word: &str) -> bool {
    let has_end = word.ends_with(':') || (word.ends_with(']') && !word.starts_with('['));
    // A relay writes an RFC 5424 APP-NAME without a colon. These are the kernel, and the processes
    // of SONiC and of SR Linux.
    let is_known = word == "kernel" || word.contains('#') || word.starts_with("sr_");
    (has_end || is_known) && !word.starts_with('%')
}

/// Gives the text after a kernel's uptime or thread, such as `[  100.000001]` or `[ T77]`.
fn after_uptime(text: &str) -> Option<&str> {
    let (seconds, rest) = text.strip_prefix('[')?.split_once("] ")?;
    let is_part = |byte| matches!(byte, b'0'..=b'9' | b'.' | b' ' | b'T');
    seconds.bytes().all(is_part).then_some(rest)
}
