//! A mock of NetBox's REST API on loopback, and a way to compose a small network for it.
//!
//! ```text
//! let mut netbox = NetBox::default();
//! let [ams, fra] = [netbox.device("ams1", "Amsterdam"), netbox.device("fra1", "Frankfurt")];
//! netbox.address(ams, "192.0.2.1");
//! let ends = [netbox.interface(ams, "et-0/0/0"), netbox.interface(fra, "et-0/0/0")];
//! netbox.circuit("WL-7", "Example Fibre", ends);
//! let output = netbox.serve().convert(&folder.path("inventory"), &[]);
//! ```

use std::collections::{BTreeMap, HashMap};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Output;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde_json::{Value, json};

use super::{Folder, command};

pub const TOKEN: &str = "0123456789abcdef";

/// An object, by its list and its id.
#[derive(Clone, Copy)]
pub struct Object(&'static str, usize);

#[derive(Clone, Default)]
pub struct NetBox {
    lists: BTreeMap<&'static str, Vec<Value>>,
}

pub struct Request {
    /// The path, with its query.
    pub target: String,
    pub authorization: String,
}

/// Answers until it is dropped.
pub struct Server {
    pub url: String,
    address: SocketAddr,
    is_stopped: Arc<AtomicBool>,
}

impl NetBox {
    /// Adds an object to a list such as `dcim/devices`.
    pub fn add(&mut self, list: &'static str, mut fields: Value) -> Object {
        let objects = self.lists.entry(list).or_default();
        fields["id"] = json!(objects.len() + 1);
        objects.push(fields);
        Object(list, objects.len())
    }

    pub fn set(&mut self, Object(list, id): Object, field: &str, value: Value) {
        self.lists.get_mut(list).unwrap()[id - 1][field] = value;
    }

    /// The object as another one names it.
    pub fn brief(&self, Object(list, id): Object) -> Value {
        json!({ "id": id, "name": self.lists[list][id - 1]["name"] })
    }

    /// Takes an object out of its list, as a permission would. Do this last.
    pub fn hide(&mut self, Object(list, id): Object) {
        let objects = self.lists.get_mut(list).unwrap();
        objects.retain(|object| object["id"] != id);
    }

    pub fn device(&mut self, name: &str, site: &str) -> Object {
        let mut sites = self.lists.get("dcim/sites").into_iter().flatten();
        let site = match sites.position(|known| known["name"] == site) {
            Some(at) => Object("dcim/sites", at + 1),
            None => self.add("dcim/sites", json!({ "name": site })),
        };
        let fields =
            json!({ "name": name, "site": self.brief(site), "status": { "value": "active" } });
        self.add("dcim/devices", fields)
    }

    pub fn address(&mut self, device: Object, address: &str) {
        let address = json!({ "id": device.1, "address": format!("{address}/32") });
        self.set(device, "primary_ip4", address);
    }

    pub fn interface(&mut self, device: Object, name: &str) -> Object {
        let fields = json!({ "name": name, "device": self.brief(device), "enabled": true });
        self.add("dcim/interfaces", fields)
    }

    pub fn lag(&mut self, device: Object, name: &str, members: &[Object]) {
        let lag = self.interface(device, name);
        self.set(lag, "type", json!({ "value": "lag" }));
        for &member in members {
            self.set(member, "lag", self.brief(lag));
        }
    }

    /// Adds a panel with one rear port, and gives that and its front ports.
    pub fn panel<const N: usize>(&mut self, name: &str, site: &str) -> (Object, [Object; N]) {
        let panel = self.device(name, site);
        let device = self.brief(panel);
        let fields = json!({ "name": "Rear", "device": device, "positions": N });
        let rear = self.add("dcim/rear-ports", fields);
        let fronts = std::array::from_fn(|at| {
            let fields = json!({
                "name": format!("Front {}", at + 1),
                "device": device,
                "rear_port": self.brief(rear),
                "rear_port_position": at + 1,
            });
            self.add("dcim/front-ports", fields)
        });
        (rear, fronts)
    }

    pub fn cable(&mut self, a: Object, b: Object) -> Object {
        self.cable_between(&[a], &[b])
    }

    pub fn cable_between(&mut self, a: &[Object], b: &[Object]) -> Object {
        let end = |&Object(list, id): &Object| {
            let kind = list
                .trim_end_matches('s')
                .replace('-', "")
                .replace('/', ".");
            json!({ "object_type": kind, "object_id": id })
        };
        let [a_end, b_end] = [a, b].map(|ports| Value::from_iter(ports.iter().map(end)));
        let fields = json!({
            "status": { "value": "connected" },
            "a_terminations": a_end,
            "b_terminations": b_end,
        });
        let cable = self.add("dcim/cables", fields);
        for &port in a.iter().chain(b) {
            self.set(port, "cable", json!({ "id": cable.1 }));
        }
        cable
    }

    /// Adds a circuit that is cabled to both `ends`.
    pub fn circuit(&mut self, id: &str, provider: &str, ends: [Object; 2]) -> Object {
        let (circuit, terminations) = self.loose_circuit(id, provider);
        for (end, termination) in ends.into_iter().zip(terminations) {
            self.cable(end, termination);
        }
        circuit
    }

    /// Adds a circuit, and gives it and its terminations.
    pub fn loose_circuit(&mut self, id: &str, provider: &str) -> (Object, [Object; 2]) {
        let fields = json!({
            "cid": id,
            "provider": { "id": 1, "name": provider },
            "status": { "value": "active" },
        });
        let circuit = self.add("circuits/circuits", fields);
        let terminations = ["A", "Z"].map(|side| {
            let fields = json!({ "circuit": { "id": circuit.1 }, "term_side": side });
            self.add("circuits/circuit-terminations", fields)
        });
        (circuit, terminations)
    }

    /// Answers as NetBox does with `MAX_PAGE_SIZE` at `largest_page`, whatever the token.
    pub fn answer(&self, target: &str, largest_page: usize) -> (u16, Value) {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let Some(list) = path
            .strip_prefix("/api/")
            .and_then(|rest| rest.strip_suffix('/'))
        else {
            return (404, Value::Null);
        };
        let query: HashMap<_, _> = query
            .split('&')
            .filter_map(|pair| pair.split_once('='))
            .collect();
        let number = |key| query.get(key).map(|text| text.parse::<usize>().unwrap());
        let limit = number("limit").unwrap_or(50).min(largest_page);
        let offset = number("offset").unwrap_or(0);
        let objects = self.lists.get(list).map_or(&[][..], Vec::as_slice);
        let next = (offset + limit < objects.len()).then(|| {
            format!(
                "https://netbox.example.net{path}?limit={limit}&offset={}",
                offset + limit
            )
        });
        let results = Value::from_iter(objects.iter().skip(offset).take(limit).cloned());
        (
            200,
            json!({ "count": objects.len(), "next": next, "results": results }),
        )
    }

    /// Serves the network to whoever has [`TOKEN`].
    pub fn serve(&self) -> Server {
        let netbox = self.clone();
        Server::start(
            move |request| match request.authorization.strip_prefix("Token ") {
                Some(TOKEN) => netbox.answer(&request.target, 1000),
                Some(_) => (403, json!({ "detail": "Invalid token" })),
                None => (
                    403,
                    json!({ "detail": "Authentication credentials were not provided." }),
                ),
            },
        )
    }
}

impl Server {
    /// `answer` gives the status and the body for each request.
    pub fn start(answer: impl FnMut(&Request) -> (u16, Value) + Send + 'static) -> Self {
        Self::listen(None, answer)
    }

    /// As [`Self::start`], with the server's certificate of [`Folder::with_certificates`].
    pub fn start_with_tls(
        certificates: &Folder,
        answer: impl FnMut(&Request) -> (u16, Value) + Send + 'static,
    ) -> Self {
        let certificate = CertificateDer::from_pem_file(certificates.path("server.pem")).unwrap();
        let key = PrivateKeyDer::from_pem_file(certificates.path("server.key")).unwrap();
        #[allow(deprecated, reason = "ring is the provider that ninesd is built with")]
        let config = rustls::ServerConfig::builder().with_no_client_auth();
        let config = config.with_single_cert(vec![certificate], key).unwrap();
        Self::listen(Some(Arc::new(config)), answer)
    }

    fn listen(
        tls: Option<Arc<rustls::ServerConfig>>,
        mut answer: impl FnMut(&Request) -> (u16, Value) + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let is_stopped = Arc::new(AtomicBool::new(false));
        let stop = is_stopped.clone();
        std::thread::spawn(move || {
            let streams = listener.incoming().flatten();
            for stream in streams.take_while(|_| !stop.load(Ordering::SeqCst)) {
                match tls.clone().map(rustls::ServerConnection::new) {
                    Some(tls) => {
                        respond(rustls::StreamOwned::new(tls.unwrap(), stream), &mut answer)
                    }
                    None => respond(stream, &mut answer),
                };
            }
        });
        Self {
            url: format!("{scheme}://{address}"),
            address,
            is_stopped,
        }
    }

    /// Runs `convert` into the folder `out`, with [`TOKEN`].
    pub fn convert(&self, out: &str, args: &[&str]) -> Output {
        convert(&self.url, TOKEN, out, args)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::SeqCst);
        TcpStream::connect(self.address).ok();
    }
}

pub fn convert(url: &str, token: &str, out: &str, args: &[&str]) -> Output {
    let mut command = command();
    command
        .args(["convert", "--netbox", url, "--out", out])
        .args(args);
    command.env("NETBOX_TOKEN", token).output().unwrap()
}

/// `None` if the client went away.
fn respond(
    mut stream: impl Read + Write,
    answer: &mut impl FnMut(&Request) -> (u16, Value),
) -> Option<()> {
    let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let authorization = head
        .iter()
        .find_map(|line| line.strip_prefix("authorization: "));
    let (status, body) = answer(&Request {
        target: head.first()?.split(' ').nth(1)?.to_owned(),
        authorization: authorization.unwrap_or("").to_owned(),
    });
    let body = body.to_string();
    let length = body.len();
    let response = format!(
        "HTTP/1.1 {status} \r\nContent-Length: {length}\r\nConnection: close\r\n\r\n{body}"
    );
    stream.write_all(response.as_bytes()).ok()?;
    stream.flush().ok()
}
