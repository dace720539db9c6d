//! Which year the lines of an archive are from, where their stamps do not say.

use jiff::tz::TimeZone;

use super::syslog::RawStamp;
use crate::model::{Span, Time};

/// A date that goes back by more than this many days is taken to be in the next year.
const ROLLOVER_DAYS: i32 = 183;
/// A date that goes ahead by more than this many days is a late line from the year before.
const LATE_LINE_DAYS: i32 = 358;

/// A year for each stamp. They are read as running forward, and placed so that as many as can be
/// fall within `range`; the latest such placing wins.
pub fn place(stamps: &[RawStamp], range: Span) -> Vec<i16> {
    let day = |stamp: &RawStamp| (i32::from(stamp.month) - 1) * 61 / 2 + i32::from(stamp.day);
    let mut year_offsets = vec![0_i16; stamps.len()];
    for at in 1..stamps.len() {
        let step = day(&stamps[at]) - day(&stamps[at - 1]);
        year_offsets[at] = year_offsets[at - 1]
            .saturating_add(i16::from(step < -ROLLOVER_DAYS) - i16::from(step > LATE_LINE_DAYS));
    }
    let year = |time: Time| time.wall(&TimeZone::UTC).year();
    let (first, last) = (year(range.start), year(range.end));
    let fits = |stamp: &RawStamp, year| {
        stamp
            .in_year(year)
            .and_then(|dated| dated.as_utc())
            .is_some_and(|time| range.contains(time))
    };
    let spread = year_offsets.iter().max().map_or(0, |&most| most);
    if spread > last - first + 1 {
        // Lines that seem to span more years than the range are not in order, so each is dated
        // alone.
        let alone = |stamp| {
            (first..=last)
                .rev()
                .find(|&year| fits(stamp, year))
                .unwrap_or(last)
        };
        return stamps.iter().map(alone).collect();
    }
    let inside = |start: i16| {
        stamps
            .iter()
            .zip(&year_offsets)
            .filter(|&(stamp, offset)| fits(stamp, start + offset))
            .count()
    };
    let start = (first.max(last - spread - 8) - spread..=last)
        .max_by_key(|&start| inside(start))
        .unwrap_or(last);
    year_offsets
        .into_iter()
        .map(|offset| start + offset)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::span;

    fn years(days: &[(i8, i8)], from: &str, until: &str) -> Vec<i16> {
        let stamp = |&(month, day): &(i8, i8)| RawStamp {
            year: None,
            month,
            day,
            clock: jiff::civil::time(12, 0, 0, 0),
            offset: None,
        };
        place(
            &days.iter().map(stamp).collect::<Vec<_>>(),
            span(&format!("{from}T00:00Z"), &format!("{until}T00:00Z")),
        )
    }

    #[test]
    fn archives_are_placed_in_the_range_asked_for() {
        assert_eq!(
            years(&[(1, 5), (11, 20)], "2025-01-01", "2026-01-01"),
            [2025, 2025]
        );
        assert_eq!(
            years(&[(1, 5), (6, 1), (12, 9)], "2025-12-01", "2026-01-01"),
            [2025; 3]
        );
        assert_eq!(
            years(
                &[(12, 31), (1, 1), (12, 31), (1, 2)],
                "2025-07-01",
                "2026-07-01"
            ),
            [2025, 2026, 2025, 2026]
        );
        assert_eq!(years(&[(2, 29)], "1970-01-01", "2026-12-20"), [2024]);
        assert_eq!(years(&[(12, 25)], "1970-01-01", "2026-12-20"), [2025]);
    }
}
