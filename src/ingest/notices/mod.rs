//! Reads suppliers' maintenance notices: iCalendar events with the `X-MAINTNOTE` properties, alone
//! or in e-mail.

mod calendar;
mod mail;
#[cfg(test)]
mod tests;
mod times;

use jiff::ToSpan;
use jiff::tz::TimeZone;

use self::calendar::{Component, LineError, Property, Result};
use self::times::WallTime;
use crate::model::{Impact, Notice, NoticeStatus, NoticedCircuit, Span, WindowLimits};
use crate::text::{decode, is_utf16};

/// What a notice may leave unsaid.
#[derive(Default)]
pub struct Defaults {
    pub timezone: Option<TimeZone>,
    pub provider: Option<String>,
}

pub struct ReadNotice {
    /// The file and line of its event.
    pub place: String,
    pub summary: String,
    pub notice: Notice,
}

/// Gives each notice in a file, or what is wrong with it. Errors begin with the file's `name`.
pub fn read(
    bytes: &[u8],
    name: &str,
    defaults: &Defaults,
) -> Vec<std::result::Result<ReadNotice, String>> {
    if is_utf16(bytes) {
        return match decode(bytes, name, None) {
            Ok(text) => read(text.as_bytes(), name, defaults),
            Err(error) => vec![Err(error)],
        };
    }
    let mut all = Vec::new();
    for (name, text) in mail::calendar_texts(bytes, name) {
        let located = |LineError { line, message }| format!("{name}:{line}: {message}");
        let before = all.len();
        match calendar::parse(&text) {
            Ok(calendars) => {
                for calendar in &calendars {
                    all.extend(calendar.children("VEVENT").map(|event| {
                        Ok(ReadNotice {
                            place: format!("{name}:{}", event.line),
                            summary: event.all("SUMMARY").map(Property::text).collect(),
                            notice: notice(event, calendar, defaults).map_err(located)?,
                        })
                    }));
                }
            }
            Err(error) => all.push(Err(located(error))),
        }
        if all.len() == before {
            all.push(Err(format!(
                "{name}: no iCalendar event was found; expected an .ics file, or an e-mail (.eml) that carries one"
            )));
        }
    }
    all
}

fn notice(event: &Component, calendar: &Component, defaults: &Defaults) -> Result<Notice> {
    for name in ["RRULE", "RDATE", "RECURRENCE-ID"] {
        if let Some(property) = event.all(name).next() {
            return property.error(
                "a notice that recurs is not read; enter it with `ninesd maintenance add --repeat`",
            );
        }
    }
    let text = |name| Ok(event.one(name)?.map(Property::text));
    let status = status(event, calendar)?;
    let is_cancellation = status == NoticeStatus::Cancelled;
    let circuits = circuits(event)?;
    if circuits.is_empty() && !status.is_follow_up() {
        return event.error("this VEVENT has no X-MAINTNOTE-OBJECT-ID, so it names no circuit");
    }
    // A cancellation with no provider finds its work by the UID, which another name would prevent.
    let usual_provider = defaults.provider.clone().filter(|_| !is_cancellation);
    let provider = text("X-MAINTNOTE-PROVIDER")?.or(usual_provider);
    if provider.is_none() && !is_cancellation {
        return event.error("this VEVENT has no X-MAINTNOTE-PROVIDER; give one with --provider");
    }
    let span = match span(event, calendar, defaults) {
        // A cancellation is about its UID, whatever times it gives.
        span if is_cancellation => span.ok().filter(|span| !span.is_empty()),
        span => Some(span?),
    };
    let sequence = event.one("SEQUENCE")?.map_or(Ok(0), |sequence| {
        let wrong = |_| sequence.error(format!("{:?} is not a count", sequence.value));
        sequence.value.parse().or_else(wrong)
    })?;
    let notice = Notice {
        provider: provider.unwrap_or_default(),
        account: (event.all("X-MAINTNOTE-ACCOUNT").next()).map_or_else(String::new, Property::text),
        maintenance_id: maintenance_id(event),
        uid: event.require("UID")?.text(),
        sequence,
        stamp: WallTime::read(event.require("DTSTAMP")?, calendar, Some(&TimeZone::UTC))?.instant(),
        status,
        span,
        circuits,
        limits: WindowLimits::default(),
    };
    notice.checked().or_else(|message| event.error(message))
}

fn maintenance_id(event: &Component) -> String {
    let is_primary = |id: &Property| {
        let precedence = id.parameter("X-MAINTNOTE-PRECEDENCE");
        precedence.is_some_and(|value| value.eq_ignore_ascii_case("PRIMARY"))
    };
    let ids = event.all("X-MAINTNOTE-MAINTENANCE-ID");
    let primary = ids.min_by_key(|id| !is_primary(id));
    primary.map(Property::text).unwrap_or_default()
}

/// Senders write `NO-IMPACT`, `No Impact` and `NO_IMPACT` alike.
fn letters(word: &str) -> String {
    let letters = word.chars().filter(char::is_ascii_alphabetic);
    letters.collect::<String>().to_lowercase()
}

fn status(event: &Component, calendar: &Component) -> Result<NoticeStatus> {
    let named = |property: &Property| {
        let word = match letters(&property.value).as_str() {
            "cancel" | "canceled" => "cancelled".to_owned(),
            "inprogress" => "inprocess".to_owned(),
            word => word.to_owned(),
        };
        let mut all = NoticeStatus::ALL.into_iter();
        all.find(|status| letters(status.name()) == word)
    };
    let [method, general] =
        [calendar.one("METHOD")?, event.one("STATUS")?].map(|property| property.and_then(named));
    if [method, general].contains(&Some(NoticeStatus::Cancelled)) {
        return Ok(NoticeStatus::Cancelled);
    }
    let Some(own) = event.one("X-MAINTNOTE-STATUS")? else {
        return Ok(general.unwrap_or(NoticeStatus::Confirmed));
    };
    // An unknown word may well mean that the work is off, so it is not taken as an announcement.
    named(own).map(Ok).unwrap_or_else(|| {
        let known = NoticeStatus::ALL.map(NoticeStatus::name).join(", ");
        let known = known.to_uppercase();
        own.error(format!("{:?} is not one of {known}", own.value))
    })
}

/// The format says to take an impact that is missing or unknown as an outage.
fn impact(word: &str) -> Impact {
    let word = match letters(word).as_str() {
        "none" => "noimpact".to_owned(),
        word => word.to_owned(),
    };
    let mut all = Impact::ALL.into_iter();
    all.find(|impact| letters(impact.name()) == word)
        .unwrap_or(Impact::Outage)
}

fn circuits(event: &Component) -> Result<Vec<NoticedCircuit>> {
    let general = event.one("X-MAINTNOTE-IMPACT")?;
    let general = general.map_or("", |impact| &impact.value);
    let mut circuits = Vec::new();
    for object in event.all("X-MAINTNOTE-OBJECT-ID") {
        let own = object.parameter("X-MAINTNOTE-OBJECT-IMPACT");
        circuits.extend(object.list().into_iter().map(|id| NoticedCircuit {
            id,
            impact: impact(own.filter(|own| !own.is_empty()).unwrap_or(general)),
            elements: Vec::new(),
        }));
    }
    Ok(circuits)
}

fn span(event: &Component, calendar: &Component, defaults: &Defaults) -> Result<Span> {
    let calendars_zone = calendar.all("X-WR-TIMEZONE").next();
    let floating = calendars_zone
        .and_then(|name| TimeZone::get(&name.text()).ok())
        .or_else(|| defaults.timezone.clone());
    let read = |property| WallTime::read(property, calendar, floating.as_ref());
    let start = read(event.require("DTSTART")?)?;
    let end = match (event.one("DTEND")?, event.one("DURATION")?) {
        (Some(end), _) => Some(read(end)?.instant()),
        (None, Some(length)) => {
            let parsed = length.value.parse().ok();
            match parsed.and_then(|length| start.after(length)) {
                None => {
                    return length
                        .error(format!("{:?} is not a length such as PT4H", length.value));
                }
                end => end,
            }
        }
        (None, None) => start.after(1.day()).filter(|_| start.is_date),
    };
    match end {
        Some(end) => Ok(Span {
            start: start.instant(),
            end,
        }),
        None => event.error("this VEVENT has neither DTEND nor DURATION"),
    }
}
