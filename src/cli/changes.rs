//! Changes to the network, from a flag or from a row of a file.

use std::collections::BTreeMap;
use std::path::Path;

use crate::model::did_you_mean;
use crate::proto::{self, change::Change};
use crate::text::{self, Decimal, DecimalMark, Table};

const ACTIONS: [(&str, &[&str]); 5] = [
    ("fail", &["element"]),
    ("remove", &["element"]),
    ("improve", &["element", "mtbf", "mttr", "availability"]),
    ("separate", &["element", "from"]),
    (
        "add_link",
        &[
            "a",
            "b",
            "like",
            "length_km",
            "mtbf",
            "mttr",
            "availability",
            "capacity",
            "latency_ms",
        ],
    ),
];

/// Returns a clap parser for a change that is written as `ID,key=value,...`.
pub fn parser(action: &'static str) -> impl Fn(&str) -> Result<proto::Change, String> + Clone {
    move |text| {
        let fields = text
            .split(',')
            .map(|part| part.split_once('=').unwrap_or(("element", part)));
        let count = fields.clone().count();
        let fields: BTreeMap<&str, &str> = fields
            .map(|(key, value)| (key.trim(), value.trim()))
            .collect();
        if fields.len() < count {
            return Err(
                "it names two elements, or a key twice; repeat the flag for each change".to_owned(),
            );
        }
        change(action, &fields, DecimalMark::default())
    }
}

fn change(
    action: &str,
    fields: &BTreeMap<&str, &str>,
    decimal_mark: DecimalMark,
) -> Result<proto::Change, String> {
    let names = ACTIONS.map(|(name, _)| name);
    let (_, keys) = ACTIONS
        .into_iter()
        .find(|(name, _)| *name == action)
        .ok_or_else(|| {
            format!(
                "{action:?} is not an action; expected one of {}{}",
                names.join(", "),
                did_you_mean(action, names)
            )
        })?;
    if let Some(key) = fields.keys().find(|key| !keys.contains(key)) {
        return Err(format!(
            "{action} takes no {key:?}; expected {}{}",
            keys.join(", "),
            did_you_mean(key, keys.iter().copied())
        ));
    }
    let name = |key: &str| {
        fields
            .get(key)
            .map(|value| (*value).to_owned())
            .ok_or_else(|| format!("{action} needs {key:?}"))
    };
    let number = |key: &str| {
        fields
            .get(key)
            .map(|value| {
                Decimal::parse_value(value, decimal_mark).map_err(|error| error.to_string())
            })
            .transpose()
    };
    let seconds = |key: &str| {
        fields
            .get(key)
            .map(|value| text::parse_hours(value, decimal_mark).map(|hours| hours * 3600.0))
            .transpose()
    };
    let mtbf_seconds = seconds("mtbf")?;
    let mttr_seconds = seconds("mttr")?;
    let availability = number("availability")?;
    let change = match action {
        "fail" => Change::Fail(name("element")?),
        "remove" => Change::Remove(name("element")?),
        "improve" if fields.len() < 2 => {
            return Err("improve needs an element, and its mtbf, mttr or availability".to_owned());
        }
        "improve" => Change::Improve(proto::Improvement {
            element: name("element")?,
            mtbf_seconds,
            mttr_seconds,
            availability,
        }),
        "separate" => Change::Separate(proto::Separation {
            element: name("element")?,
            from: name("from")?,
        }),
        _ => Change::AddLink(proto::NewLink {
            a: name("a")?,
            b: name("b")?,
            like: name("like").unwrap_or_default(),
            length_km: number("length_km")?,
            mtbf_seconds,
            mttr_seconds,
            availability,
            capacity: number("capacity")?,
            latency_ms: number("latency_ms")?,
        }),
    };
    Ok(proto::Change {
        change: Some(change),
    })
}

/// Reads a CSV of candidate upgrades. Rows with the same name form one upgrade, whose cost is the
/// sum of theirs.
pub fn read_candidates(path: &Path) -> Result<Vec<proto::Upgrade>, String> {
    let file = path.display().to_string();
    let text = text::read_text(path, None)?;
    let table = Table::parse(&text, &file, &[&["name"], &["cost"], &["action"]], &[])?;
    let numeric = [
        "cost",
        "length_km",
        "availability",
        "capacity",
        "latency_ms",
        "mtbf",
        "mttr",
    ]
    .map(|name| table.column(name));
    let decimal_mark = table.decimal_mark(&numeric.into_iter().flatten().collect::<Vec<_>>());
    let mut upgrades: Vec<proto::Upgrade> = Vec::new();
    table.try_for_each_row(|row| {
        let cells = table
            .columns
            .iter()
            .enumerate()
            .map(|(at, column)| (column.as_str(), row.cell(at)));
        let mut fields: BTreeMap<&str, &str> = cells
            .filter(|(column, cell)| {
                !column.is_empty() && !text::is_remark(column) && !text::is_blank(cell)
            })
            .collect();
        let [name, cost, action] =
            ["name", "cost", "action"].map(|key| fields.remove(key).unwrap_or(""));
        let at = |error: String| format!("{file}:{}: {error}", row.line);
        let cost = if cost.is_empty() {
            0.0
        } else {
            Decimal::parse_value(cost, decimal_mark).map_err(|error| at(error.to_string()))?
        };
        let change = change(
            &action.to_lowercase().replace([' ', '-'], "_"),
            &fields,
            decimal_mark,
        )
        .map_err(at)?;
        match upgrades.iter_mut().find(|upgrade| upgrade.name == name) {
            Some(upgrade) => {
                upgrade.cost += cost;
                upgrade.changes.push(change);
            }
            None if name.is_empty() || cost <= 0.0 => {
                return Err(at("an upgrade needs a name, and a cost above 0".to_owned()));
            }
            None => upgrades.push(proto::Upgrade {
                name: name.to_owned(),
                cost,
                changes: vec![change],
            }),
        }
        Ok(())
    })?;
    Ok(upgrades)
}
