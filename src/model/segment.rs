//! The stretches of time by which history is filed and sealed.

use serde::{Deserialize, Serialize};

use super::{Report, Span, Stamp, Subject, Time, TimeDelta};

/// Thirty days, numbered from 1970. The journal files reports by this number, so the length
/// cannot change without a migration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Segment(pub i32);

/// A part of the journal's index of reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Bin {
    /// The reports that may be about this time.
    About(Segment),
    /// The reports that arrived in this time from a device that stamped them over a day
    /// earlier. They are needed together, to tell a backlog from a wrong clock.
    Late(Segment),
}

/// How many reports a bin holds. Bins only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BinSize {
    pub reports: u64,
    /// A sum over the reports' ids, which distinguishes this journal from another.
    pub checksum: u64,
}

impl Segment {
    pub const LENGTH: TimeDelta = TimeDelta::DAY.times(30);

    pub fn of(time: Time) -> Self {
        Self(
            time.clamp(Time::MIN, Time::MAX)
                .0
                .div_euclid(Self::LENGTH.0) as i32,
        )
    }

    pub fn start(self) -> Time {
        Time(i64::from(self.0) * Self::LENGTH.0)
    }

    pub fn span(self) -> Span {
        Span::new(self.start(), self.next().start())
    }

    pub fn offset(self, segments: i32) -> Self {
        Self(self.0 + segments)
    }

    pub fn next(self) -> Self {
        self.offset(1)
    }

    pub fn previous(self) -> Self {
        self.offset(-1)
    }

    /// From this one up to, but not including, `end`.
    pub fn until(self, end: Self) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (self.0..end.0).map(Self)
    }
}

impl Report {
    /// The time under which the report is filed, which needs no config. It is when the event
    /// happened, to within a time zone, unless the device's clock was right and the report came
    /// late.
    pub fn filing_time(&self) -> Time {
        match (self.received_at, self.usable_stamp()) {
            (Some(arrival), _) if self.is_by_device_clock() => arrival,
            (arrival, stamp) => stamp.or(arrival).unwrap_or_default(),
        }
    }

    /// The stamp, unless it is later than the arrival or comes from a clock that was never set.
    pub fn usable_stamp(&self) -> Option<Time> {
        let stamp = self.stamp.as_utc()?;
        match self.received_at {
            Some(arrival) if stamp > arrival || self.stamp.is_from_unset_clock() => None,
            _ => Some(stamp),
        }
    }

    fn is_by_device_clock(&self) -> bool {
        matches!(self.stamp, Stamp::Local(_))
            || matches!(
                self.subject,
                Subject::Device {
                    sender: Some(_),
                    ..
                }
            )
    }

    /// The bins that hold it. That of its filing time comes first.
    pub fn bins(&self) -> impl Iterator<Item = Bin> + use<> {
        let home = Segment::of(self.filing_time());
        let stamped = self
            .usable_stamp()
            .map(Segment::of)
            .filter(|&stamped| stamped != home);
        let late = self.late_bin();
        [Some(Bin::About(home)), stamped.map(Bin::About), late]
            .into_iter()
            .flatten()
    }

    pub fn late_bin(&self) -> Option<Bin> {
        let filed = self.filing_time();
        let lag = filed - self.usable_stamp()?;
        (lag > TimeDelta::DAY).then(|| Bin::Late(Segment::of(filed)))
    }
}
