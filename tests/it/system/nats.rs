//! Collectors and analysers on real JetStream servers.

mod issuing;
mod limits;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;

use super::faults::stored_outages;
use super::prometheus::Prometheus;
use crate::history;
use crate::proto::events_client::EventsClient;
use crate::support::{
    Cluster, Daemon, Folder, RING, eventually, free_address, get, nats_server, nats_table,
    numbered_outage, project, refusal,
};

const NO_FEEDS: &str = "listen = { grpc = \"127.0.0.1:0\", http = \"127.0.0.1:0\" }\n";

/// A TCP proxy to a server. While `is_cut`, it passes nothing on but keeps connections open.
fn line_to(runtime: &Runtime, server: SocketAddr, is_cut: Arc<AtomicBool>) -> SocketAddr {
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = listener.local_addr().unwrap();
    runtime.spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let is_cut = is_cut.clone();
            tokio::spawn(async move {
                let until = async |wanted| {
                    while is_cut.load(Ordering::Relaxed) != wanted {
                        tokio::time::sleep(Duration::from_millis(10)).await
                    }
                };
                let mut far = TcpStream::connect(server).await.ok()?;
                tokio::select! {
                    biased;
                    () = until(true) => until(false).await,
                    _ = tokio::io::copy_bidirectional(&mut near, &mut far) => {}
                }
                Some(())
            });
        }
    });
    address
}

/// Sends outages, each until it is acknowledged, and gives the numbers of those sent.
async fn load(
    address: SocketAddr,
    (element, first): (&str, u64),
    is_done: Arc<AtomicBool>,
) -> std::ops::Range<u64> {
    let mut client = EventsClient::new(
        tonic::transport::Channel::from_shared(format!("http://{address}"))
            .unwrap()
            .connect_lazy(),
    );
    let mut next = first;
    while !is_done.load(Ordering::Relaxed) {
        while client.submit(numbered_outage(element, next)).await.is_err() {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        next += 1;
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    first..next
}

fn await_progress(analyser: &Daemon, element: &str) {
    let failures = || {
        analyser
            .metric(&format!("ninesd_element_failures{{element=\"{element}\""))
            .unwrap_or(0.0)
    };
    let before = failures();
    eventually("more events", || (failures() > before + 20.0).then_some(()));
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn two_analysers_agree_after_everything_has_been_killed_or_cut_off() {
    let (runtime, mut cluster) = (Runtime::new().unwrap(), Cluster::start());
    let [is_cut, is_done] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    let line = cluster
        .addresses
        .map(|server| line_to(&runtime, server, is_cut.clone()));
    let mut collectors = [("north", cluster.addresses), ("south", line)].map(|(name, servers)| {
        let listen = format!(
            "listen = {{ grpc = \"{}\", http = \"127.0.0.1:0\" }}\n",
            free_address()
        );
        Daemon::collector(&(listen + &nats_table(&servers, &format!("name = \"{name}\""))))
    });
    let mut analysers = ["one", "two"].map(|name| {
        Daemon::start(&format!(
            "{RING}{NO_FEEDS}{}",
            nats_table(&cluster.addresses, &format!("name = \"{name}\""))
        ))
    });
    let senders = [(0, ("ams-ber", 0)), (1, ("fra-par", 100_000))]
        .map(|(at, own)| runtime.spawn(load(collectors[at].address("grpc"), own, is_done.clone())));
    let all_flows = |analysers: &[Daemon; 2]| {
        analysers.iter().for_each(|analyser| {
            ["ams-ber", "fra-par"]
                .iter()
                .for_each(|link| await_progress(analyser, link))
        })
    };

    all_flows(&analysers);
    for server in 0..3 {
        cluster.servers[server].kill();
        all_flows(&analysers);
        cluster.servers[server] = cluster.spawn(server);
        cluster.servers[server].logged("Server is ready");
        all_flows(&analysers);
    }
    for at in 0..2 {
        collectors[at].restart();
        analysers[at].process.kill();
        await_progress(&analysers[1 - at], "ams-ber");
        analysers[at].restart();
        all_flows(&analysers);
    }
    is_cut.store(true, Ordering::Relaxed);
    collectors[1].await_metric("ninesd_nats_connected", 0.0);
    collectors[1].restart();
    eventually("a backlog", || {
        collectors[1]
            .metric("ninesd_nats_outbox_messages")
            .filter(|&count| count > 200.0)
    });
    assert_eq!(
        get(collectors[1].address("http"), "/-/healthy").unwrap().0,
        200
    );
    analysers[0].json(&[
        "outage",
        "annotate",
        "ams-ber",
        "--ticket",
        "T-1",
        "--at",
        &crate::support::numbered_start(0).to_string(),
        "--author",
        "noc",
        "--reason",
        "test",
    ]);
    is_cut.store(false, Ordering::Relaxed);
    is_done.store(true, Ordering::Relaxed);

    let sent: Vec<u64> = senders
        .into_iter()
        .flat_map(|sender| runtime.block_on(sender).unwrap())
        .collect();
    let accounts = analysers.each_ref().map(|analyser| {
        analyser.await_metric("ninesd_element_failures", sent.len() as f64);
        assert!(
            stored_outages(analyser)
                .into_iter()
                .eq(sent.iter().map(|&number| (number, 2)))
        );
        assert_eq!(analyser.metric("ninesd_nats_missed_messages"), Some(0.0));
        let link = analyser.element("fra-par");
        json!([
            analyser.json(&["outage", "list", "--limit", "100000"]),
            link["downtime_seconds"],
            link["mttr_seconds"],
            analyser.service("bank")["downtime_seconds"]
        ])
    });
    assert!(accounts[0] == accounts[1] && accounts[1].to_string().contains("T-1"));

    let page = std::fs::read_to_string(project("docs/metrics.md")).unwrap();
    let listed = page
        .split("## With NATS")
        .nth(1)
        .unwrap()
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    listed.for_each(|name| assert!(analysers[0].metric(name).is_some(), "{name}"));

    let prometheus = Prometheus::scraping(&[&analysers[0], &analysers[1]]);
    analysers[1].json(&["send", "ams", "down"]);
    eventually("both replicas", || {
        (prometheus.query("ninesd_service_up == 0").len() == 2).then_some(())
    });
    assert_eq!(
        eventually("the alert", || Some(
            prometheus.firing("NinesdServiceDown").len()
        )
        .filter(|&count| count > 0)),
        1
    );
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn over_tls_shards_split_the_services_and_a_lost_stream_is_reported() {
    let (folder, address) = (Folder::with_certificates(), free_address());
    let settings = format!(
        "listen: \"{address}\"\nauthorization {{ user: noc, password: secret }}\ntls {{ cert_file: server.pem, key_file: server.key, ca_file: ca.pem, verify: true }}"
    );
    let mut server = nats_server(&folder, "first", &settings);
    let [password, ca, certificate, key] = [
        folder.write("password", "secret\n"),
        folder.path("ca.pem"),
        folder.path("client.pem"),
        folder.path("client.key"),
    ];
    let table = |more: &str| {
        nats_table(
            &[address],
            &format!(
                "user = \"noc\", password_file = {password:?}, ca = {ca:?}, certificate = {certificate:?}, key = {key:?}, {more}"
            ),
        )
    };
    let services: String = (0..10)
        .map(|n| format!("{{ id = \"s{n}\", up_when = \"x\" }},"))
        .collect();
    let network = format!("{NO_FEEDS}component = [{{ id = \"x\" }}]\nservice = [{services}]\n");
    let collector = Daemon::collector(&table("name = \"north\""));
    collector.json(&["send", "x", "down"]);
    assert!(
        collector
            .with_remote(&["status"], refusal)
            .contains("ask an analyser")
    );

    let shards = ["1/2", "2/2"].map(|shard| {
        Daemon::start(&format!(
            "{network}{}",
            table(&format!("shard = \"{shard}\""))
        ))
    });
    let mut ids: Vec<Value> = Vec::new();
    for shard in &shards {
        shard.await_state("x", "down");
        let services = shard.json(&["status"])["services"].take();
        assert!((1..10).contains(&services.as_array().unwrap().len()));
        ids.extend(
            services
                .as_array()
                .unwrap()
                .iter()
                .map(|service| service["id"].clone()),
        );
    }
    assert!(ids.len() == 10 && (0..10).all(|n| ids.contains(&json!(format!("s{n}")))));

    server.kill();
    let _server = nats_server(&folder, "second", &settings);
    collector.json(&["send", "x", "up"]);
    shards[0].await_state("x", "up");
    assert_eq!(shards[0].metric("ninesd_nats_missed_messages"), Some(1.0));
    assert!(
        shards[0]
            .process
            .log()
            .contains("the stream has been replaced")
    );
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn a_late_analyser_learns_what_was_observed_and_says_what_is_gone() {
    let (runtime, folder, address) = (Runtime::new().unwrap(), Folder::new(), free_address());
    let _server = nats_server(&folder, "only", &format!("listen: \"{address}\""));
    let mut collector = Daemon::collector(&nats_table(&[address], "name = \"north\""));
    collector.await_metric("ninesd_nats_connected", 1.0);
    collector.json(&["send", "r1", "up"]);
    std::thread::sleep(Duration::from_secs(1));
    collector.process.signal("TERM");
    assert!(collector.process.wait().success());
    runtime.block_on(async {
        let context =
            async_nats::jetstream::new(async_nats::connect(address.to_string()).await.unwrap());
        context
            .get_stream("NINESD")
            .await
            .unwrap()
            .purge()
            .sequence(2)
            .await
            .unwrap();
    });

    let nodes =
        "node = [{ id = \"r1\", collector = \"north\" }, { id = \"r2\", collector = \"south\" }]\n";
    let analyser = Daemon::start(&format!(
        "{NO_FEEDS}{nodes}{}",
        nats_table(&[address], "name = \"one\"")
    ));
    analyser.await_metric("ninesd_nats_missed_messages", 1.0);
    assert!(
        analyser
            .process
            .log()
            .contains("no longer holds messages 1 to 1")
    );
    let observed = |id| analyser.element(id)["coverage"].as_f64();
    eventually("the collector's time", || {
        observed("r1").filter(|&share| share > 0.0)
    });
    assert_eq!(observed("r2"), Some(0.0));
}

/// When `acme` took the detour, by the note on the analyser's report.
fn rerouted_at(analyser: &Daemon) -> Option<String> {
    let notes = history::late_2025(analyser)["notes"].to_string();
    Some(notes.split_once("acme (")?.1.split_once(')')?.0.to_owned())
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn analysers_agree_on_when_a_change_took_effect_whenever_each_is_reloaded() {
    let (folder, address) = (Folder::new(), free_address());
    let _server = nats_server(&folder, "only", &format!("listen: \"{address}\""));
    let config = |name: &str, network: &str| {
        let nats = nats_table(&[address], &format!("name = \"{name}\""));
        format!("{NO_FEEDS}{nats}{network}")
    };
    let direct = history::acme_routed(history::DIRECT);
    // The new service's first statement begins with the change, to the microsecond.
    let changed = history::acme_routed(history::DETOUR) + &history::service("bolt", "\"elm-oak\"");
    let change_time = |analyser: &Daemon| {
        let report = analyser.json(&["report", "--service", "bolt"]);
        history::instant(&report["statements"][0]["period"]["span"]["start"])
    };
    let statements = |analyser: &Daemon| history::timeless(&history::late_2025(analyser));
    let await_agreement = |analyser: &Daemon, first: &Daemon| {
        eventually("the time of the change", || {
            (change_time(analyser) == change_time(first)).then_some(())
        });
        assert_eq!(statements(analyser), statements(first));
        assert_eq!(rerouted_at(analyser), rerouted_at(first));
    };

    let [first, mut second, mut absent] =
        ["first", "second", "absent"].map(|name| Daemon::start(&config(name, &direct)));
    history::import(&first, &[history::TEN_HOURS_IN_DECEMBER]);
    for analyser in [&first, &second, &absent] {
        analyser.await_metric("ninesd_element_failures{element=\"elm-oak\"", 1.0);
    }
    absent.process.kill();

    let answer = history::reload(&first, &config("first", &changed), &[]);
    let reloaded_at = history::instant(&answer["changes"][0]["since"]);
    history::reload(&second, &config("second", &changed), &[]);
    Daemon::write_config(&absent.folder, &config("absent", &changed));
    absent.restart();
    await_agreement(&second, &first);
    await_agreement(&absent, &first);
    assert_eq!(change_time(&first), reloaded_at);
    assert!(rerouted_at(&first).is_some());
    assert_eq!(
        history::summaries(&history::late_2025(&absent))[1],
        "acme 12-01 to 01-01: 36000 s, credit 500"
    );

    // One `--since`, given to any of them, holds for all.
    absent.process.kill();
    second.json(&["reload", "--since", "2025-12-05T04:00Z"]);
    absent.restart();
    let mended = [
        "acme 11-01 to 12-01: 0 s, credit 0",
        "acme 12-01 to 01-01: 7200 s, credit 100",
        "bolt 12-05 to 01-01: 28800 s, credit 500",
    ];
    for analyser in [&first, &absent] {
        await_agreement(analyser, &second);
        assert_eq!(history::summaries(&history::late_2025(analyser)), mended);
    }

    // A later plain reload on one analyser does not undo the `--since` that another was given.
    history::reload(
        &first,
        &config("first", &direct),
        &["--since", "2025-12-05T11:00Z"],
    );
    history::reload(&second, &config("second", &direct), &[]);
    Daemon::write_config(&absent.folder, &config("absent", &direct));
    absent.restart();
    second.restart();
    assert_eq!(
        history::summaries(&history::late_2025(&first))[1..],
        [
            "acme 12-01 to 01-01: 10800 s, credit 100",
            "bolt 12-05 to 12-05: 25200 s, credit 500",
        ]
    );
    for analyser in [&second, &absent] {
        eventually("the same statements", || {
            (statements(analyser) == statements(&first)).then_some(())
        });
    }
}
