//! Makes one service of the rows that share an id: its first row, and a row for each dated change.
//!
//! A change has its date in `from`, and not in `start`. Otherwise deleting the first row would move
//! the service's start, and take away the statements before it.

use jiff::tz::TimeZone;

use super::{Sheet, is_placeholder, route, terms};
use crate::config::templates::overridden;
use crate::config::value::{Data, Result, Value};
use crate::model::{Stamp, Time};

pub fn service(sheet: &Sheet<'_>, rows: &[&Value]) -> Result<Value> {
    let rows = in_order(sheet, rows)?;
    let first = rows[0];
    let mut fields = Vec::from_iter(first.field("id").cloned());
    fields.extend(life(sheet, &rows)?);
    fields.extend(names(&rows)?);
    fields.push(route::condition(first)?);
    let mut term_cells = cells(first, terms::is_column);
    let mut sla = terms::sla(sheet, first, &term_cells, None)?;
    fields.extend(sla.clone());

    let is_route = |key: &str| route::COLUMNS.contains(&key);
    let mut route_cells = cells(first, is_route);
    let mut changes = Vec::new();
    for &row in &rows[1..] {
        let mut change = Vec::new();
        change.extend(row.field("from").map(|from| sheet.date(from)).transpose()?);

        let own = cells(row, is_route);
        if !own.iter().all(is_placeholder) {
            check_restated(row, &route_cells)?;
            change.push(route::condition(row)?);
            route_cells = own;
        }
        let own = cells(row, terms::is_column);
        if !own.is_empty() {
            // A row that names a template or a target may or may not mean to keep the other cells.
            if row.field("sla").or(row.field("target")).is_some() {
                check_restated(row, &term_cells)?;
            }
            term_cells = overridden(term_cells, &own);
            let later = terms::sla(sheet, row, &term_cells, sla.as_ref())?;
            if later.is_none() && sla.is_some() {
                return Err(row.error(
                    "the row takes all the terms away; leave its cells empty to keep them, or give the service an `end`",
                ));
            }
            sla = later;
            change.extend(sla.clone());
        }
        if change.len() == 1 {
            return Err(row.error("the row has a `from`, but neither a route nor terms"));
        }
        changes.push(row.with_data(Data::Table(change)).under("change"));
    }
    if !changes.is_empty() {
        fields.push(first.with_data(Data::List(changes)).under("change"));
    }
    Ok(first.with_data(Data::Table(fields)))
}

fn cells(row: &Value, is_wanted: impl Fn(&str) -> bool) -> Vec<Value> {
    let all = row.fields().into_iter().flatten();
    all.filter(|cell| is_wanted(&cell.key)).cloned().collect()
}

/// Puts the first row first, and the changes by their dates.
fn in_order<'a>(sheet: &Sheet<'_>, rows: &[&'a Value]) -> Result<Vec<&'a Value>> {
    let mut dated: Vec<(Option<Time>, &Value)> = Vec::new();
    for &row in rows {
        let rank = |key| row.field(key).map(|cell| sheet.rank(cell)).transpose();
        let start = rank("start")?;
        dated.push((rank("from")?.filter(|&from| Some(from) != start), row));
    }
    dated.sort_by_key(|&(from, _)| from);
    let (from, first) = dated[0];
    let id = first.field("id").map_or(Ok(""), Value::id)?;
    if from.is_some() {
        return Err(first.error(format!(
            "the row has a `from`, but {id:?} has no earlier row to change; keep that row, or clear this `from`"
        )));
    }
    match dated.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(&[(None, earlier), (_, row)]) => Err(row.error(format!(
            "the id {id:?} is already used at {}; if this row changes that service, give its date in a column `from`, and not in `start`",
            earlier.place()
        ))),
        Some(&[(_, earlier), (_, row)]) => Err(row.error(format!(
            "the row at {} has the same id and `from`; make them one",
            earlier.place()
        ))),
        _ => Ok(dated.into_iter().map(|(_, row)| row).collect()),
    }
}

/// Refuses a row that is silent on one of the `earlier` cells.
fn check_restated(row: &Value, earlier: &[Value]) -> Result<()> {
    let is_left_open = |cell: &&Value| !is_placeholder(cell) && row.field(&cell.key).is_none();
    match earlier.iter().find(is_left_open) {
        None => Ok(()),
        Some(cell) => Err(row.error(format!(
            "`{}` is empty here, but {:?} at {}; repeat that, or write - if it no longer holds",
            cell.key,
            cell.text()?,
            cell.place()
        ))),
    }
}

/// Gives the service's `start` and `end`, where it has them. The latest row's end holds.
fn life(sheet: &Sheet<'_>, rows: &[&Value]) -> Result<Vec<Value>> {
    let start = rows[0].field("start").map(|start| sheet.date(start));
    let start = start.transpose()?;
    let starts_at = start.as_ref().map(|start| sheet.rank(start)).transpose()?;
    let mut end = end_of(sheet, rows[0])?;
    for row in &rows[1..] {
        if let Some(other) = row.field("start")
            && Some(sheet.rank(other)?) != starts_at
        {
            return Err(other.error(format!(
                "it differs from that of the service's first row, at {}; repeat that, or leave it empty",
                rows[0].place()
            )));
        }
        end = end_of(sheet, row)?.or(end);
    }
    for from in rows[1..].iter().filter_map(|row| row.field("from")) {
        let time = sheet.rank(from)?;
        if let Some(start) = start.as_ref().filter(|_| Some(time) <= starts_at) {
            let place = start.place();
            return Err(from.error(format!("it is not after the service's start, at {place}")));
        }
        if let Some(end) = &end
            && sheet.rank(end)? <= time
        {
            return Err(from.error(format!(
                "the service has ended by then, at {}; clear that end, or give this row a later one",
                end.place()
            )));
        }
    }
    Ok(start.into_iter().chain(end).collect())
}

fn end_of(sheet: &Sheet<'_>, row: &Value) -> Result<Option<Value>> {
    let Some(last_day) = row.field("last_day") else {
        return row.field("end").map(|end| sheet.date(end)).transpose();
    };
    if row.field("end").is_some() {
        return Err(last_day.error("`end` is given too; expected only one of them"));
    }
    let day_after = match sheet.stamp(last_day)? {
        Stamp::Local(wall) => wall.wall(&TimeZone::UTC).date().tomorrow().ok(),
        _ => None,
    };
    let day_after =
        day_after.ok_or_else(|| last_day.error("expected a date such as 2026-12-31"))?;
    Ok(Some(
        last_day.with_text(&day_after.to_string()).under("end"),
    ))
}

/// Gives the aliases of all rows, and their labels, of which the latest row's hold.
fn names(rows: &[&Value]) -> Result<Vec<Value>> {
    let mut aliases: Vec<Value> = Vec::new();
    let mut labels: Vec<Value> = Vec::new();
    for row in rows {
        for alias in row.field("aliases").map(Value::split).unwrap_or_default() {
            if aliases
                .iter()
                .all(|known| known.id().ok() != alias.id().ok())
            {
                aliases.push(alias);
            }
        }
        let Some(own) = row.field("labels") else {
            continue;
        };
        // A label holds for all time, so this would give one customer's statements to another.
        let earlier = labels.iter().find(|label| &*label.key == "customer");
        if let (Some(earlier), Some(customer)) = (earlier, own.field("customer"))
            && earlier.text()? != customer.text()?
        {
            return Err(customer.error(format!(
                "the service belongs to {:?} at {}; give another customer's service another id",
                earlier.text()?,
                earlier.place()
            )));
        }
        labels = overridden(labels, own.fields()?);
    }
    Ok(vec![
        rows[0].with_data(Data::List(aliases)).under("aliases"),
        rows[0].with_data(Data::Table(labels)).under("labels"),
    ])
}
