//! Reads a `[[service]]`: its dates, its SLA and its dated changes. `network` reads its first
//! `up_when`.

use jiff::tz::TimeZone;

use super::conditions::Reader;
use super::elements::{dates, labels};
use super::templates::{self, Templates};
use super::value::{Data, Record, Result, Value};
use crate::model::{BlockIx, Digest, Service, ServiceChange};

pub const KEYS: &[&str] = &[
    "id",
    "description",
    "aliases",
    "up_when",
    "sla",
    "start",
    "end",
    "change",
    "labels",
];
const CHANGE_KEYS: &[&str] = &["from", "description", "up_when", "sla"];

pub fn read(
    record: Record<'_>,
    block: BlockIx,
    reader: &Reader<'_>,
    templates: &Templates<'_>,
    zone: &TimeZone,
) -> Result<Service> {
    let sla = record.read("sla", |sla| templates.agreement(sla, zone))?;
    // Dates are read in the SLA's zone, because a contract starts at midnight there.
    let mut sla_zone = sla.as_ref().map(|sla| sla.timezone.clone());
    for change in record.each("change") {
        if sla_zone.is_none() {
            sla_zone = change
                .record(&[CHANGE_KEYS])?
                .read("sla", |sla| templates.agreement(sla, zone))?
                .map(|sla| sla.timezone);
        }
    }
    let own_zone = sla_zone.as_ref().unwrap_or(zone);
    let dates = dates(record, "start", "end", own_zone)?;
    if dates.is_empty() {
        return Err(record
            .value
            .error("the service's `end` is not after its `start`"));
    }
    let mut changes: Vec<ServiceChange> = Vec::new();
    for value in record.each("change") {
        let change = change(value, reader, templates, zone, own_zone)?;
        if changes.iter().any(|other| other.from == change.from) {
            return Err(value.error(format!(
                "another change is from {} too; make them one",
                change.from
            )));
        }
        changes.push(change);
    }
    changes.sort_by_key(|change| change.from);
    let mut aliases = Vec::new();
    for alias in record.each("aliases") {
        aliases.push(alias.id()?.into());
    }
    Ok(Service {
        id: record.require("id")?.id()?.into(),
        aliases,
        block,
        sla,
        dates,
        changes,
        labels: labels(record)?,
    })
}

fn change(
    value: &Value,
    reader: &Reader<'_>,
    templates: &Templates<'_>,
    config_zone: &TimeZone,
    own_zone: &TimeZone,
) -> Result<ServiceChange> {
    let record = value.record(&[CHANGE_KEYS])?;
    let change = ServiceChange {
        from: record.require("from")?.instant(own_zone)?,
        condition: record.read("up_when", |condition| reader.condition(condition))?,
        sla: record.read("sla", |sla| templates.agreement(sla, config_zone))?,
        identity: identity(record),
    };
    if change.condition.is_none() && change.sla.is_none() {
        return Err(value.error("a change needs a new `up_when`, a new `sla`, or both"));
    }
    Ok(change)
}

/// Gives the [`ServiceChange::identity`]. A sheet's row stays the same change whatever is typed into
/// it. One in TOML stays the same as long as only its template is edited.
fn identity(change: Record<'_>) -> Option<Digest> {
    if matches!(change.get("from")?.data, Data::Cell(..)) {
        return Some(Digest::of("row"));
    }
    templates::named_by(change.get("sla")?)?;
    let written = ["sla", "up_when"].map(|key| change.get(key).map(wording));
    Some(Digest::of(written))
}

/// The digest of what was written, wherever in the file it stands.
fn wording(value: &Value) -> Digest {
    match &value.data {
        Data::Text(text, _) | Data::Cell(text, _) => Digest::of((&value.key, text)),
        Data::List(parts) | Data::Table(parts) => {
            Digest::of((&value.key, parts.iter().map(wording).collect::<Vec<_>>()))
        }
    }
}
