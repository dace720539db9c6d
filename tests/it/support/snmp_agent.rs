//! Mock SNMP v2c agents on loopback, with IF-MIB and a clock that the test can set.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use tokio::net::UdpSocket;
use tokio::runtime::Runtime;

const SYS_UP_TIME: [u32; 9] = [1, 3, 6, 1, 2, 1, 1, 3, 0];
const SYS_NAME: [u32; 9] = [1, 3, 6, 1, 2, 1, 1, 5, 0];
const IF_ENTRY: [u32; 9] = [1, 3, 6, 1, 2, 1, 2, 2, 1];
const IF_NAME: [u32; 11] = [1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 1];

const INTEGER: u8 = 0x02;
const TEXT: u8 = 0x04;
const OID: u8 = 0x06;
const SEQUENCE: u8 = 0x30;
const TICKS: u8 = 0x43;
const NO_SUCH_INSTANCE: u8 = 0x81;
const END_OF_VIEW: u8 = 0x82;
const GET: u8 = 0xa0;
const RESPONSE: u8 = 0xa2;

/// Serves its agents until it is dropped.
pub struct MockAgents(Runtime);

pub struct MockAgent {
    pub address: SocketAddr,
    device: Arc<Mutex<Device>>,
}

pub struct Device {
    pub is_answering: bool,
    pub requests: u64,
    /// Each encoded value but `sysUpTime`, by its OID.
    values: BTreeMap<Vec<u32>, Vec<u8>>,
    /// An instant, and `sysUpTime` then.
    clock: (Instant, u32),
}

impl MockAgents {
    pub fn new() -> Self {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        Self(builder.worker_threads(1).enable_io().build().unwrap())
    }

    /// Starts an agent whose `ports` are up, with the indexes from 1.
    pub fn start(&self, name: &str, ports: &[&str]) -> MockAgent {
        let mut device = Device {
            is_answering: true,
            requests: 0,
            values: BTreeMap::from([(SYS_NAME.to_vec(), tlv(TEXT, name.as_bytes()))]),
            clock: (Instant::now(), 0),
        };
        device.boot(90_000_000, ports);
        let device = Arc::new(Mutex::new(device));
        let socket = self.0.block_on(UdpSocket::bind("127.0.0.1:0")).unwrap();
        let (address, served) = (socket.local_addr().unwrap(), device.clone());
        self.0.spawn(async move {
            let mut request = [0; 2048];
            while let Ok((length, sender)) = socket.recv_from(&mut request).await {
                let answer = served.lock().unwrap().answer(&request[..length]);
                if let Some(answer) = answer {
                    socket.send_to(&answer, sender).await.unwrap();
                }
            }
        });
        MockAgent { address, device }
    }
}

impl MockAgent {
    pub fn device(&self) -> MutexGuard<'_, Device> {
        self.device.lock().unwrap()
    }
}

impl Device {
    /// Sets `sysUpTime`, and numbers the ports anew. They came up a moment after the start.
    pub fn boot(&mut self, uptime: u32, ports: &[&str]) {
        self.clock = (Instant::now(), uptime);
        self.values.retain(|oid, _| *oid == SYS_NAME);
        self.values.insert(SYS_UP_TIME.to_vec(), Vec::new());
        for (index, name) in (1..).zip(ports) {
            let name = tlv(TEXT, name.as_bytes());
            self.values
                .insert([&IF_NAME[..], &[index]].concat(), name.clone());
            self.set(2, index, name);
            self.set(7, index, tlv(INTEGER, &[1]));
            self.set(8, index, tlv(INTEGER, &[1]));
            self.set(9, index, ticks(1));
        }
    }

    pub fn uptime(&self) -> u32 {
        let (instant, uptime) = self.clock;
        uptime.wrapping_add((instant.elapsed().as_millis() / 10) as u32)
    }

    pub fn set_port(&mut self, index: u32, is_up: bool) {
        self.set(8, index, tlv(INTEGER, &[if is_up { 1 } else { 2 }]));
        self.set(9, index, ticks(self.uptime()));
    }

    fn set(&mut self, column: u32, index: u32, value: Vec<u8>) {
        self.values
            .insert([&IF_ENTRY[..], &[column, index]].concat(), value);
    }

    /// Answers a GET, or any other request as a GETBULK.
    fn answer(&mut self, request: &[u8]) -> Option<Vec<u8>> {
        self.requests += 1;
        let [version, community, (kind, pdu)] = items(items(request).first()?.1)[..] else {
            return None;
        };
        let [id, _, (_, repetitions), (_, asked)] = items(pdu)[..] else {
            return None;
        };
        let mut bindings = Vec::new();
        for (_, binding) in items(asked) {
            let oid = arcs(items(binding).first()?.1);
            let mut found = vec![(&oid, self.values.get(&oid))];
            if kind != GET {
                let later = self
                    .values
                    .range(oid.clone()..)
                    .filter(|&(next, _)| *next != oid);
                let later = later.take(usize::from(*repetitions.last()?).max(1));
                found = later.map(|(oid, value)| (oid, Some(value))).collect();
            }
            if found.is_empty() {
                bindings.extend(tlv(
                    SEQUENCE,
                    &[encode_oid(&oid), tlv(END_OF_VIEW, &[])].concat(),
                ));
            }
            for (oid, value) in found {
                let value = match value {
                    _ if *oid == SYS_UP_TIME => ticks(self.uptime()),
                    Some(value) => value.clone(),
                    None => tlv(NO_SUCH_INSTANCE, &[]),
                };
                bindings.extend(tlv(SEQUENCE, &[encode_oid(oid), value].concat()));
            }
        }
        let [version, community, id] =
            [version, community, id].map(|(tag, content)| tlv(tag, content));
        let zero = tlv(INTEGER, &[0]);
        let pdu = tlv(
            RESPONSE,
            &[id, zero.clone(), zero, tlv(SEQUENCE, &bindings)].concat(),
        );
        self.is_answering
            .then(|| tlv(SEQUENCE, &[version, community, pdu].concat()))
    }
}

fn tlv(tag: u8, content: &[u8]) -> Vec<u8> {
    let length = match content.len() {
        short @ 0..128 => vec![short as u8],
        long => vec![0x82, (long >> 8) as u8, long as u8],
    };
    [&[tag][..], &length, content].concat()
}

fn ticks(ticks: u32) -> Vec<u8> {
    let bytes = u64::from(ticks).to_be_bytes();
    let sign_bit = u64::from(ticks).leading_zeros() - 1;
    tlv(TICKS, &bytes[sign_bit as usize / 8..])
}

/// The tag and the content of each value in `bytes`.
fn items(mut bytes: &[u8]) -> Vec<(u8, &[u8])> {
    let mut items = Vec::new();
    while let [tag, length, rest @ ..] = bytes {
        let (digits, rest) = rest.split_at(usize::from(length.saturating_sub(0x80)));
        let long = digits
            .iter()
            .fold(0, |length, &digit| length << 8 | usize::from(digit));
        let (content, rest) = rest.split_at(if digits.is_empty() {
            usize::from(*length)
        } else {
            long
        });
        items.push((*tag, content));
        bytes = rest;
    }
    items
}

/// The arcs of an OID that begins with 1.3.
fn arcs(content: &[u8]) -> Vec<u32> {
    let encoded = content[1..].split_inclusive(|byte| byte & 0x80 == 0);
    let rest = encoded.map(|bytes| {
        bytes
            .iter()
            .fold(0, |arc, byte| arc << 7 | u32::from(byte & 0x7f))
    });
    [1, 3].into_iter().chain(rest).collect()
}

/// Encodes an OID that begins with 1.3, and whose arcs are below 16,384.
fn encode_oid(arcs: &[u32]) -> Vec<u8> {
    let mut content = vec![43];
    for &arc in &arcs[2..] {
        content.extend((arc > 0x7f).then_some(0x80 | (arc >> 7) as u8));
        content.push(arc as u8 & 0x7f);
    }
    tlv(OID, &content)
}
