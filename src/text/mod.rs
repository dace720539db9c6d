//! Files and values as people really write them. Where one can be read in two ways, the answer
//! is an error that names the cause, never a guess.

mod date;
mod decode;
mod money;
mod number;
mod quantity;
mod selector;
mod table;
#[cfg(test)]
mod tests;
mod typed_time;

pub use date::{
    DateOrder, StampError, month_number, parse_instant, parse_stamp, parse_zone, zone_offset,
};
pub use decode::{decode, is_utf16, parse_encoding, read_text};
pub use money::{CurrencySign, Money};
pub use number::{Decimal, DecimalMark, NumberError};
pub use quantity::{is_blank, parse_flag, parse_hours, parse_layer, parse_length, parse_state};
pub use selector::Selector;
pub use table::{Column, Row, RowError, Table, is_remark, spreadsheet_safe};
pub use typed_time::{TimeForm, TypedTime};

/// Text from outside, made safe for a terminal or a log line, and cut to a readable length.
pub fn printable(text: &str) -> String {
    const LONGEST: usize = 400;
    let mut shown = String::new();
    for c in text.chars().take(LONGEST) {
        if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    if text.chars().nth(LONGEST).is_some() {
        shown.push('…');
    }
    shown
}
