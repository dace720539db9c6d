//! Turns the times of one command line into instants, in one zone.

use anyhow::{Context, anyhow, bail, ensure};
use jiff::ToSpan;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::implausible_length;
use crate::model::{Span, Time, TimeDelta};
use crate::proto;
use crate::text::{TimeForm, TypedTime};

/// Which occurrence of `04:00` or `tuesday 02:00` is meant.
#[derive(Clone, Copy)]
enum Occurrence {
    /// The latest that is not after this time.
    Latest(Time),
    /// The first after this time, from which a length such as `+2h` runs too.
    Next(Time),
    Nearest(Time),
}

/// How one flag was understood.
pub(super) struct Reading {
    /// The flag and its value, as in `--end "04:00"`.
    pub typed: String,
    pub time: Time,
    /// Whether it was read in the reader's zone, having none of its own.
    pub is_zoneless: bool,
    /// Whether the reader worked out the date.
    pub is_relative: bool,
    form: TimeForm,
    own_zone: Option<TimeZone>,
    /// The wall time that was typed, if the clocks skip it.
    skipped: Option<DateTime>,
    clock_change: Option<String>,
}

/// Each method takes the name of the flag, for its messages, and the flag's value.
pub struct TimeReader {
    pub(super) zone: TimeZone,
    now: Time,
    pub(super) readings: Vec<Reading>,
    pub(super) warnings: Vec<String>,
    /// Whether something is to recur by the zone's wall clock.
    pub(super) recurs: bool,
}

impl TimeReader {
    pub(super) fn new(zone: &TimeZone, now: Time) -> Self {
        Self {
            zone: zone.clone(),
            now,
            readings: Vec::new(),
            warnings: Vec::new(),
            recurs: false,
        }
    }

    /// A time at which something happened. A time of day is its latest occurrence.
    pub fn past(&mut self, flag: &str, text: Option<&str>) -> anyhow::Result<Option<Time>> {
        self.optional(flag, text, Occurrence::Latest(self.now))
    }

    /// An end. A time of day is its first occurrence after `start`, and a length runs from there.
    /// With no start it is read as [`Self::past`] does.
    pub fn end(
        &mut self,
        flag: &str,
        text: Option<&str>,
        start: Option<Time>,
    ) -> anyhow::Result<Option<Time>> {
        let occurrence = start.map_or(Occurrence::Latest(self.now), Occurrence::Next);
        let Some(text) = text else {
            return Ok(None);
        };
        let end = self.read(flag, text, occurrence)?;
        if let Some(start) = self.readings.iter().find(|read| Some(read.time) == start) {
            self.ensure_not_overtaken(start, &end)?;
        }
        Ok(Some(self.keep(end)))
    }

    /// A time on either side of `known`. A time of day is its occurrence that is nearest to that.
    /// With nothing known it is read as [`Self::past`] does.
    pub fn near(
        &mut self,
        flag: &str,
        text: Option<&str>,
        known: Option<Time>,
    ) -> anyhow::Result<Option<Time>> {
        let occurrence = known.map_or(Occurrence::Latest(self.now), Occurrence::Nearest);
        self.optional(flag, text, occurrence)
    }

    /// `--from` and `--until`, of time that has passed.
    pub fn range(
        &mut self,
        from: Option<&str>,
        until: Option<&str>,
    ) -> anyhow::Result<proto::TimeSpan> {
        let start = self.past("--from", from)?;
        let end = self.end("--until", until, start)?;
        Ok(proto::TimeSpan {
            start: start.map(Into::into),
            end: end.map(Into::into),
        })
    }

    /// `--start` and `--end` of work that lies ahead. A time of day is its next occurrence.
    pub fn upcoming_window(&mut self, start: &str, end: &str) -> anyhow::Result<Span> {
        let ends = self.ends(start, end, Occurrence::Next(self.now))?;
        Ok(self.keep_window(ends))
    }

    /// `--start` and `--end` of work that may have begun. A time of day is its next occurrence, so
    /// that no past outage is excused by accident, unless the latest gives a window that is still
    /// open or the end leaves no other choice.
    pub fn window(&mut self, start: &str, end: &str) -> anyhow::Result<Span> {
        let next = self.ends(start, end, Occurrence::Next(self.now))?;
        let [next_start, next_end] = [next[0].time, next[1].time];
        let is_meant = |[_, end]: &[Reading; 2]| {
            next_end <= next_start || (self.now <= end.time && end.time <= next_start)
        };
        let latest = self.ends(start, end, Occurrence::Latest(self.now));
        let ends = latest.ok().filter(is_meant).unwrap_or(next);
        Ok(self.keep_window(ends))
    }

    /// The name of the zone that the times are read in, whose wall clock a window keeps to if it
    /// `recurs`.
    pub fn window_zone(&mut self, recurs: bool) -> String {
        self.recurs |= recurs;
        super::zone_name(&self.zone).to_owned()
    }

    fn optional(
        &mut self,
        flag: &str,
        text: Option<&str>,
        occurrence: Occurrence,
    ) -> anyhow::Result<Option<Time>> {
        let reading = text.map(|text| self.read(flag, text, occurrence));
        Ok(reading.transpose()?.map(|reading| self.keep(reading)))
    }

    fn ends(&self, start: &str, end: &str, first: Occurrence) -> anyhow::Result<[Reading; 2]> {
        let start = self.read("--start", start, first)?;
        let end = self.read("--end", end, Occurrence::Next(start.time))?;
        self.ensure_not_overtaken(&start, &end)?;
        Ok([start, end])
    }

    /// A start that the clocks skip is moved forward. If that takes it past the time of day of its
    /// end, the end would slip to the next day.
    fn ensure_not_overtaken(&self, start: &Reading, end: &Reading) -> anyhow::Result<()> {
        let (Some(skipped), TimeForm::Recurring(clock), true) =
            (start.skipped, end.form, end.is_zoneless)
        else {
            return Ok(());
        };
        let mut ends = clock.around(start.time, &self.zone).into_iter();
        ensure!(
            !ends
                .any(|(wall, _)| skipped < wall && Time::from_wall(wall, &self.zone) <= start.time),
            "{} is skipped in {}, where the clocks go forward, and as {} it is not before {}; \
             give a start that the clocks show, or a length such as +30min as the end",
            start.typed,
            super::zone_name(&self.zone),
            super::with_offset(start.time, &self.zone),
            end.typed
        );
        Ok(())
    }

    fn keep(&mut self, mut reading: Reading) -> Time {
        let time = reading.time;
        self.warnings.extend(reading.clock_change.take());
        self.readings.push(reading);
        time
    }

    fn keep_window(&mut self, [start, end]: [Reading; 2]) -> Span {
        let span = Span {
            start: start.time,
            end: end.time,
        };
        let shows_another_time = |zone| span.start.wall(zone) != span.start.wall(&self.zone);
        if end.is_zoneless && start.own_zone.as_ref().is_some_and(shows_another_time) {
            self.warnings.push(format!(
                "{} is read in {}, and not in the zone that --start gives",
                end.typed,
                super::zone_name(&self.zone)
            ));
        }
        // Mistaking am for pm adds twelve hours, and never makes such an end a whole day late.
        let has_no_day = matches!(end.form, TimeForm::Recurring(end) if end.weekday.is_none());
        if has_no_day && span.length() > TimeDelta::HOUR.times(12) {
            self.warnings.push(format!(
                "the window lasts {}; check am and pm, and the order of --start and --end",
                span.length()
            ));
        } else {
            self.warnings.extend(implausible_length("the window", span));
        }
        self.keep(start);
        self.keep(end);
        span
    }

    fn read(&self, flag: &str, text: &str, occurrence: Occurrence) -> anyhow::Result<Reading> {
        let TypedTime { form, own_zone } =
            TypedTime::parse(text).map_err(|error| anyhow!("{flag}: {error}"))?;
        let zone = own_zone.as_ref().unwrap_or(&self.zone);
        let at = |wall| (Some(wall), Time::from_wall(wall, zone));
        let (wall, time) = match (form, occurrence) {
            (TimeForm::Exact(time), _) => (None, time),
            (TimeForm::Ago(length), _) => (None, self.now - length),
            (TimeForm::Later(length), Occurrence::Next(start)) => (None, start + length),
            (TimeForm::Later(_), _) => {
                bail!("{flag}: the length {text:?} has no start to run from; give a time")
            }
            (TimeForm::Wall(wall), _) => at(wall),
            (TimeForm::FromToday { days, clock }, _) => {
                let today = self.now.wall(zone).date();
                at(today.saturating_add(days.days()).to_datetime(clock))
            }
            (TimeForm::Recurring(recurring), _) => {
                let (Occurrence::Latest(known)
                | Occurrence::Next(known)
                | Occurrence::Nearest(known)) = occurrence;
                let mut all = recurring.around(known, zone).into_iter();
                let (wall, time) = match occurrence {
                    Occurrence::Latest(_) => all.rfind(|&(_, time)| time <= known),
                    Occurrence::Next(_) => all.find(|&(_, time)| time > known),
                    Occurrence::Nearest(_) => all.min_by_key(|&(_, time)| (time - known).abs()),
                }
                .with_context(|| format!("{flag}: {text:?} does not occur near {known}"))?;
                (Some(wall), time)
            }
        };
        // Zones east of UTC begin 1970 before the Unix epoch.
        ensure!(
            Time(0) - TimeDelta::DAY < time && time < Time::MAX + TimeDelta::DAY,
            "{flag}: {text:?} is outside the years 1970 to 2999"
        );
        let typed = format!("{flag} {text:?}");
        // A date alone means the start of that day, whatever the clocks do at midnight.
        let is_date = |wall: &DateTime| *wall == wall.start_of_day() && !text.contains(':');
        Ok(Reading {
            clock_change: wall
                .filter(|wall| !is_date(wall))
                .and_then(|wall| clock_change(&typed, wall, time, zone)),
            skipped: wall.filter(|&wall| wall < time.wall(zone)),
            typed,
            time,
            is_zoneless: wall.is_some() && own_zone.is_none(),
            is_relative: matches!(form, TimeForm::FromToday { .. } | TimeForm::Recurring(_)),
            form,
            own_zone,
        })
    }
}

/// Warns of a `wall` time, taken as `time`, that the clocks of `zone` show twice or never.
fn clock_change(typed: &str, wall: DateTime, time: Time, zone: &TimeZone) -> Option<String> {
    let name = super::zone_name(zone);
    let shown = |time| super::with_offset(time, zone);
    match zone.to_ambiguous_timestamp(wall).offset() {
        AmbiguousOffset::Unambiguous { .. } => None,
        AmbiguousOffset::Gap { .. } => Some(format!(
            "{typed} is skipped in {name}, where the clocks go forward; it is read as {}",
            shown(time)
        )),
        AmbiguousOffset::Fold { .. } => {
            let [first, second] = Time::both_from_wall(wall, zone);
            Some(format!(
                "{typed} comes twice in {name}, where the clocks go back; it is read as {}. \
                 For the other, write {}",
                shown(time),
                shown(if time == first { second } else { first })
            ))
        }
    }
}
