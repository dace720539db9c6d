//! Three JetStream servers on loopback.

use std::net::SocketAddr;
use std::process::Command;

use super::{Folder, Process, free_address};

pub struct Cluster {
    pub servers: Vec<Process>,
    pub addresses: [SocketAddr; 3],
    routes: [SocketAddr; 3],
    folder: Folder,
}

pub fn nats_server(folder: &Folder, name: &str, settings: &str) -> Process {
    let config = format!(
        "server_name: {name}\njetstream {{ store_dir: {:?} }}\n{settings}",
        folder.path(name)
    );
    let mut command = Command::new("/usr/sbin/nats-server");
    command
        .args(["--config", &folder.write(&format!("{name}.conf"), config)])
        .current_dir(folder.path(""));
    Process::start(&mut command, folder.path(&format!("{name}.log")))
}

impl Cluster {
    pub fn start() -> Self {
        let [addresses, routes] = [(); 2].map(|()| [(); 3].map(|()| free_address()));
        let mut cluster = Self {
            servers: Vec::new(),
            addresses,
            routes,
            folder: Folder::new(),
        };
        cluster.servers = (0..3).map(|server| cluster.spawn(server)).collect();
        cluster
    }

    /// Starts one server. It does not advertise the others to clients, so a test can cut a client
    /// off.
    pub fn spawn(&self, server: usize) -> Process {
        let routes = self.routes.map(|route| format!("nats://{route}"));
        let cluster = format!(
            "cluster {{ name: test, no_advertise: true, listen: \"{}\", routes: {routes:?} }}",
            self.routes[server]
        );
        nats_server(
            &self.folder,
            &format!("server{server}"),
            &format!("listen: \"{}\"\n{cluster}", self.addresses[server]),
        )
    }
}

/// The `[nats]` table, on one line.
pub fn nats_table(servers: &[SocketAddr], more: &str) -> String {
    let urls: Vec<String> = servers
        .iter()
        .map(|address| format!("nats://{address}"))
        .collect();
    format!("nats = {{ url = {urls:?}, {more} }}\n")
}
