//! What one report says of its own time. The ledger then weighs that against other reports.

use jiff::tz::TimeZone;

use super::{Report, Stamp, Subject, Time};

/// 2003-01-01. A clock that was never set shows an earlier time, and so does an empty timestamp.
const EARLIEST_SET_CLOCK: Time = Time(1_041_379_200_000_000);

/// How far a report's stamp can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Timing {
    /// The stamp is taken as it is: the report is from a file, or its sender chose the time, or it
    /// is timed by its arrival.
    Trusted,
    /// A device's clock stamped it, and that can be wrong. Its second time is its arrival.
    DeviceClock { has_offset: bool },
    /// A line of a file, from the hour that a change of the clocks repeats. Its second time is
    /// the later of the two instants.
    RepeatedHour,
    /// A poll. Its second time is that after which its state began.
    Polled,
}

#[derive(Clone, Copy, Debug)]
pub struct ReportTimes {
    pub timing: Timing,
    pub stamp: Time,
    pub second_time: Time,
}

impl Stamp {
    pub fn is_from_unset_clock(self) -> bool {
        self.as_utc().is_some_and(|time| time < EARLIEST_SET_CLOCK)
    }
}

impl ReportTimes {
    /// The times of `report`. `zone` is used for a stamp that gives no zone of its own.
    pub fn of(report: &Report, zone: &TimeZone) -> Self {
        let trusted = |time| Self {
            timing: Timing::Trusted,
            stamp: time,
            second_time: time,
        };
        let instants = |wall: Time| Time::both_from_wall(wall.wall(&TimeZone::UTC), zone);
        let device_clock = |stamp, arrival, has_offset| Self {
            timing: Timing::DeviceClock { has_offset },
            stamp,
            second_time: arrival,
        };
        let is_from_device = matches!(
            report.subject,
            Subject::Device {
                sender: Some(_),
                ..
            }
        );
        match (report.stamp, report.received_at) {
            (Stamp::Polled { after, at }, _) => Self {
                timing: Timing::Polled,
                stamp: at,
                second_time: after.min(at),
            },
            (Stamp::Missing, arrival) => trusted(arrival.unwrap_or_default()),
            (Stamp::Exact(time), None) => trusted(time),
            (Stamp::Local(wall), None) => match instants(wall) {
                [earlier, later] if earlier == later => trusted(earlier),
                [stamp, second_time] => Self {
                    timing: Timing::RepeatedHour,
                    stamp,
                    second_time,
                },
            },
            (stamp, Some(arrival)) if stamp.is_from_unset_clock() => trusted(arrival),
            (Stamp::Exact(time), Some(arrival)) if is_from_device => {
                device_clock(time, arrival, true)
            }
            (Stamp::Exact(time), Some(arrival)) => trusted(time.min(arrival)),
            (Stamp::Local(wall), Some(arrival)) => {
                let [earlier, later] = instants(wall);
                let is_later_nearer = (arrival - later).abs() < (arrival - earlier).abs();
                device_clock(
                    if is_later_nearer { later } else { earlier },
                    arrival,
                    false,
                )
            }
        }
    }

    /// The report's time if its stamp is believed, but never later than its arrival.
    pub fn at_face_value(self) -> Time {
        match self.timing {
            Timing::Polled => self.stamp,
            _ => self.stamp.min(self.second_time),
        }
    }
}
