//! Amounts of money as spreadsheets write them: `€1.200,00`, `$1,200.00`, `840 EUR`, `1 200`.

use super::{Decimal, DecimalMark};

/// ISO 4217 codes. Other letters beside a number, such as `mio` or `net`, are no currency.
const CODES: &str = "\
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP \
    BYN BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP \
    GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR \
    KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK \
    MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR \
    SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS \
    UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG";

/// Signs, and the codes that each can stand for.
const SIGNS: &[(&str, &str)] = &[
    ("€", "EUR"),
    ("£", "GBP"),
    (
        "$",
        "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU DOP BBD BMD BND BSD BZD FJD GYD JMD KYD \
         LRD NAD SBD SRD TTD XCD",
    ),
    ("US$", "USD"),
    ("CA$", "CAD"),
    ("A$", "AUD"),
    ("AU$", "AUD"),
    ("NZ$", "NZD"),
    ("HK$", "HKD"),
    ("S$", "SGD"),
    ("R$", "BRL"),
    ("¥", "JPY CNY"),
    ("￥", "JPY CNY"),
    ("₹", "INR"),
    ("₩", "KRW"),
    ("₺", "TRY"),
    ("₪", "ILS"),
    ("₦", "NGN"),
    ("₱", "PHP"),
    ("₴", "UAH"),
    ("₽", "RUB"),
    ("฿", "THB"),
    ("kr", "SEK NOK DKK ISK"),
    ("zł", "PLN"),
    ("Kč", "CZK"),
    ("Ft", "HUF"),
];

const DASHES: [char; 3] = ['-', '–', '—'];

/// A currency as it was written, which may leave open which one it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CurrencySign {
    pub written: &'static str,
    codes: &'static str,
}

impl CurrencySign {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_end_matches('.');
        let codes = CODES.split(' ').map(|code| (code, code));
        codes
            .chain(SIGNS.iter().copied())
            .find(|(sign, _)| sign.eq_ignore_ascii_case(text))
            .map(|(written, codes)| Self { written, codes })
    }

    /// The code, if the sign stands for only one.
    pub fn code(self) -> Option<&'static str> {
        (!self.codes.contains(' ')).then_some(self.codes)
    }

    pub fn can_mean(self, currency: &str) -> bool {
        let mut names = self.codes.split(' ').chain([self.written]);
        names.any(|name| name.eq_ignore_ascii_case(currency.trim()))
    }
}

#[derive(Debug, PartialEq)]
pub struct Money {
    pub amount: f64,
    pub currency: Option<CurrencySign>,
}

impl Money {
    /// `mark` is what the other numbers of the file show. It can settle that `1.200` is in the
    /// thousands, but never that it is a fraction, since a price seldom has three decimals.
    pub fn parse(text: &str, mark: DecimalMark) -> Result<Self, String> {
        // The accounting format writes zero as a dash beside the currency.
        if let Some((sign, "") | ("", sign)) = text.trim().split_once(DASHES)
            && let Some(currency) = CurrencySign::parse(sign)
        {
            return Ok(Self {
                amount: 0.0,
                currency: Some(currency),
            });
        }
        let expected =
            || format!("{text:?} is not an amount; expected one such as 840, 840.50 or 840 EUR");
        let (before, digits, after) = split(text).ok_or_else(expected)?;
        let currency = match (before, after) {
            ("", "") => None,
            (sign, "") | ("", sign) => Some(CurrencySign::parse(sign).ok_or_else(expected)?),
            _ => return Err(expected()),
        };
        let has_comma = digits.contains(',');
        let settled = match mark {
            DecimalMark::Point if has_comma => mark,
            DecimalMark::Comma if !has_comma => mark,
            // Where these signs lead, a comma groups thousands.
            DecimalMark::ProbablyPoint if has_comma && matches!(before, "$" | "£" | "¥" | "₹") => {
                DecimalMark::Point
            }
            _ => DecimalMark::Unknown,
        };
        let amount = Decimal::parse(&digits, settled).map_err(|error| error.to_string())?;
        Ok(Self {
            amount: amount.value(),
            currency,
        })
    }

    /// The number in `text`, without its currency.
    pub fn digits(text: &str) -> Option<String> {
        split(text).map(|(_, digits, _)| digits)
    }
}

/// Gives what stands before the number, the number, and what stands after it.
fn split(text: &str) -> Option<(&str, String, &str)> {
    let start = text.find(|c: char| c.is_ascii_digit())?;
    let end = text.rfind(|c: char| c.is_ascii_digit())? + 1;
    let (before, mut digits, mut after) =
        (&text[..start], text[start..end].to_owned(), &text[end..]);
    // `840,-` is a whole amount.
    if let Some((mark @ ("." | ","), dashes)) = after.split_at_checked(1)
        && dashes.starts_with(DASHES)
    {
        digits = format!("{digits}{mark}00");
        after = dashes.trim_start_matches(DASHES);
    }
    // An exponent is refused, because a spreadsheet drops digits when it writes one.
    let is_plain = !digits.contains(char::is_alphabetic);
    // The point in `$.50` must not be taken for the one in `kr. 50`.
    (is_plain && !before.ends_with('.')).then(|| (before.trim(), digits, after.trim()))
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point, ProbablyPoint, Unknown};
    use super::*;

    #[test]
    fn amounts_read_as_spreadsheets_write_them() {
        for (text, mark, amount, code) in [
            ("€1.200,00", Point, 1200.0, Some("EUR")),
            ("1\u{202f}200,50\u{a0}€", Unknown, 1200.5, Some("EUR")),
            ("$1,200.00", Comma, 1200.0, None),
            ("$1,200", ProbablyPoint, 1200.0, None),
            ("840 eur", Unknown, 840.0, Some("EUR")),
            ("1 200", Unknown, 1200.0, None),
            ("1.200", Comma, 1200.0, None),
            ("€ 1.200,-", Unknown, 1200.0, Some("EUR")),
            ("CHF 1'200.–", Unknown, 1200.0, Some("CHF")),
            ("₹1,20,000", Unknown, 120_000.0, Some("INR")),
            ("kr. 99,50", Unknown, 99.5, None),
            (" € -   ", Unknown, 0.0, Some("EUR")),
            ("-\u{a0}€", Comma, 0.0, Some("EUR")),
            ("$-", Point, 0.0, None),
        ] {
            let money = Money::parse(text, mark).unwrap();
            let read = (money.amount, money.currency.and_then(CurrencySign::code));
            assert_eq!(read, (amount, code), "{text}");
        }
    }

    #[test]
    fn doubtful_amounts_are_refused() {
        for (text, mark) in [
            ("€1.200", Point),
            ("1,200", Comma),
            ("1,200", ProbablyPoint),
        ] {
            assert!(Money::parse(text, mark).unwrap_err().contains("ambiguous"));
        }
        for text in [
            "1.2k", "1.2 mio", "-840", "(840)", "840-", "840/mo", "1.2E+03", "$840 EUR", "15%",
            "$.50", "840 + 60", "12 34", "€", "€ -5", "-€5",
        ] {
            assert!(Money::parse(text, Point).is_err(), "{text}");
        }
    }
}
