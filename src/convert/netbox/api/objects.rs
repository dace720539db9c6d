//! The fields that are read of NetBox's objects. Most can be null, or missing in some versions.

use serde::Deserialize;

pub type Id = u64;

/// A related object, which NetBox gives as an id or in brief.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Related {
    Id(Id),
    Brief {
        id: Id,
        #[serde(alias = "model", alias = "address")]
        name: Option<String>,
    },
}

/// One of a field's fixed values, which NetBox gives bare or with a label.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Choice {
    Bare(String),
    Labelled { value: String },
}

/// A decimal, which some versions give as text.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Number {
    Bare(f64),
    Text(String),
}

#[derive(Deserialize)]
pub struct Place {
    longitude: Option<Number>,
    latitude: Option<Number>,
}

#[derive(Deserialize)]
pub struct Device {
    pub name: Option<String>,
    pub status: Option<Choice>,
    pub site: Option<Related>,
    pub role: Option<Related>,
    pub device_type: Option<Related>,
    pub asset_tag: Option<String>,
    pub primary_ip4: Option<Related>,
    pub primary_ip6: Option<Related>,
    pub primary_ip: Option<Related>,
    pub virtual_chassis: Option<Related>,
    pub interface_count: Option<usize>,
    pub power_outlet_count: Option<usize>,
    pub console_server_port_count: Option<usize>,
    #[serde(flatten)]
    pub place: Place,
}

#[derive(Deserialize)]
pub struct Interface {
    pub name: String,
    pub device: Related,
    #[serde(rename = "type")]
    pub kind: Option<Choice>,
    pub enabled: Option<bool>,
    pub mgmt_only: Option<bool>,
    pub lag: Option<Related>,
    pub cable: Option<Related>,
    pub wireless_link: Option<Related>,
    pub connected_endpoints: Option<Vec<Related>>,
    pub connected_endpoints_type: Option<String>,
    pub connected_endpoints_reachable: Option<bool>,
}

#[derive(Deserialize)]
pub struct Cable {
    pub label: Option<String>,
    pub status: Option<Choice>,
    pub length: Option<Number>,
    pub length_unit: Option<Choice>,
    /// From 4.5.
    pub profile: Option<Choice>,
    pub a_terminations: Vec<CableEnd>,
    pub b_terminations: Vec<CableEnd>,
}

#[derive(Deserialize)]
pub struct CableEnd {
    pub object_type: String,
    pub object_id: Id,
}

/// A front or a rear port.
#[derive(Deserialize)]
pub struct PanelPort {
    pub name: String,
    pub device: Related,
    pub cable: Option<Related>,
    pub positions: Option<u32>,
    /// A front port's one mapping, before 4.5.
    #[serde(flatten)]
    pub mapping: PortMapping,
    /// A front port's mappings, from 4.5.
    pub rear_ports: Option<Vec<PortMapping>>,
}

#[derive(Deserialize)]
pub struct PortMapping {
    pub position: Option<u32>,
    pub rear_port: Option<Related>,
    pub rear_port_position: Option<u32>,
}

#[derive(Deserialize)]
pub struct Circuit {
    pub cid: String,
    pub provider: Option<Related>,
    pub status: Option<Choice>,
    pub commit_rate: Option<Number>,
    /// From 4.2.
    pub distance: Option<Number>,
    pub distance_unit: Option<Choice>,
}

#[derive(Deserialize)]
pub struct Termination {
    pub circuit: Related,
    pub cable: Option<Related>,
}

impl Related {
    pub fn id(&self) -> Id {
        match *self {
            Self::Id(id) | Self::Brief { id, .. } => id,
        }
    }
}

impl Place {
    /// Longitude and latitude.
    pub fn position(&self) -> Option<(f64, f64)> {
        number(&self.longitude).zip(number(&self.latitude))
    }
}

pub fn name(related: &Option<Related>) -> String {
    match related {
        Some(Related::Brief { name, .. }) => name.clone().unwrap_or_default(),
        _ => String::new(),
    }
}

pub fn choice(choice: &Option<Choice>) -> &str {
    match choice {
        Some(Choice::Bare(value) | Choice::Labelled { value }) => value,
        None => "",
    }
}

pub fn number(number: &Option<Number>) -> Option<f64> {
    match number.as_ref()? {
        Number::Bare(value) => Some(*value),
        Number::Text(text) => text.parse().ok().filter(|value: &f64| value.is_finite()),
    }
}
