//! Takes the calendars out of an e-mail, or out of a mailbox file of several.

use mail_parser::mailbox::mbox::MessageIterator;
use mail_parser::{Message, MessageParser};

/// How often a message may have been forwarded as an attachment.
const DEEPEST: usize = 8;

/// The texts in a file that should be calendars, each with a name for messages about it. A file
/// that is no e-mail is itself the one text.
pub fn calendar_texts(bytes: &[u8], name: &str) -> Vec<(String, Vec<u8>)> {
    if !bytes.starts_with(b"From ") {
        return in_message(bytes, name);
    }
    let messages = (1..).zip(MessageIterator::new(bytes).flatten());
    let texts = messages.flat_map(|(number, message)| {
        in_message(message.contents(), &format!("{name}, message {number}"))
    });
    let texts: Vec<_> = texts.collect();
    if texts.is_empty() {
        in_message(bytes, name)
    } else {
        texts
    }
}

fn in_message(bytes: &[u8], name: &str) -> Vec<(String, Vec<u8>)> {
    let mut parts = Vec::new();
    // A calendar's own lines look like the headers of an e-mail.
    let head = bytes.split(|&byte| byte == b'\n');
    let mut head = head.take_while(|line| !line.trim_ascii().is_empty());
    if !head.any(has_calendar)
        && let Some(message) = MessageParser::default().parse(bytes)
    {
        collect_parts(&message, 0, &mut parts);
    }
    if parts.is_empty() {
        return vec![(name.to_owned(), bytes.to_vec())];
    }
    let named = |(number, part)| (format!("{name}, calendar {number}"), part);
    (1..).zip(parts).map(named).collect()
}

/// Senders label the part in many ways, so it is told by what it holds.
fn collect_parts(message: &Message, depth: usize, found: &mut Vec<Vec<u8>>) {
    for part in &message.parts {
        match part.message() {
            Some(inner) if depth < DEEPEST => collect_parts(inner, depth + 1, found),
            None if !part.is_text_html() && has_calendar(part.contents()) => {
                found.push(part.contents().to_vec());
            }
            _ => {}
        }
    }
}

fn has_calendar(text: &[u8]) -> bool {
    const MARK: &[u8] = b"BEGIN:VCALENDAR";
    let mut stretches = text.windows(MARK.len());
    stretches.any(|stretch| stretch.eq_ignore_ascii_case(MARK))
}
