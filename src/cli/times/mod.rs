//! The times that commands take: which zone they are read in, and what the user is told of that.

mod reader;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use anyhow::{anyhow, ensure};
use clap::Args;
use jiff::tz::TimeZone;

pub use self::reader::TimeReader;
use super::client::Remote;
use crate::config::Config;
use crate::model::{Span, Time, TimeDelta, Window};
use crate::proto;
use crate::text::parse_zone;

const ZONE_VARIABLE: &str = "NINESD_TIMEZONE";

/// All of a command's times are relative to one present, however often they are read.
static NOW: LazyLock<Time> = LazyLock::new(crate::clock::now);

/// For commands that take times.
#[derive(Args, Default)]
pub struct Clock {
    /// The zone of times that give none [default: NINESD_TIMEZONE, or else UTC]
    #[arg(long, value_name = "ZONE", value_parser = parse_zone)]
    pub timezone: Option<TimeZone>,
}

impl Clock {
    /// Reads a command's times with `read`, and warns if the daemon's zone would give others. Read
    /// them all in one call, so that there is one warning.
    pub async fn read<T>(
        &self,
        remote: &Remote,
        read: impl Fn(&mut TimeReader) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.read_beside(remote.timezone(), read).await
    }

    /// As [`Self::read`], for any config. Its zone is awaited only if it matters.
    pub async fn read_beside<T>(
        &self,
        config_zone: impl Future<Output = Option<TimeZone>>,
        read: impl Fn(&mut TimeReader) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let (value, ours) = read_in(&self.zone()?, &read)?;
        let depends_on_zone = ours.recurs || ours.readings.iter().any(|time| time.is_zoneless);
        if self.timezone.is_none()
            && depends_on_zone
            && let Some(theirs) = config_zone.await
            && let Some(difference) = difference(&ours, &theirs, "the config's zone", &read)
        {
            let name = zone_name(&theirs);
            tracing::warn!(
                "{difference}. For that, set {ZONE_VARIABLE}={name} or give --timezone {name}"
            );
        }
        Ok(value)
    }

    /// As [`Self::read`], where there is no config to compare with.
    pub fn read_alone<T>(
        &self,
        read: impl Fn(&mut TimeReader) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        Ok(read_in(&self.zone()?, &read)?.0)
    }

    /// The time to ask a daemon about, so as to get every period of `services` (of all, if empty)
    /// that `--from` to `--until` overlaps in its SLA's own zone. [`range_in`] then picks those.
    pub async fn range_for_slas(
        &self,
        remote: &Remote,
        services: &[String],
        from: Option<&str>,
        until: Option<&str>,
    ) -> anyhow::Result<proto::TimeSpan> {
        let zones = match &self.timezone {
            Some(zone) => vec![zone.clone()],
            None => remote.sla_zones(services).await,
        };
        let range = range_in_each(&zones, from, until)?;
        let bound = |time: Time| time.is_plausible().then(|| time.into());
        Ok(proto::TimeSpan {
            start: bound(range.start),
            end: bound(range.end),
        })
    }

    fn zone(&self) -> anyhow::Result<TimeZone> {
        Ok(match &self.timezone {
            Some(zone) => zone.clone(),
            None => zone_from_environment()?.unwrap_or(TimeZone::UTC),
        })
    }
}

fn zone_from_environment() -> anyhow::Result<Option<TimeZone>> {
    std::env::var_os(ZONE_VARIABLE)
        .filter(|name| !name.is_empty())
        .map(|name| parse_zone(&name.to_string_lossy()))
        .transpose()
        .map_err(|error| anyhow!("{ZONE_VARIABLE}: {error}"))
}

/// Reads times in `zone`, and tells the user of the dates that it worked out and of what is odd.
fn read_in<T>(
    zone: &TimeZone,
    read: impl Fn(&mut TimeReader) -> anyhow::Result<T>,
) -> anyhow::Result<(T, TimeReader)> {
    let mut reader = TimeReader::new(zone, *NOW);
    let value = read(&mut reader)?;
    for reading in reader.readings.iter().filter(|time| time.is_relative) {
        let wall = reading.time.wall(zone).strftime("%A %Y-%m-%d %H:%M");
        tracing::info!("{} is {wall} in {}", reading.typed, zone_name(zone));
    }
    for warning in &reader.warnings {
        tracing::warn!("{warning}");
    }
    Ok((value, reader))
}

/// Gives both readings of the times, if they differ in the `other` zone, which is `whose`.
fn difference<T>(
    ours: &TimeReader,
    other: &TimeZone,
    whose: &str,
    read: impl Fn(&mut TimeReader) -> anyhow::Result<T>,
) -> Option<String> {
    let mut theirs = TimeReader::new(other, *NOW);
    read(&mut theirs).ok()?;
    let [our_name, their_name] = [&ours.zone, other].map(zone_name);
    let (mut used, mut unused) = (Vec::new(), Vec::new());
    for (our, their) in ours.readings.iter().zip(&theirs.readings) {
        if our.time != their.time {
            used.push(format!("{} as {}", our.typed, our.time));
            unused.push(their.time.to_string());
        }
    }
    if !used.is_empty() {
        return Some(format!(
            "times without a zone are read in {our_name}: {}. In {whose}, {their_name}, that would be {}",
            used.join(" and "),
            unused.join(" and ")
        ));
    }
    // Zones that agree on the first occurrence, as UTC and London do in winter, can part later.
    let first = ours.readings.first()?.time;
    let gap = |time: Time| time.wall(&ours.zone).duration_since(time.wall(other));
    let mut weeks = (1..=52).map(|week| first + TimeDelta::DAY.times(7 * week));
    (ours.recurs && weeks.any(|time| gap(time) != gap(first))).then(|| {
        format!(
            "the window recurs by the clock of {our_name}. It would move with summer time \
             differently in {whose}, {their_name}"
        )
    })
}

/// Reads `--from` and `--until` of a command that works on a config's history with no daemon. They
/// are in the config's zone, as the times in event files are.
pub fn range_in_config_zone(
    config: &Config,
    from: Option<&str>,
    until: Option<&str>,
) -> anyhow::Result<Span> {
    let read = |times: &mut TimeReader| bounds(times, from, until);
    let (range, ours) = read_in(&config.policy.timezone, read)?;
    if let Some(usual) = zone_from_environment()?
        && let Some(difference) = difference(&ours, &usual, ZONE_VARIABLE, read)
    {
        tracing::warn!(
            "{difference}. This command uses the config's zone; for another, write an offset"
        );
    }
    not_empty(range)
}

/// Reads `--from` and `--until` as one SLA means them, in its `zone`.
pub fn range_in(zone: &TimeZone, from: Option<&str>, until: Option<&str>) -> anyhow::Result<Span> {
    bounds(&mut TimeReader::new(zone, *NOW), from, until)
}

/// The shortest span that covers `--from` to `--until` as read in each of `zones`.
pub fn range_in_each(
    zones: &[TimeZone],
    from: Option<&str>,
    until: Option<&str>,
) -> anyhow::Result<Span> {
    // The variable is not used here, but a mistake in it is refused by every command alike.
    zone_from_environment()?;
    let mut whole = None;
    for zone in zones {
        whole = Some(range_in(zone, from, until)?.hull(whole));
    }
    not_empty(whole.ok_or_else(|| anyhow!("no time zone is known"))?)
}

fn bounds(times: &mut TimeReader, from: Option<&str>, until: Option<&str>) -> anyhow::Result<Span> {
    let start = times.past("--from", from)?;
    let end = times.end("--until", until, start)?;
    Ok(Span {
        start: start.unwrap_or(Time::MIN),
        end: end.unwrap_or(Time::MAX),
    })
}

fn not_empty(range: Span) -> anyhow::Result<Span> {
    ensure!(
        !range.is_empty(),
        "--until ({}) is not after --from ({})",
        range.end,
        range.start
    );
    Ok(range)
}

/// A warning if `span`, which is `what` ("the window"), lasts longer than planned work does. A slip
/// in a date would otherwise excuse weeks of downtime unnoticed.
pub fn implausible_length(what: &str, span: Span) -> Option<String> {
    (span.end - span.start > Window::USUAL_MOST).then(|| {
        format!(
            "{what} lasts {}, from {} to {}; check the day, month and year of both",
            span.length(),
            span.start,
            span.end
        )
    })
}

fn zone_name(zone: &TimeZone) -> &str {
    zone.iana_name().unwrap_or("UTC")
}

/// The time as the clocks of `zone` show it, in a form that can be typed back.
fn with_offset(time: Time, zone: &TimeZone) -> String {
    let instant = time.timestamp();
    instant
        .display_with_offset(zone.to_offset(instant))
        .to_string()
}
