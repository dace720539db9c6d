//! The time stamps that devices and relays write.

use jiff::Timestamp;
use jiff::civil::{Date, Time as Clock};
use jiff::tz::TimeZone;

use crate::model::{Stamp, Time, TimeDelta};
use crate::text::{month_number, zone_offset};

/// Clocks that were never set start in this year or before.
const LAST_FACTORY_YEAR: i16 = 2002;
const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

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

    fn month(&mut self) -> Option<i8> {
        Some(self.take(|byte| byte.is_ascii_alphabetic()))
            .filter(|name| name.len() == 3)
            .and_then(month_number)
    }

    fn day(&mut self) -> Option<i8> {
        self.number(1..=2).filter(|day| (1..=31).contains(day))
    }

    /// Reads the fraction of a second, if there is one, in nanoseconds.
    fn fraction(&mut self) -> i32 {
        let fraction = self.attempt(|scan| {
            scan.eat(&['.', ',', ':'])?;
            Some(scan.take(|byte| byte.is_ascii_digit())).filter(|digits| !digits.is_empty())
        });
        let digits = fraction.unwrap_or("").bytes().chain([b'0'; 9]).take(9);
        digits.fold(0, |nanos, digit| nanos * 10 + i32::from(digit - b'0'))
    }

    fn clock(&mut self) -> Option<Clock> {
        let hour = self.hour()?;
        self.clock_from(hour)
    }

    fn hour(&mut self) -> Option<i8> {
        self.number(1..=2).filter(|_| self.eat(&[':']).is_some())
    }

    /// Reads what follows the hour.
    fn clock_from(&mut self, hour: i8) -> Option<Clock> {
        let minute = self.number(2..=2)?;
        self.eat(&[':'])?;
        let second: i8 = self.number(2..=2)?;
        let nanos = self.fraction();
        // Huawei adds a counter of its own.
        self.attempt(|scan| scan.eat(&['.']).and_then(|()| scan.number::<u8>(1..=2)));
        Clock::new(hour, minute, second.min(59), nanos).ok()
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

    /// Reads the time of day, and the offset, that follow a date.
    fn on_date(&mut self, year: Option<i16>, month: i8, day: i8) -> Option<RawStamp> {
        self.eat(&['T', ' ', '-'])?;
        let hour = self.hour()?;
        // rsyslog takes the hour after such a date for a tag, and puts a space after it.
        self.eat(&[' ']);
        Some(RawStamp {
            year,
            month,
            day,
            clock: self.clock_from(hour)?,
            offset: self.offset(),
        })
    }

    /// `2026-04-03T22:25:51.117+08:00`, `2026-4-6 13:14:07` or `2026/04/06 13:14:07`.
    fn year_first(&mut self) -> Option<RawStamp> {
        let year = self.number(4..=4)?;
        self.eat(&['-', '/'])?;
        let month = self.number(1..=2)?;
        self.eat(&['-', '/'])?;
        let day = self.number(1..=2)?;
        self.on_date(Some(year), month, day)
    }

    /// `06-Apr-2026 13:14:07`, as Cisco's small business switches and Eltex write it.
    fn day_first(&mut self) -> Option<RawStamp> {
        let day = self.day()?;
        self.eat(&['-'])?;
        let month = self.month()?;
        self.eat(&['-'])?;
        let year = self.year()?;
        self.on_date(Some(year), month, day)
    }

    /// `apr/06/2026 13:14:07` or `apr/06 13:14:07`, as RouterOS writes it.
    fn slashed(&mut self) -> Option<RawStamp> {
        let month = self.month()?;
        self.eat(&['/'])?;
        let day = self.day()?;
        let year = self.attempt(|scan| scan.eat(&['/']).and_then(|()| scan.year()));
        self.on_date(year, month, day)
    }

    /// `04/06/2026 13:14:07.10 <Info:` of EXOS, or `I 04/06/26 13:14:07` of ProCurve. Both put the
    /// month first. Elsewhere the order of such a date is unknown, so it is not read.
    fn month_first(&mut self) -> Option<RawStamp> {
        let is_procurve = self
            .attempt(|scan| {
                scan.eat(&['M', 'E', 'W', 'I', 'D'])
                    .and_then(|()| scan.spaces())
            })
            .is_some();
        let month = self.number(2..=2)?;
        self.eat(&['/'])?;
        let day = self.day()?;
        self.eat(&['/'])?;
        // A ProCurve whose clock was never set counts from 1990.
        let short = |year: i16| year + if year < 90 { 2000 } else { 1900 };
        let year = self.year().or_else(|| self.number(2..=2).map(short))?;
        let stamp = self.on_date(Some(year), month, day)?;
        (is_procurve || self.0.starts_with(" <")).then_some(stamp)
    }

    /// `1 1775481247.123456789`, as Meraki writes it. A relay drops the `1`.
    fn unix(&mut self) -> Option<RawStamp> {
        self.0 = self.0.strip_prefix("1 ").unwrap_or(self.0);
        let seconds = self.number(10..=10).filter(|_| self.0.starts_with('.'))?;
        let instant = Timestamp::new(seconds, self.fraction()).ok()?;
        let wall = TimeZone::UTC.to_datetime(instant);
        Some(RawStamp {
            year: Some(wall.year()),
            month: wall.month(),
            day: wall.day(),
            clock: wall.time(),
            offset: Some(TimeDelta::ZERO),
        })
    }

    /// `Feb  7 07:57:38`, with the year before it, before the clock or after it, and perhaps after
    /// the day of the week.
    fn named(&mut self) -> Option<RawStamp> {
        self.attempt(|scan| {
            let word = scan.take(|byte| byte.is_ascii_alphabetic());
            scan.spaces().filter(|()| WEEKDAYS.contains(&word))
        });
        let before = self.attempt(|scan| scan.year().filter(|_| scan.spaces().is_some()));
        let month = self.month()?;
        self.spaces()?;
        let day = self.day()?;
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

    /// `00:41:07`, `27w4d`, `3y8w` or `0d00h41m07s`, before a colon.
    fn uptime(&mut self) -> Option<()> {
        let unit = |scan: &mut Self| {
            scan.number::<u32>(1..=4)?;
            scan.eat(&['y', 'w', 'd', 'h', 'm', 's'])
        };
        let is_uptime = self.attempt(Self::clock).is_some()
            || std::iter::from_fn(|| self.attempt(unit)).count() >= 2;
        (is_uptime && self.0.starts_with(':')).then_some(())
    }

    fn stamp(&mut self) -> Option<RawStamp> {
        let forms = [
            Self::named,
            Self::year_first,
            Self::day_first,
            Self::slashed,
            Self::month_first,
            Self::unix,
        ];
        forms.into_iter().find_map(|form| self.attempt(form))
    }
}

/// Most words of a header are no stamp. This tells so at a glance, before each form is tried.
fn may_be_stamp(text: &[u8]) -> bool {
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match &text[digits..] {
        [b':', b' ', ..] => false,
        _ if digits > 0 => true,
        // A month or a weekday, or ProCurve's severity.
        [_, _, b'A'..=b'Z' | b'a'..=b'z', b' ' | b'/', ..] | [_, b' ', ..] => true,
        _ => false,
    }
}

pub fn find(text: &str) -> Option<Found<'_>> {
    let mut scan = Scan(text);
    let is_unset = scan.eat(&['*']).is_some();
    let is_marked = is_unset || scan.eat(&['.']).is_some();
    // In their own logs, Comware and Huawei mark a message or a trap so.
    scan.eat(&['%', '#']);
    if !may_be_stamp(scan.0.as_bytes()) {
        return None;
    }
    let Some(stamp) = scan.stamp() else {
        let is_uptime = scan.attempt(Scan::uptime).is_some();
        // RouterOS shows today's lines without a date.
        let is_clock = !is_uptime && scan.clock().is_some() && scan.0.starts_with(' ');
        return (is_uptime || is_clock).then_some(Found {
            stamp: None,
            rest: scan.0,
            is_cisco: is_uptime,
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
