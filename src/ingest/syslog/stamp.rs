//! The time stamps that devices and relays write.

use jiff::civil::{Date, Time as Clock};
use jiff::tz::TimeZone;

use crate::model::{Stamp, Time, TimeDelta};
use crate::text::{month_number, zone_offset};

/// Clocks that were never set start in this year or before.
const LAST_FACTORY_YEAR: i16 = 2002;

/// A stamp as written, perhaps without a year or a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawStamp {
    pub year: Option<i16>,
    pub month: i8,
    pub day: i8,
    pub clock: Clock,
    pub offset: Option<TimeDelta>,
}

impl RawStamp {
    /// Dates the stamp in `year`. Gives `None` if that year has no such day.
    pub fn in_year(&self, year: i16) -> Option<Stamp> {
        let wall = Date::new(year, self.month, self.day)
            .ok()?
            .to_datetime(self.clock);
        let time = Time::from_wall(wall, &TimeZone::UTC);
        let stamp = self
            .offset
            .map_or(Stamp::Local(time), |offset| Stamp::Exact(time - offset));
        time.is_plausible().then_some(stamp)
    }

    /// Gives the stamp's own year, or else the year that puts it nearest to `reference`.
    pub fn year_near(&self, reference: Time) -> Option<i16> {
        self.year.or_else(|| {
            let year = reference.wall(&TimeZone::UTC).year();
            let distance = |year| Some(((self.in_year(year)?.as_utc()? - reference).abs(), year));
            (year - 1..=year + 1)
                .filter_map(distance)
                .min()
                .map(|(_, year)| year)
        })
    }

    pub fn near(&self, reference: Time) -> Stamp {
        self.year_near(reference)
            .and_then(|year| self.in_year(year))
            .unwrap_or(Stamp::Missing)
    }
}

/// A stamp at the start of some text.
pub struct Found<'a> {
    /// Is `None` for an uptime, or for a clock that the device itself does not trust.
    pub stamp: Option<RawStamp>,
    pub rest: &'a str,
    /// Whether the stamp has a form that only Cisco uses, where a word before the next colon is a
    /// zone.
    pub is_cisco: bool,
}

/// A cursor that reads fields off the front of a text.
#[derive(Clone, Copy)]
struct Scan<'a>(&'a str);

impl<'a> Scan<'a> {
    fn eat(&mut self, any_of: &[char]) -> Option<()> {
        self.0 = self.0.strip_prefix(any_of)?;
        Some(())
    }

    fn spaces(&mut self) -> Option<()> {
        self.eat(&[' '])?;
        self.0 = self.0.trim_start_matches(' ');
        Some(())
    }

    fn take(&mut self, keep: impl Fn(u8) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(
            self.0
                .bytes()
                .take_while(|&byte| byte.is_ascii() && keep(byte))
                .count(),
        );
        taken
    }

    fn number<T: std::str::FromStr>(
        &mut self,
        digits: std::ops::RangeInclusive<usize>,
    ) -> Option<T> {
        Some(self.take(|byte| byte.is_ascii_digit()))
            .filter(|field| digits.contains(&field.len()))?
            .parse()
            .ok()
    }

    /// Moves on only if `read` succeeds.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut trial = *self;
        let value = read(&mut trial)?;
        *self = trial;
        Some(value)
    }

    fn year(&mut self) -> Option<i16> {
        self.attempt(|scan| {
            let year = scan
                .number(4..=4)
                .filter(|year| (1970..2200).contains(year))?;
            (scan.0.is_empty() || scan.0.starts_with([' ', ':'])).then_some(year)
        })
    }

    fn clock(&mut self) -> Option<Clock> {
        let hour = self.number(1..=2)?;
        let [minute, second]: [Option<i8>; 2] =
            [(); 2].map(|()| self.eat(&[':']).and_then(|()| self.number(2..=2)));
        let fraction = self.attempt(|scan| {
            scan.eat(&['.', ',', ':'])?;
            Some(scan.take(|byte| byte.is_ascii_digit())).filter(|digits| !digits.is_empty())
        });
        let digits = fraction.unwrap_or("").bytes().chain([b'0'; 9]).take(9);
        let nanos = digits.fold(0, |nanos, digit| nanos * 10 + i32::from(digit - b'0'));
        // Huawei adds a counter of its own.
        self.attempt(|scan| scan.eat(&['.']).and_then(|()| scan.number::<u8>(1..=2)));
        Clock::new(hour, minute?, second?.min(59), nanos).ok()
    }

    /// `Z` or `+08:00`, with no space before it.
    fn offset(&mut self) -> Option<TimeDelta> {
        self.attempt(|scan| {
            let zone = scan.0.split(' ').next()?.trim_end_matches(':');
            scan.0 = &scan.0[zone.len()..];
            // Huawei appends `DST` when the offset includes summer time.
            zone_offset(zone.trim_end_matches("DST"))
        })
    }

    /// `2026-04-03T22:25:51.117+08:00`, or `2026-4-6 13:14:07`.
    fn numeric(&mut self) -> Option<RawStamp> {
        let year = Some(self.number(4..=4)?);
        let [month, day] = [(); 2].map(|()| self.eat(&['-']).and_then(|()| self.number(1..=2)));
        self.eat(&['T', ' '])?;
        Some(RawStamp {
            year,
            month: month?,
            day: day?,
            clock: self.clock()?,
            offset: self.offset(),
        })
    }

    /// `Feb  7 07:57:38`, with the year before it, before the clock or after it.
    fn named(&mut self) -> Option<RawStamp> {
        let before = self.attempt(|scan| scan.year().filter(|_| scan.spaces().is_some()));
        let month = Some(self.take(|byte| byte.is_ascii_alphabetic()))
            .filter(|name| name.len() == 3)
            .and_then(month_number)?;
        self.spaces()?;
        let day = self.number(1..=2).filter(|day| (1..=31).contains(day))?;
        self.spaces()?;
        let between = self.attempt(|scan| scan.year().filter(|_| scan.spaces().is_some()));
        let (clock, offset) = (self.clock()?, self.offset());
        let year = before
            .or(between)
            .or_else(|| self.attempt(|scan| scan.spaces().and_then(|()| scan.year())));
        Some(RawStamp {
            year,
            month,
            day,
            clock,
            offset,
        })
    }

    /// `00:41:07`, `27w4d` or `3y8w`, before a colon.
    fn uptime(&mut self) -> Option<()> {
        if self.attempt(Self::clock).is_none() {
            for _ in 0..2 {
                self.number::<u32>(1..=4)?;
                self.eat(&['y', 'w', 'd', 'h'])?;
            }
        }
        self.0.starts_with(':').then_some(())
    }
}

pub fn find(text: &str) -> Option<Found<'_>> {
    let mut scan = Scan(text);
    let is_unset = scan.eat(&['*']).is_some();
    let is_marked = is_unset || scan.eat(&['.']).is_some();
    let Some(stamp) = scan
        .attempt(Scan::numeric)
        .or_else(|| scan.attempt(Scan::named))
    else {
        return scan.uptime().map(|()| Found {
            stamp: None,
            rest: scan.0,
            is_cisco: true,
        });
    };
    let is_trusted = !is_unset && stamp.year.is_none_or(|year| year > LAST_FACTORY_YEAR);
    let found = Found {
        stamp: is_trusted.then_some(stamp),
        rest: scan.0,
        is_cisco: is_marked,
    };
    (scan.0.is_empty() || scan.0.starts_with([' ', ':'])).then_some(found)
}
