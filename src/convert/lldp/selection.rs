//! Which devices and ports belong in the inventory.

use regex::{Regex, RegexBuilder};

use super::device::{Device, IfIndex};
use super::survey::Reason;
use crate::model::{canonical_interface, first_label};

/// How the names of out-of-band ports begin, beside those that have `mgmt` in them.
const MANAGEMENT_PORTS: [&str; 7] = [
    "management",
    "fxp",
    "me0",
    "vme",
    "meth",
    "m-gigabitethernet",
    "oob",
];

/// `DEVICE` or `DEVICE:PORT`, where `*` stands for any text.
#[derive(Clone, Debug)]
pub struct Pattern {
    text: String,
    device: Regex,
    port: Option<Regex>,
}

#[derive(Default)]
pub struct Selection {
    pub exclude: Vec<Pattern>,
    /// Ports that carry traffic, though they look like management ports.
    pub include: Vec<Pattern>,
}

impl std::str::FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wildcard = |part: &str| {
            if part.is_empty() {
                return Err("expected DEVICE or DEVICE:PORT, such as oob-* or *:eth0".to_owned());
            }
            let expression = format!("^{}$", regex::escape(part).replace(r"\*", ".*"));
            let regex = RegexBuilder::new(&expression)
                .case_insensitive(true)
                .build();
            regex.map_err(|error| error.to_string())
        };
        let (device, port) = match text.split_once(':') {
            Some((device, port)) => (device, Some(wildcard(port)?)),
            None => (text, None),
        };
        Ok(Self {
            text: text.to_owned(),
            device: wildcard(device)?,
            port,
        })
    }
}

impl Pattern {
    fn fits_name(&self, name: &str) -> bool {
        let mut forms = std::iter::once(name).chain(first_label(name));
        forms.any(|form| self.device.is_match(form))
    }

    fn fits_device(&self, device: &Device) -> bool {
        let hosts = device.addresses.iter().map(|address| &address.host);
        hosts.chain(&device.name).any(|name| self.fits_name(name))
    }

    fn fits_port(&self, device: &Device, index: IfIndex) -> bool {
        let port = &device.interfaces[index];
        let fits = |pattern: &Regex| port.names.iter().any(|name| pattern.is_match(name));
        self.fits_device(device) && self.port.as_ref().is_none_or(fits)
    }
}

impl Selection {
    fn whole_devices(&self) -> impl Iterator<Item = &Pattern> {
        self.exclude.iter().filter(|pattern| pattern.port.is_none())
    }

    pub(super) fn excludes(&self, device: &Device) -> bool {
        self.whole_devices()
            .any(|pattern| pattern.fits_device(device))
    }

    pub(super) fn excludes_name(&self, name: &str) -> bool {
        self.whole_devices().any(|pattern| pattern.fits_name(name))
    }

    /// Why no link may end at this port, if none may.
    pub(super) fn refusal(&self, device: &Device, index: IfIndex) -> Option<Reason> {
        let is_in = |patterns: &[Pattern]| patterns.iter().any(|p| p.fits_port(device, index));
        if is_in(&self.exclude) {
            return Some(Reason::Excluded);
        }
        let port = &device.interfaces[index];
        let is_on_lan = |index| device.lan_ports.contains(&index);
        let is_management =
            is_management(&port.name) || is_on_lan(index) || port.lag.is_some_and(is_on_lan);
        (is_management && !is_in(&self.include)).then_some(Reason::Management)
    }

    /// The patterns that fit nothing, and so may be mistyped.
    pub(super) fn unused(&self, devices: &[Device]) -> Vec<String> {
        let is_used = |pattern: &Pattern| {
            devices.iter().any(|device| {
                let mut ports = device.interfaces.iter();
                let mut heard = device.lldp.neighbours.iter().flat_map(|other| &other.name);
                ports.any(|(index, _)| pattern.fits_port(device, index))
                    || (pattern.port.is_none() && heard.any(|name| pattern.fits_name(name)))
            })
        };
        let all = self.exclude.iter().chain(&self.include);
        let unused = all.filter(|pattern| !is_used(pattern));
        unused.map(|pattern| pattern.text.clone()).collect()
    }
}

fn is_management(name: &str) -> bool {
    let name = canonical_interface(name);
    name.contains("mgmt") || MANAGEMENT_PORTS.iter().any(|start| name.starts_with(start))
}
