//! Makes a service's `sla` from the cells that give its terms.

use super::columns::AMOUNTS;
use super::{Sheet, inline_table, is_placeholder};
use crate::config::agreement;
use crate::config::templates::{NONE, overridden};
use crate::config::value::{Data, Result, Value};
use crate::model::Period;
use crate::text::{CurrencySign, DecimalMark, Money};

/// A target below this is taken for a slip, such as `4` for four nines.
const LEAST_TARGET: f64 = 0.5;
const ROUND_THE_CLOCK: [&str; 4] = ["24x7", "24/7", "24x7x365", "24/7/365"];
/// What contracts call the periods.
const PERIOD_WORDS: [(&str, &str); 6] = [
    ("weekly", "week"),
    ("monthly", "month"),
    ("quarterly", "quarter"),
    ("yearly", "year"),
    ("annual", "year"),
    ("annually", "year"),
];

pub fn is_column(key: &str) -> bool {
    key == "sla" || agreement::KEYS.contains(&key)
}

/// Gives the `sla` table of `row`, or `None` if `cells` give no terms. `earlier` is the table that
/// it replaces.
pub fn sla(
    sheet: &Sheet<'_>,
    row: &Value,
    cells: &[Value],
    earlier: Option<&Value>,
) -> Result<Option<Value>> {
    let mut terms: Vec<Value> = Vec::new();
    // Each currency that an amount or its header names, with the amount's cell.
    let mut signs = Vec::new();
    for cell in cells {
        let term = if cell.is_word(NONE) && &*cell.key != "sla" {
            cell.clone()
        } else if cell.is_word("#N/A") {
            // The template's value must not stand in for one that a formula failed to look up.
            return Err(cell.error("the cell has the error #N/A; mend its formula, or clear it"));
        } else if is_placeholder(cell) {
            continue;
        } else if AMOUNTS.contains(&&*cell.key) {
            amount(sheet, cell, &mut signs)?
        } else {
            term(sheet, cell)?
        };
        if terms.iter().any(|other| other.key == term.key) {
            return Err(cell.error("both `sla` and `target` give a target; expected only one"));
        }
        terms.push(term);
    }
    // A service with no SLA may still have a price.
    let is_declined = cells
        .iter()
        .any(|cell| &*cell.key == "sla" && cell.is_word(NONE))
        && terms.iter().all(|term| &*term.key != "target");
    if is_declined || terms.iter().all(|term| term.is_word(NONE)) {
        return Ok(None);
    }
    let table = |terms| row.with_data(Data::Table(terms)).under("sla");
    let all = sheet.templates.expand(&table(terms.clone()))?;
    if all.field("target").is_none() {
        return Err(row.error("the row has terms but no target; give it an `sla` or a `target`, or write none under `sla`"));
    }
    check_period(sheet, &terms, &all)?;

    let stated = all.field("currency");
    let implied = signs
        .iter()
        .find_map(|(sign, cell)| Some(cell.with_text(sign.code()?).under("currency")));
    // A new price with no sign is in the currency of the old one.
    let kept = earlier.and_then(|sla| sla.field("currency"));
    let kept = kept.filter(|_| cells.iter().all(|cell| &*cell.key != "currency"));
    if let Some(currency) = stated.or(implied.as_ref()).or(kept) {
        check_currency(currency, &signs)?;
        if stated.is_none() {
            terms = overridden(terms, std::slice::from_ref(currency));
        }
    }
    Ok(Some(table(terms)))
}

fn term(sheet: &Sheet<'_>, cell: &Value) -> Result<Value> {
    let text = cell.text()?;
    let is_figure = text.contains(['%', '.', ',']) && !text.contains(char::is_alphabetic);
    Ok(match &*cell.key {
        "sla" if is_figure && !sheet.templates.has(text) => target(cell)?,
        "sla" => cell.under("template"),
        "target" => target(cell)?,
        "period" => match PERIOD_WORDS.iter().find(|(word, _)| cell.is_word(word)) {
            Some((_, period)) => cell.with_text(period),
            None => cell.with_text(&text.to_lowercase()),
        },
        "starts" => sheet.date(cell)?,
        "holidays" => cell.with_data(Data::List(dates(sheet, cell)?)),
        "excused_causes" => cell.with_data(Data::List(cell.split())),
        "hours" if ROUND_THE_CLOCK.iter().any(|word| cell.is_word(word)) => cell.with_text(NONE),
        "currency" => {
            let code = CurrencySign::parse(text).and_then(CurrencySign::code);
            cell.with_text(code.unwrap_or(text))
        }
        _ => inline_table(cell)?.unwrap_or_else(|| cell.clone()),
    })
}

/// Reads `0.999`, `99.9%`, or `99.9`, which can only be a percentage.
fn target(cell: &Value) -> Result<Value> {
    let text = cell.text()?;
    let readings = [text.to_owned(), format!("{text}%")].map(|text| cell.with_text(&text));
    let is_target = |value: &&Value| {
        let share = value.probability();
        share.is_ok_and(|share| share.get() >= LEAST_TARGET)
    };
    let target = readings.iter().find(is_target).ok_or_else(|| {
        cell.error(format!(
            "{text:?} is not a target; expected 50% to 100%, such as 99.9%"
        ))
    })?;
    Ok(target.under("target"))
}

/// Reads a list of dates. A comma parts two of them, unless it is that of `Dec 25, 2026`.
fn dates(sheet: &Sheet<'_>, cell: &Value) -> Result<Vec<Value>> {
    let mut dates = Vec::new();
    for part in cell.text()?.split([';', '|', '\n']) {
        let part = cell.with_data(Data::Cell(part.to_owned(), DecimalMark::default()));
        match sheet.date(&part) {
            Ok(date) => dates.push(date),
            Err(_) => {
                for item in part.split() {
                    dates.push(sheet.date(&item)?);
                }
            }
        }
    }
    Ok(dates)
}

/// Reads money as a plain number, and adds the currencies that it names to `signs`.
fn amount<'a>(
    sheet: &Sheet<'_>,
    cell: &'a Value,
    signs: &mut Vec<(CurrencySign, &'a Value)>,
) -> Result<Value> {
    let is_cap = &*cell.key == "credit_cap";
    let text = cell.text()?;
    // A spreadsheet saves 50% as 0.5 where the cell has no format.
    let figure = cell.with_text(text.trim_end_matches('%')).probability();
    if is_cap && figure.is_ok_and(|figure| figure.get() > 0.0) {
        return Err(cell.error(format!(
            "{text:?} may be a share or an amount; write one such as 50% or 500"
        )));
    }
    if is_cap && text.ends_with('%') {
        return Ok(cell.clone());
    }
    let money = cell.parse(|text| Money::parse(text, sheet.decimal_mark))?;
    let named = [money.currency, sheet.columns.currency_of(&cell.key)];
    signs.extend(named.into_iter().flatten().map(|sign| (sign, cell)));
    Ok(cell.with_data(Data::Text(money.amount.to_string(), DecimalMark::Point)))
}

fn check_currency(currency: &Value, signs: &[(CurrencySign, &Value)]) -> Result<()> {
    let code = currency.text()?;
    match signs.iter().find(|(sign, _)| !sign.can_mean(code)) {
        None => Ok(()),
        Some((sign, cell)) => Err(cell.error(format!(
            "the cell or its header says {}, but the currency is {code:?} at {}",
            sign.written,
            currency.place()
        ))),
    }
}

/// A fee is that of one period, so a column of monthly fees suits only monthly periods.
fn check_period(sheet: &Sheet<'_>, own: &[Value], all: &Value) -> Result<()> {
    let fee = own.iter().find(|term| &*term.key == "fee");
    let fee = fee.filter(|fee| sheet.columns.is_fee_monthly && !fee.is_word(NONE));
    match (fee, all.field("period")) {
        (Some(fee), Some(period)) if agreement::period(period)? != Period::Month => Err(fee.error(format!(
            "the column has monthly fees, but the period is {:?} at {}; name it `fee`, and give the fee of a whole period",
            period.text()?,
            period.place()
        ))),
        _ => Ok(()),
    }
}
