//! Converts times, spans, states and intervals to and from their API messages.

use crate::engine::Bounds;
use crate::estimate::Interval;
use crate::model::{Repeat, Span, State, Time};
use crate::proto;

impl From<Time> for proto::Timestamp {
    fn from(time: Time) -> Self {
        let micros = time.clamp(Time::MIN, Time::MAX).0;
        Self {
            seconds: micros.div_euclid(1_000_000),
            nanos: micros.rem_euclid(1_000_000) as i32 * 1000,
        }
    }
}

impl TryFrom<proto::Timestamp> for Time {
    type Error = String;
    fn try_from(proto::Timestamp { seconds, nanos }: proto::Timestamp) -> Result<Self, String> {
        let time = Self(
            seconds
                .saturating_mul(1_000_000)
                .saturating_add((nanos / 1000).into()),
        );
        if time.is_plausible() && (0..1_000_000_000).contains(&nanos) {
            return Ok(time);
        }
        Err(format!(
            "the time ({seconds} s, {nanos} ns) is not in the years 1970 to 2999"
        ))
    }
}

impl From<Span> for proto::TimeSpan {
    fn from(span: Span) -> Self {
        Self {
            start: Some(span.start.into()),
            end: Some(span.end.into()),
        }
    }
}

impl proto::TimeSpan {
    /// Reads a span in which a missing start or end means no limit on that side.
    pub fn open_ended(self) -> Result<Span, String> {
        let start = self.start.map_or(Ok(Time::MIN), Time::try_from)?;
        let end = self.end.map_or(Ok(Time::MAX), Time::try_from)?;
        if end < start {
            Err(format!(
                "the span ends at {end}, before its start at {start}"
            ))
        } else {
            Ok(Span::new(start, end))
        }
    }

    pub fn closed(self) -> Result<Span, String> {
        self.start
            .and(self.end)
            .ok_or("the span needs a start and an end")?;
        self.open_ended()
    }
}

impl From<State> for proto::State {
    fn from(state: State) -> Self {
        match state {
            State::Up => Self::Up,
            State::Down => Self::Down,
            State::AdminDown => Self::AdminDown,
            State::Restart => Self::Restart,
        }
    }
}

impl proto::State {
    pub fn known(self) -> Option<State> {
        State::ALL
            .into_iter()
            .find(|&state| Self::from(state) == self)
    }
}

impl From<Option<Repeat>> for proto::Repeat {
    fn from(repeat: Option<Repeat>) -> Self {
        match repeat {
            None => Self::Unspecified,
            Some(Repeat::Daily) => Self::Daily,
            Some(Repeat::Weekly) => Self::Weekly,
            Some(Repeat::Monthly) => Self::Monthly,
            Some(Repeat::MonthlyWeekday) => Self::MonthlyWeekday,
        }
    }
}

impl proto::Repeat {
    pub fn known(self) -> Option<(&'static str, Repeat)> {
        Repeat::NAMES
            .into_iter()
            .find(|&(_, repeat)| Self::from(Some(repeat)) == self)
    }
}

impl From<Interval> for proto::Interval {
    fn from(interval: Interval) -> Self {
        Self {
            lower: interval.lower,
            upper: Some(interval.upper).filter(|upper| upper.is_finite()),
        }
    }
}

impl From<Bounds> for proto::Unavailability {
    fn from(
        Bounds {
            lower,
            upper,
            is_exact,
        }: Bounds,
    ) -> Self {
        Self {
            unavailability: upper,
            exact: is_exact,
            lower,
            upper,
        }
    }
}
