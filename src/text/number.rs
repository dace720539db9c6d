//! Numbers with either decimal mark, digit groups and percent signs.

/// Which character marks decimals in a file, as far as its numbers show. It decides how `1,234` and
/// `1.234` are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DecimalMark {
    /// `1.234` is a fraction; `1,234` could be either.
    #[default]
    ProbablyPoint,
    Point,
    Comma,
    /// Both `1.234` and `1,234` could be a fraction or a number in the thousands.
    Unknown,
}

impl DecimalMark {
    /// The mark that `numbers` agree on; `fallback` if none of them shows one.
    pub fn detect<'a>(numbers: impl Iterator<Item = &'a str>, fallback: Self) -> Self {
        let (mut point, mut comma) = (false, false);
        for number in numbers {
            let digits = number.split(|c: char| c.is_alphabetic() || c == '%').next();
            match evident_mark(&without_spacing(digits.unwrap_or(""))) {
                Some('.') => point = true,
                Some(_) => comma = true,
                None => {}
            }
        }
        match (point, comma) {
            (true, false) => Self::Point,
            (false, true) => Self::Comma,
            (true, true) => Self::Unknown,
            (false, false) => fallback,
        }
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum NumberError {
    #[error("{0:?} is not a number")]
    NotANumber(String),
    /// `text` could be read once the [`DecimalMark`] is known.
    #[error(
        "{text:?} is ambiguous, as {separator:?} may mark decimals or thousands; write {} or {}0",
        .text.replace(*.separator, ""),
        .text.trim()
    )]
    AmbiguousSeparator { text: String, separator: char },
}

/// A number that keeps its decimal digits, so that `1 - 0.9999999999` is exact.
#[derive(Clone, Debug, PartialEq)]
pub struct Decimal {
    /// Plain digits with at most one point.
    digits: String,
    exponent: i32,
    value: f64,
}

impl Decimal {
    pub fn parse(text: &str, mark: DecimalMark) -> Result<Self, NumberError> {
        let bare = without_spacing(text).replace('\u{2212}', "-");
        let (bare, shift) = bare
            .strip_suffix('%')
            .map_or((&*bare, 0), |number| (number, -2));
        let (mantissa, exponent) = bare.split_once(['e', 'E']).unwrap_or((bare, "0"));
        let not_a_number = || NumberError::NotANumber(text.to_owned());
        let exponent = i32::from(exponent.parse::<i16>().map_err(|_| not_a_number())?) + shift;
        let unsigned = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa);
        if !unsigned
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'.' || byte == b',')
        {
            return Err(not_a_number());
        }
        // In a percentage or a mantissa the mark is a decimal mark, since neither groups thousands.
        let only_mark = unsigned.chars().rfind(|c| matches!(c, '.' | ','));
        let small = only_mark.filter(|_| shift != 0 || bare.contains(['e', 'E']));
        let decimal = match (evident_mark(unsigned).or(small), only_mark, mark) {
            (Some(evident), ..) => evident,
            (None, None, _) | (None, _, DecimalMark::Point) => '.',
            (None, Some('.'), DecimalMark::ProbablyPoint) => '.',
            (None, _, DecimalMark::Comma) => ',',
            (None, Some(separator), _) => {
                return Err(NumberError::AmbiguousSeparator {
                    text: text.to_owned(),
                    separator,
                });
            }
        };
        let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, ""));
        if !is_grouped(whole) || fraction.contains(['.', ',']) {
            return Err(not_a_number());
        }
        let digits = format!("{}.{fraction}", whole.replace(['.', ','], ""));
        let sign = if mantissa.starts_with('-') { "-" } else { "" };
        let value = format!("{sign}{digits}e{exponent}").parse::<f64>().ok();
        let value = value
            .filter(|value| value.is_finite())
            .ok_or_else(not_a_number)?;
        Ok(Self {
            digits,
            exponent,
            value,
        })
    }

    /// As [`Self::parse`], and quick for plain numbers.
    pub fn parse_value(text: &str, mark: DecimalMark) -> Result<f64, NumberError> {
        let point_is_decimal = matches!(mark, DecimalMark::Point | DecimalMark::ProbablyPoint);
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() && (point_is_decimal || !text.contains('.')) => {
                Ok(value)
            }
            _ => Self::parse(text, mark).map(|decimal| decimal.value),
        }
    }

    pub fn value(&self) -> f64 {
        self.value
    }

    /// One minus this number, rounded once.
    pub fn complement(&self) -> f64 {
        let exact = || {
            let (whole, fraction) = self.digits.split_once('.')?;
            let places = u32::try_from(i32::try_from(fraction.len()).ok()? - self.exponent).ok()?;
            let scaled: u128 = format!("{whole}{fraction}").parse().ok()?;
            let rest = 10_u128.checked_pow(places)?.checked_sub(scaled)?;
            format!("{rest}e-{places}").parse().ok()
        };
        exact()
            .filter(|_| self.value >= 0.0)
            .unwrap_or(1.0 - self.value)
    }
}

/// Drops the spaces, apostrophes and underscores that group digits in threes, and outer spaces.
fn without_spacing(text: &str) -> String {
    let is_spacing = |c: char| c.is_whitespace() || matches!(c, '\'' | '’' | '_');
    let mut groups = text.trim().split(is_spacing);
    let mut joined = groups.next().unwrap_or("").to_owned();
    for group in groups {
        let digits = group.bytes().take_while(u8::is_ascii_digit).count();
        if digits != 3 && digits != 0 && !joined.is_empty() {
            joined.push('?');
        }
        joined.push_str(group);
    }
    joined
}

/// Gives the decimal mark, if the digits alone show which one it is.
fn evident_mark(digits: &str) -> Option<char> {
    let last = digits.chars().rfind(|c| matches!(c, '.' | ','))?;
    let other = if last == '.' { ',' } else { '.' };
    let (before, after) = digits.rsplit_once(last)?;
    if before.contains(last) {
        return Some(other);
    }
    let may_group = after.len() == 3 && (1..=3).contains(&before.len()) && !before.starts_with('0');
    (before.contains(other) || !may_group).then_some(last)
}

/// Whether the digits are grouped in thousands, or in the lakhs and crores of India.
fn is_grouped(whole: &str) -> bool {
    let groups: Vec<&str> = whole.split(['.', ',']).collect();
    match groups[..] {
        [first, ref middle @ .., last] => {
            (1..=3).contains(&first.len())
                && middle.iter().all(|group| matches!(group.len(), 2 | 3))
                && last.len() == 3
        }
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point, ProbablyPoint, Unknown};
    use super::*;

    #[test]
    fn usual_spellings_read_right() {
        for (text, mark, value) in [
            ("0,9999", Unknown, 0.9999),
            ("99.99%", Unknown, 0.9999),
            ("99,999 %", Unknown, 0.99999),
            ("1,234.5", Unknown, 1234.5),
            ("1.234,5", Unknown, 1234.5),
            ("1 234,5", Unknown, 1234.5),
            ("2,042,901", Unknown, 2_042_901.0),
            ("1,234", Point, 1234.0),
            ("1.234", Comma, 1234.0),
            ("1.234", ProbablyPoint, 1.234),
            ("1,305E-05", Unknown, 1.305e-5),
        ] {
            assert_eq!(Decimal::parse_value(text, mark), Ok(value), "{text}");
        }
    }

    #[test]
    fn doubtful_numbers_are_refused() {
        for text in ["1,234", "1.234"] {
            assert!(
                Decimal::parse_value(text, Unknown)
                    .unwrap_err()
                    .to_string()
                    .contains("ambiguous")
            );
        }
        for text in [
            "", ".", "1.2.3", "nan", "inf", "1e999", "12 34", "--1", "1,2,3",
        ] {
            assert!(Decimal::parse_value(text, Point).is_err(), "{text}");
        }
    }

    #[test]
    fn the_complement_loses_no_digits() {
        let complement = |text| Decimal::parse(text, Point).unwrap().complement();
        assert_eq!(complement("0.999999999999"), 1e-12);
        assert_eq!(complement("99.999%"), 1e-5);
        assert_eq!(complement("1"), 0.0);
    }
}
