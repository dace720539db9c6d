//! Instants and lengths of time, in whole microseconds so that sums are exact.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Sub};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

/// The year of reliability tables: 365 days.
pub const HOURS_PER_YEAR: f64 = 8760.0;
pub const MINUTES_PER_YEAR: f64 = HOURS_PER_YEAR * 60.0;

/// Microseconds since the Unix epoch.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Time(pub i64);

/// A length of time in microseconds.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct TimeDelta(pub i64);

impl Time {
    /// 1900-01-01, before any report.
    pub const MIN: Self = Self(-2_208_988_800_000_000);
    /// 3000-01-01, after any report, and far enough from the calendar's end to compute with.
    pub const MAX: Self = Self(32_503_680_000_000_000);

    /// The instant at which a clock in `zone` shows `wall`; the earlier one if it does so twice.
    pub fn from_wall(wall: DateTime, zone: &TimeZone) -> Self {
        match zone.to_timestamp(wall) {
            Ok(timestamp) => timestamp.into(),
            Err(_) if wall.year() < 0 => Self::MIN,
            Err(_) => Self::MAX,
        }
    }

    /// The earlier and the later instant at which a clock in `zone` shows `wall`. They differ only
    /// in an hour that is repeated.
    pub fn both_from_wall(wall: DateTime, zone: &TimeZone) -> [Self; 2] {
        let earlier = Self::from_wall(wall, zone);
        [
            earlier,
            zone.to_ambiguous_timestamp(wall)
                .later()
                .map_or(earlier, Self::from),
        ]
    }

    /// What a clock in `zone` shows at this instant.
    pub fn wall(self, zone: &TimeZone) -> DateTime {
        zone.to_datetime(self.timestamp())
    }

    pub fn timestamp(self) -> Timestamp {
        Timestamp::from_microsecond(self.clamp(Self::MIN, Self::MAX).0).unwrap_or_default()
    }

    /// Whether a report or correction may carry this time.
    pub fn is_plausible(self) -> bool {
        Self(0) <= self && self < Self::MAX
    }

    pub fn seconds(self) -> f64 {
        TimeDelta(self.0).seconds()
    }
}

impl From<Timestamp> for Time {
    fn from(timestamp: Timestamp) -> Self {
        Self(timestamp.as_microsecond())
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.timestamp().fmt(f)
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl TimeDelta {
    pub const ZERO: Self = Self(0);
    pub const SECOND: Self = Self(1_000_000);
    pub const MINUTE: Self = Self::SECOND.times(60);
    pub const HOUR: Self = Self::MINUTE.times(60);
    pub const DAY: Self = Self::HOUR.times(24);

    pub const fn times(self, factor: i64) -> Self {
        Self(self.0.saturating_mul(factor))
    }

    /// Converts from hours, saturating at about 292,000 years.
    pub fn from_hours(hours: f64) -> Self {
        Self((hours * 3.6e9).round() as i64)
    }

    pub fn from_seconds(seconds: f64) -> Self {
        Self((seconds * 1e6).round() as i64)
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e6
    }

    pub fn hours(self) -> f64 {
        self.0 as f64 / 3.6e9
    }

    /// This length as a fraction of `whole`, or `None` if `whole` is not positive.
    pub fn share_of(self, whole: Self) -> Option<f64> {
        (whole > Self::ZERO).then(|| self.0 as f64 / whole.0 as f64)
    }

    pub fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }
}

impl From<TimeDelta> for std::time::Duration {
    fn from(length: TimeDelta) -> Self {
        Self::from_micros(length.0.max(0).unsigned_abs())
    }
}

/// Rounded for people: "45 s", "12.5 min", "3.2 h", "40 d", "5.1 y".
impl fmt::Display for TimeDelta {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.seconds();
        let (value, unit) = match seconds.abs() {
            ..120.0 => (seconds, "s"),
            ..7200.0 => (seconds / 60.0, "min"),
            ..172_800.0 => (seconds / 3600.0, "h"),
            ..63_072_000.0 => (seconds / 86_400.0, "d"),
            _ => (self.hours() / HOURS_PER_YEAR, "y"),
        };
        let scale = if value.abs() < 1.0 { 1000.0 } else { 10.0 };
        write!(f, "{} {unit}", (value * scale).round() / scale)
    }
}

impl Add<TimeDelta> for Time {
    type Output = Self;
    fn add(self, length: TimeDelta) -> Self {
        Self(self.0.saturating_add(length.0))
    }
}

impl Sub<TimeDelta> for Time {
    type Output = Self;
    fn sub(self, length: TimeDelta) -> Self {
        Self(self.0.saturating_sub(length.0))
    }
}

impl Sub for Time {
    type Output = TimeDelta;
    fn sub(self, earlier: Self) -> TimeDelta {
        TimeDelta(self.0.saturating_sub(earlier.0))
    }
}

impl Add for TimeDelta {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for TimeDelta {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for TimeDelta {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Sum for TimeDelta {
    fn sum<I: Iterator<Item = Self>>(lengths: I) -> Self {
        lengths.fold(Self::ZERO, Add::add)
    }
}
