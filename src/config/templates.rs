//! `[[sla]]`: named terms that services share.
//!
//! A template and a service's own keys are merged as values, before they are read as terms. So each
//! key of an `sla` table works here, and an error names the line on which the value was written.

use jiff::tz::TimeZone;

use super::agreement;
use super::value::{Data, Record, Result, Value};
use crate::model::{Agreement, did_you_mean};

/// The value with which a service drops a key of its template.
pub const NONE: &str = "none";

const OWN_KEYS: &[&str] = &["id", "description"];
/// Keys that a template may leave to its services, with values that let the rest be checked.
const STAND_INS: [(&str, &str); 2] = [("target", "100%"), ("fee", "1")];

pub struct Templates<'a>(Vec<Template<'a>>);

struct Template<'a> {
    id: &'a str,
    value: &'a Value,
    terms: Vec<Value>,
}

/// A template, and how many services name it, at any date.
#[derive(Clone, Debug, serde::Serialize)]
pub struct TemplateUse {
    pub id: String,
    pub services: usize,
}

impl<'a> Templates<'a> {
    /// Reads and checks all templates, also those that no service uses.
    pub fn read(root: Record<'a>) -> Result<Self> {
        let mut templates = Self(Vec::new());
        for value in root.each("sla") {
            let id = value.record(&[OWN_KEYS, agreement::KEYS])?.require("id")?;
            if let Some(earlier) = templates.find(id.id()?) {
                let first = earlier.value.place();
                return Err(id.error(format!("the id {:?} is already used at {first}", id.id()?)));
            }
            let mut terms = value.fields()?.to_vec();
            terms.retain(|term| !OWN_KEYS.contains(&&*term.key));

            let stand_ins = STAND_INS
                .iter()
                .map(|(key, text)| value.with_text(text).under(key))
                .collect();
            let complete = value.with_data(Data::Table(overridden(stand_ins, &terms)));
            agreement::read(&complete, &TimeZone::UTC)?;
            templates.0.push(Template {
                id: id.id()?,
                value,
                terms,
            });
        }
        Ok(templates)
    }

    /// Case is ignored, since a spreadsheet turns `gold` into `Gold`.
    fn find(&self, id: &str) -> Option<&Template<'a>> {
        let id = id.to_lowercase();
        self.0.iter().find(|known| known.id.to_lowercase() == id)
    }

    pub fn has(&self, id: &str) -> bool {
        self.find(id).is_some()
    }

    /// Reads a service's `sla`. `zone` is that of terms which name none.
    pub fn agreement(&self, sla: &Value, zone: &TimeZone) -> Result<Agreement> {
        agreement::read(&self.expand(sla)?, zone)
    }

    /// Gives the table of terms that a service's `sla` stands for.
    pub fn expand(&self, sla: &Value) -> Result<Value> {
        let mut own = Vec::new();
        if sla.text().is_err() {
            sla.record(&[&["template"], agreement::KEYS])?;
            own = sla.fields()?.to_vec();
            own.retain(|term| &*term.key != "template");
        }
        let shared = match named_by(sla) {
            Some(name) => self.require(name)?.terms.clone(),
            None => Vec::new(),
        };
        let mut terms = overridden(shared, &own);
        terms.retain(|term| !term.is_word(NONE));
        Ok(sla.with_data(Data::Table(terms)))
    }

    fn require(&self, name: &Value) -> Result<&Template<'a>> {
        let id = name.id()?;
        self.find(id).ok_or_else(|| {
            let hint = did_you_mean(id, self.0.iter().map(|template| template.id));
            name.error(format!("no [[sla]] has the id {id:?}{hint}"))
        })
    }

    pub fn uses(&self, services: &[Value]) -> Vec<TemplateUse> {
        let count = |template: &Template<'_>| {
            let names_it = |table: &Value| {
                let name = table.field("sla").and_then(named_by);
                let named = name.and_then(|name| self.require(name).ok());
                named.is_some_and(|named| named.id == template.id)
            };
            let uses_it = |service: &&Value| {
                let changes = service.field("change").map_or(&[][..], Value::items);
                names_it(service) || changes.iter().any(names_it)
            };
            TemplateUse {
                id: template.id.to_owned(),
                services: services.iter().filter(uses_it).count(),
            }
        };
        self.0.iter().map(count).collect()
    }
}

/// The value in a service's `sla` that names a template, if there is one.
pub fn named_by(sla: &Value) -> Option<&Value> {
    if sla.is_table() {
        sla.field("template")
    } else {
        Some(sla)
    }
}

/// Each of `own` replaces the whole of the field that has its key.
pub fn overridden(mut fields: Vec<Value>, own: &[Value]) -> Vec<Value> {
    fields.retain(|field| own.iter().all(|other| other.key != field.key));
    fields.extend_from_slice(own);
    fields
}
