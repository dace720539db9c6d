//! Tests on composed tables, in the shapes that real platforms give them.

mod comparing;
mod platforms;
mod surveying;

use async_snmp::Value;

use super::device::Device;
use super::mib::{self, LLDP_MIBS, LldpMib, Mib};
use super::{Selection, Survey};
use crate::remote::snmp::{AgentAddress, SnmpError, oids};

const ETHERNET: i32 = 6;
const VIRTUAL: i32 = 53;
const LAG: i32 = 161;
/// The bits of a bridge and a router.
const ROUTER: u8 = 0x28;

/// A device's tables. An agent with no objects does not answer.
#[derive(Clone)]
struct Agent {
    number: u8,
    mib: Mib,
    lldp: &'static LldpMib,
}

impl Agent {
    /// It is at 192.0.2.`number`.
    fn new(number: u8, name: &str) -> Self {
        Self::with_mib(number, name, &LLDP_MIBS[0])
    }

    fn with_mib(number: u8, name: &str, lldp: &'static LldpMib) -> Self {
        let mib = Mib::default();
        let mut agent = Self { number, mib, lldp };
        agent.set(lldp.local, &[2, 0], agent.mac(0));
        agent.rename(name);
        agent
    }

    /// Its ports are numbered from 1, by ifIndex, and advertise their names.
    fn with_ports(number: u8, name: &str, ports: &[&str]) -> Self {
        let mut agent = Self::new(number, name);
        for (index, &port) in (1..).zip(ports) {
            agent.interface(index, port, ETHERNET);
            agent.advertise(index, port, "");
        }
        agent
    }

    fn set(&mut self, oid: &[u32], index: &[u32], value: impl Into<Value>) {
        self.mib.0.insert([oid, index].concat(), value.into());
    }

    fn clear(&mut self, oid: &[u32]) {
        self.mib.0.retain(|own, _| !own.starts_with(oid));
    }

    fn rename(&mut self, name: &str) {
        self.set(oids::SYS_NAME, &[], name);
        self.set(self.lldp.local, &[3, 0], name);
    }

    fn mac(&self, index: u32) -> Value {
        let [.., high, low] = index.to_be_bytes();
        Value::from(&[2, 0, 0, self.number, high, low][..])
    }

    fn interface(&mut self, index: u32, name: &str, if_type: i32) {
        self.set(oids::IF_NAME, &[index], name);
        self.set(mib::IF_TYPE, &[index], if_type);
        self.set(mib::IF_PHYS_ADDRESS, &[index], self.mac(index));
        self.set(oids::IF_OPER_STATUS, &[index], 1);
    }

    fn lag(&mut self, index: u32, name: &str, members: &[u32]) {
        self.interface(index, name, LAG);
        for &member in members {
            self.set(mib::ATTACHED_AGG_ID, &[member], index.cast_signed());
        }
    }

    fn advertise(&mut self, port: u32, id: impl Into<Value>, description: &str) {
        self.set(self.lldp.local, &[7, 1, 3, port], id);
        self.set(self.lldp.local, &[7, 1, 4, port], description);
    }

    /// Lists what `far` advertises on `far_port`, under the row index `row`.
    fn list(&mut self, row: &[u32], far: &Self, far_port: u32, capabilities: u8) {
        let own = |index: &[u32]| far.mib.get(far.lldp.local, index).cloned();
        let cells = [
            (1, own(&[2, 0])),
            (3, own(&[7, 1, 3, far_port])),
            (4, own(&[7, 1, 4, far_port])),
            (5, own(&[3, 0])),
            (8, Some(Value::from(&[capabilities][..]))),
        ];
        for (at, value) in cells {
            if let Some(value) = value {
                let index = [&[self.lldp.first_column + at], row].concat();
                self.set(self.lldp.remote, &index, value);
            }
        }
    }

    fn hear(&mut self, port: u32, far: &Self, far_port: u32) {
        let entry = u32::from(far.number) * 10_000 + far_port;
        let row = match self.lldp.is_by_if_index {
            true => vec![0, port, 1, entry],
            false => vec![0, port, entry],
        };
        self.list(&row, far, far_port, ROUTER);
    }

    fn address(&self) -> AgentAddress {
        format!("192.0.2.{}", self.number).parse().unwrap()
    }
}

fn cable(a: &mut Agent, a_port: u32, b: &mut Agent, b_port: u32) {
    a.hear(a_port, b, b_port);
    b.hear(b_port, a, a_port);
}

fn survey(agents: &[&Agent]) -> Survey {
    survey_of(agents, &[], &[])
}

fn survey_of(agents: &[&Agent], exclude: &[&str], include: &[&str]) -> Survey {
    let read = |agent: &&Agent| {
        let device = match agent.mib.0.is_empty() {
            true => Err(SnmpError::NoAnswer),
            false => Device::new(&agent.address(), &agent.mib),
        };
        (agent.address(), device)
    };
    let [exclude, include] =
        [exclude, include].map(|texts| texts.iter().map(|text| text.parse().unwrap()).collect());
    Survey::new(agents.iter().map(read), &Selection { exclude, include })
}

/// Each link as `ams east - ber west`, with the LAG after a port that is in one.
fn links(survey: &Survey) -> Vec<String> {
    let end = |port| {
        let lag = survey.lag(port).map(|lag| format!(" in {}", lag.name));
        let device = survey.devices[port.device].label();
        format!(
            "{device} {}{}",
            survey.interface(port).name,
            lag.unwrap_or_default()
        )
    };
    let links = survey.links.iter();
    links.map(|link| link.ends.map(end).join(" - ")).collect()
}

/// The ports that hear somebody and have no link, as `ams east NotGiven ber`.
fn left_out(survey: &Survey) -> Vec<String> {
    let ports = survey.left_out().into_iter();
    let ports = ports.filter(|port| !port.neighbours.is_empty());
    let text = ports.map(|port| {
        let neighbours = port.neighbours.join("+");
        format!(
            "{} {} {:?} {neighbours}",
            port.device, port.interface, port.reason
        )
    });
    text.collect()
}

#[track_caller]
fn assert_note(survey: &Survey, words: &str, names: &str) {
    let fits = |note: &String| note.contains(words) && note.ends_with(&format!(": {names}"));
    assert!(survey.notes.iter().any(fits), "{:#?}", survey.notes);
}
