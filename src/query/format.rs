//! Formats figures for people to read.

use std::collections::BTreeSet;

use crate::model::{Time, TimeDelta};
use crate::proto;

pub fn or_dash<T>(value: Option<T>, format: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), format)
}

pub fn text(value: &Option<String>) -> String {
    or_dash(value.as_deref(), str::to_owned)
}

/// Formats to `digits` significant digits, in scientific notation only if the value is very large
/// or small.
pub fn digits(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-3..1e9 => scientific.parse::<f64>().unwrap_or(value).to_string(),
        _ => scientific,
    }
}

pub fn number(value: f64) -> String {
    digits(value, 3)
}

pub fn money(amount: f64) -> String {
    number((amount * 100.0).round() / 100.0)
}

/// A credit in the unit of `period`'s: money, or a percentage of a fee that is not known.
pub fn credit(period: proto::SlaPeriod, amount: f64) -> String {
    if period.credit_is_share {
        format!("{}%", money(amount * 100.0))
    } else {
        money(amount)
    }
}

pub fn duration(seconds: f64) -> String {
    TimeDelta::from_seconds(seconds).to_string()
}

pub fn percent(share: f64) -> String {
    let shown = format!("{:.1}", share * 100.0);
    match shown.as_str() {
        "0.0" if share > 0.0 => "<0.1%".to_owned(),
        "100.0" if share < 1.0 => ">99.9%".to_owned(),
        _ => format!("{shown}%"),
    }
}

/// Formats an availability with enough places to show two digits past the nines, and never rounds
/// it up.
pub fn availability(share: f64) -> String {
    if share >= 1.0 {
        return "100%".to_owned();
    }
    let places = (-(1.0 - share).log10()).ceil().clamp(2.0, 10.0) as i32;
    let scale = 10_f64.powi(places);
    format!(
        "{:.*}%",
        places as usize,
        (share * 100.0 * scale + 1e-6).floor() / scale
    )
}

/// A bounded figure is shown as both of its bounds.
pub fn unavailability(exact: bool, lower: f64, upper: f64) -> String {
    // The bounds are widened by more than printing can round away, so that the printed ones still
    // hold.
    let low = lower * (1.0 - 5e-5);
    let high = (upper * (1.0 + 5e-5)).min(1.0);
    if exact {
        format!("{upper:.4e}")
    } else {
        format!("{low:.4e} to {high:.4e} (bounds)")
    }
}

/// Puts `sign` before a figure that is derived from an upper bound, and so is not exact.
pub fn prefix_if_inexact(exact: bool, sign: &str, figure: String) -> String {
    if exact {
        figure
    } else {
        format!("{sign}{figure}")
    }
}

pub fn interval(interval: &proto::Interval, significant: usize) -> String {
    let upper = interval
        .upper
        .map_or_else(|| "infinity".to_owned(), |upper| digits(upper, significant));
    format!("{} to {upper}", digits(interval.lower, significant))
}

fn formatted(time: Option<proto::Timestamp>, pattern: &str) -> String {
    let time = time.map(|time| Time(time.seconds.saturating_mul(1_000_000)));
    or_dash(time, |time| time.timestamp().strftime(pattern).to_string())
}

pub fn instant(time: Option<proto::Timestamp>) -> String {
    formatted(time, "%FT%TZ")
}

pub fn date(time: Option<proto::Timestamp>) -> String {
    formatted(time, "%F")
}

pub fn state(state: proto::State) -> String {
    or_dash(state.known(), |state| state.name().to_owned())
}

/// Returns the ids without any part, such as `sw1/fan`, whose parent is listed too.
pub fn without_listed_parts(ids: &[String]) -> Vec<String> {
    let listed: BTreeSet<&str> = ids.iter().map(String::as_str).collect();
    let is_part = |id: &str| {
        id.rsplit_once('/')
            .is_some_and(|(whole, _)| listed.contains(whole))
    };
    ids.iter().filter(|id| !is_part(id)).cloned().collect()
}

/// Quotes text, if need be, so that a shell reads it as one word.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./:".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// Formats a downtime, followed by its lower and upper bounds if they are a second or more apart.
pub fn downtime(seconds: f64, low: f64, high: f64) -> String {
    if high - low < 1.0 {
        duration(seconds)
    } else {
        format!(
            "{} ({} to {})",
            duration(seconds),
            duration(low),
            duration(high)
        )
    }
}

/// A count with its noun, as in "1 unit" and "2 units".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Joins the first `most` names, and says how many more there are.
pub fn first_few(names: &[String], most: usize) -> String {
    match names.len().saturating_sub(most) {
        0 => names.join(", "),
        more => format!("{}, and {more} more", names[..most].join(", ")),
    }
}

pub fn advice(replacement: &proto::Replacement) -> String {
    let Some(hours) = replacement.optimal_hours else {
        return format!("none: {}", text(&replacement.reason));
    };
    let saving = replacement
        .saving_fraction
        .map(|saving| format!(", which saves {}", percent(saving)));
    let cost = or_dash(replacement.cost_per_hour, number);
    format!(
        "replace at {}, for {cost} an hour{}",
        duration(hours * 3600.0),
        saving.unwrap_or_default()
    )
}
