//! Parses durations, states and flags in the forms in which they are usually written.

use super::{Decimal, DecimalMark, NumberError};
use crate::model::{HOURS_PER_YEAR, Layer, State, TimeDelta, did_you_mean};

const UNITS: &[(f64, &[&str])] = &[
    (1.0 / 3.6e6, &["ms", "msec", "millisecond", "milliseconds"]),
    (1.0 / 3600.0, &["s", "sec", "secs", "second", "seconds"]),
    (1.0 / 60.0, &["m", "min", "mins", "minute", "minutes"]),
    (1.0, &["h", "hr", "hrs", "hour", "hours"]),
    (24.0, &["d", "day", "days"]),
    (168.0, &["w", "wk", "wks", "week", "weeks"]),
    (HOURS_PER_YEAR / 12.0, &["mo", "month", "months"]),
    (HOURS_PER_YEAR, &["y", "yr", "yrs", "year", "years"]),
];

const STATES: &[(State, &[&str])] = &[
    (
        State::Up,
        &[
            "up",
            "online",
            "ok",
            "linkup",
            "ifup",
            "restored",
            "recovered",
            "resolved",
        ],
    ),
    (State::Up, &["inservice", "connected", "cleared"]),
    (
        State::Down,
        &[
            "down", "offline", "fail", "failed", "failure", "fault", "linkdown",
        ],
    ),
    (
        State::Down,
        &[
            "ifdown",
            "outofservice",
            "lowerlayerdown",
            "notconnect",
            "unreachable",
        ],
    ),
    (
        State::AdminDown,
        &["admindown", "administrativelydown", "shutdown", "disabled"],
    ),
    (
        State::Restart,
        &[
            "restart",
            "restarted",
            "reboot",
            "rebooted",
            "coldstart",
            "warmstart",
        ],
    ),
];

/// Whether a cell is empty, or holds a placeholder for no value.
pub fn is_blank(text: &str) -> bool {
    [
        "", "-", "–", "—", "n/a", "#n/a", "na", "null", "none", "\\n",
    ]
    .iter()
    .any(|blank| text.eq_ignore_ascii_case(blank))
}

pub fn parse_flag(text: &str) -> Result<bool, String> {
    match text.trim().to_lowercase().as_str() {
        "true" | "yes" | "y" | "t" | "1" | "1.0" | "1,0" | "wahr" | "vrai" => Ok(true),
        "false" | "no" | "n" | "f" | "0" | "0.0" | "0,0" | "falsch" | "faux" => Ok(false),
        _ => Err(format!("{text:?} is not a flag; expected true or false")),
    }
}

/// Reads a state by its name. Digits are refused, because 1 means up in SNMP and a fault elsewhere.
pub fn parse_state(text: &str) -> Result<State, String> {
    let name = text.split('(').next().unwrap_or(text);
    let word: String = name.chars().filter(|c| c.is_alphanumeric()).collect();
    let word = word.to_lowercase();
    let found = STATES.iter().find(|(_, words)| words.contains(&&*word));
    found.map(|&(state, _)| state).ok_or_else(|| {
        let hint = did_you_mean(text, State::ALL.map(State::name));
        format!("{text:?} is not a state; expected up, down, admin_down or restart{hint}")
    })
}

pub fn parse_layer(text: &str) -> Result<Layer, String> {
    let word: String = text.chars().filter(|c| c.is_alphanumeric()).collect();
    let word = word.to_lowercase();
    let name = match word.as_str() {
        "lineprotocol" => "protocol",
        "routing" | "routingadjacency" => "adjacency",
        other => other,
    };
    Layer::ALL
        .into_iter()
        .find(|layer| layer.name() == name)
        .ok_or_else(|| {
            let names = Layer::ALL.map(Layer::name);
            let hint = did_you_mean(text, names);
            format!(
                "{text:?} is not a layer; expected one of {}{hint}",
                names.join(", ")
            )
        })
}

pub fn parse_length(text: &str) -> Result<TimeDelta, String> {
    parse_hours(text, DecimalMark::default()).map(TimeDelta::from_hours)
}

/// Reads `4h`, `1h 30m`, `1.5 days`, `PT4H` or `04:00:00`. Only zero needs no unit.
pub fn parse_hours(text: &str, mark: DecimalMark) -> Result<f64, String> {
    let expected = || format!("{text:?} is not a duration; expected one such as 90s, 4h or 1.5d");
    if text
        .trim()
        .strip_suffix('M')
        .is_some_and(|number| number.trim().parse::<f64>().is_ok())
    {
        return Err(format!(
            "{text:?} is ambiguous; write min for minutes, or mo for months"
        ));
    }
    let lower = text.trim().to_lowercase();
    if lower.contains(':') {
        return clock_hours(&lower).ok_or_else(expected);
    }
    let with_units = match lower.strip_prefix('p') {
        Some(iso) => {
            let (date, time) = iso.split_once('t').unwrap_or((iso, ""));
            format!("{}{time}", date.replace('m', "mo"))
        }
        None => lower,
    };
    let (mut rest, mut hours) = (with_units.as_str(), None);
    while !rest.is_empty() {
        let (number, after) = rest.split_at(number_length(rest));
        let (unit, after) = after.split_at(
            after
                .find(|c: char| !c.is_alphabetic())
                .unwrap_or(after.len()),
        );
        let value = Decimal::parse_value(number.trim(), mark).map_err(|error| match error {
            NumberError::AmbiguousSeparator { .. } => error.to_string(),
            NumberError::NotANumber(_) => expected(),
        })?;
        let scale = match UNITS.iter().find(|(_, names)| names.contains(&unit)) {
            Some(&(scale, _)) if value >= 0.0 => scale,
            None if unit.is_empty() && value == 0.0 => 0.0,
            None if unit.is_empty() && hours.is_none() => {
                return Err(format!(
                    "{text:?} has no unit; write \"{}h\" for hours",
                    text.trim()
                ));
            }
            _ => return Err(expected()),
        };
        *hours.get_or_insert(0.0) += value * scale;
        rest = after.trim_start_matches([' ', ',', '.']);
    }
    hours
        .filter(|hours: &f64| hours.is_finite())
        .ok_or_else(expected)
}

/// Gives the length of the number that `text` starts with, including any exponent.
fn number_length(text: &str) -> usize {
    let is_exponent = |at: usize| {
        text[at..].strip_prefix('e').is_some_and(|rest| {
            rest.trim_start_matches(['+', '-'])
                .starts_with(|c: char| c.is_ascii_digit())
        })
    };
    let unit = text
        .char_indices()
        .find(|&(at, c)| c.is_alphabetic() && !is_exponent(at));
    unit.map_or(text.len(), |(at, _)| at)
}

fn clock_hours(text: &str) -> Option<f64> {
    let parts: Vec<u32> = text
        .split(':')
        .map(|part| part.parse().ok())
        .collect::<Option<_>>()?;
    let (hours, minutes, seconds) = match parts[..] {
        [hours, minutes @ 0..60] => (hours, minutes, 0),
        [hours, minutes @ 0..60, seconds @ 0..60] => (hours, minutes, seconds),
        _ => return None,
    };
    Some(f64::from(hours) + f64::from(minutes * 60 + seconds) / 3600.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_in_their_usual_spellings() {
        for text in [
            "90m",
            "1.5h",
            "1,5 Hours",
            "1h 30min",
            "PT1H30M",
            "01:30:00",
            "5.4e3s",
        ] {
            assert_eq!(
                parse_length(text),
                Ok(TimeDelta::MINUTE.times(90)),
                "{text}"
            );
        }
        assert!(parse_length("4").unwrap_err().contains("no unit"));
        for text in ["", "h", "-1h", "1h30", "4 parsecs", "1:75", "1e400h"] {
            assert!(parse_length(text).is_err(), "{text}");
        }
    }

    #[test]
    fn states_read_in_their_usual_spellings() {
        assert_eq!(parse_state("Administratively Down"), Ok(State::AdminDown));
        assert_eq!(parse_state("down(2)"), Ok(State::Down));
        assert!(parse_state("1").is_err());
        assert!(
            parse_state("dwon")
                .unwrap_err()
                .contains("did you mean \"down\"")
        );
    }
}
