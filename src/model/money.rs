//! Rounds sums of money, and writes credits.

/// The currencies that ISO 4217 gives other than two decimal places.
const UNUSUAL_MINOR_UNITS: [(usize, &str); 3] = [
    (
        0,
        "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    ),
    (3, "BHD IQD JOD KWD LYD OMR TND"),
    (4, "CLF UYW"),
];

fn decimal_places(currency: &str) -> usize {
    let lists = |codes: &str| {
        codes
            .split(' ')
            .any(|code| code.eq_ignore_ascii_case(currency))
    };
    UNUSUAL_MINOR_UNITS
        .iter()
        .find(|(_, codes)| lists(codes))
        .map_or(2, |&(places, _)| places)
}

/// Keeps 14 significant digits, so that 0.1 + 0.2 is 0.3. Adding zero turns -0 into 0.
fn without_float_noise(value: f64) -> f64 {
    format!("{value:.13e}").parse().unwrap_or(value) + 0.0
}

/// Rounds to the currency's minor unit, with halves away from zero. With no currency (an empty
/// one) the unit is not known, so only the noise of floating point is removed.
pub fn round_money(amount: f64, currency: &str) -> f64 {
    if currency.is_empty() {
        return without_float_noise(amount);
    }
    let minor_units = 10_f64.powi(decimal_places(currency) as i32);
    without_float_noise(amount * minor_units).round() / minor_units + 0.0
}

/// Writes a share of a fee as "10%", and money as "126.00 EUR" or, with no currency, as "500".
pub fn credit_text(amount: f64, is_share: bool, currency: &str) -> String {
    if is_share {
        return format!("{}%", without_float_noise(amount * 100.0));
    }
    let amount = round_money(amount, currency);
    if currency.is_empty() {
        amount.to_string()
    } else {
        format!("{amount:.*} {currency}", decimal_places(currency))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credits_are_written_in_their_own_unit() {
        for (amount, is_share, currency, expected) in [
            (0.1, true, "", "10%"),
            (0.07, true, "EUR", "7%"),
            (840.0 * 0.15, false, "EUR", "126.00 EUR"),
            (1.005, false, "USD", "1.01 USD"),
            (-1.005, false, "USD", "-1.01 USD"),
            (-0.001, false, "USD", "0.00 USD"),
            (1234.5, false, "JPY", "1235 JPY"),
            (1.2345, false, "KWD", "1.235 KWD"),
            (500.0, false, "", "500"),
            (0.1 + 0.2, false, "", "0.3"),
            (0.125, false, "", "0.125"),
        ] {
            assert_eq!(credit_text(amount, is_share, currency), expected);
        }
    }
}
