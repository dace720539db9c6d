//! The gRPC interface, through a generated client.

use tokio_stream::StreamExt;
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_request::MessageRequest,
};

use crate::proto::State::{Down, Unspecified, Up};
use crate::proto::events_client::EventsClient;
use crate::proto::queries_client::QueriesClient;
use crate::proto::{self, Event, SubmitRequest};
use crate::support::{Daemon, RING, event};

fn request(events: Vec<Event>) -> SubmitRequest {
    SubmitRequest {
        events,
        ..SubmitRequest::default()
    }
}

#[tokio::test]
async fn a_batch_keeps_its_good_events_and_a_retry_counts_once() {
    let daemon = Daemon::start(RING);
    let mut client = EventsClient::new(daemon.channel().await);
    let batch = request(vec![
        event("ams-ber", Down, 100),
        event("ams-bre", Down, 100),
        event("ams-ber", Unspecified, 100),
        Event {
            time: Some(proto::Timestamp {
                seconds: i64::MAX,
                nanos: -1,
            }),
            ..event("ams-ber", Down, 0)
        },
        Event {
            host: "ber".into(),
            interface: "xe-0/0/1".into(),
            ..event("", Up, 40)
        },
        Event {
            host: "ber".into(),
            interface: "xe-9/9/9".into(),
            ..event("", Up, 40)
        },
        Event {
            id: "poll-1".into(),
            time: None,
            ..event("fra-par", Up, 0)
        },
    ]);
    let first = client.submit(batch.clone()).await.unwrap().into_inner();
    assert_eq!(
        (first.stored, first.duplicates, first.unmatched[0].index),
        (4, 0, 5)
    );
    assert_eq!(
        first
            .rejected
            .iter()
            .map(|rejection| rejection.index)
            .collect::<Vec<_>>(),
        [1, 2, 3]
    );
    assert!(
        first.rejected[0]
            .reason
            .contains("did you mean \"ams-ber\"")
    );
    let retry = client.submit(batch).await.unwrap().into_inner();
    assert_eq!((retry.stored, retry.duplicates), (0, 4));
    assert_eq!(daemon.element("ams-ber")["downtime_seconds"], 60.0);
    assert_eq!(
        daemon.metric("ninesd_input_rejected_total{feed=\"grpc\",reason=\"invalid\"}"),
        Some(6.0)
    );

    let too_many = client
        .submit(request(vec![Event::default(); 50_001]))
        .await
        .unwrap_err();
    assert_eq!(too_many.code(), Code::InvalidArgument);
}

#[tokio::test]
async fn whatever_a_stream_acknowledged_survives_a_kill() {
    let mut daemon = Daemon::start(RING);
    let outages = (1..100_000).map(|n| {
        request(vec![
            event("ams-ber", Down, n * 400 + 1),
            event("ams-ber", Up, n * 400),
        ])
    });
    let mut responses = EventsClient::new(daemon.channel().await)
        .submit_stream(tokio_stream::iter(outages))
        .await
        .unwrap()
        .into_inner();
    for _ in 0..300 {
        assert_eq!(responses.next().await.unwrap().unwrap().stored, 2);
    }
    daemon.restart();
    let link = daemon.element("ams-ber");
    assert!(link["failures"].as_u64().unwrap() >= 300);
    assert_eq!(link["mttr_seconds"], 1.0);
}

#[tokio::test]
async fn queries_page_filter_and_refuse() {
    let daemon = Daemon::start(RING);
    let mut client = QueriesClient::new(daemon.channel().await);
    let (mut ids, mut page_token) = (Vec::new(), String::new());
    loop {
        let page = client
            .list_elements(proto::ListElementsRequest {
                ids: Vec::new(),
                page_size: 3,
                page_token,
            })
            .await
            .unwrap()
            .into_inner();
        ids.extend(page.elements.into_iter().map(|element| element.id));
        page_token = page.next_page_token;
        if page_token.is_empty() {
            break;
        }
    }
    assert_eq!(
        ids,
        [
            "ams", "fra", "ams-ber", "ber-fra", "fra-par", "par-ams", "ber", "par"
        ]
    );
    assert_eq!(
        client
            .list_rings(proto::ListRingsRequest::default())
            .await
            .unwrap()
            .into_inner()
            .rings[0]
            .id,
        "west"
    );
    let replacements = client
        .list_replacements(proto::ListReplacementsRequest {})
        .await
        .unwrap()
        .into_inner();
    assert_eq!(
        replacements.classes[0]
            .replacement
            .as_ref()
            .unwrap()
            .optimal_hours
            .map(f64::round),
        Some(1096.0)
    );
    let unknown = client
        .list_services(proto::ListServicesRequest {
            ids: vec!["bnak".into()],
        })
        .await
        .unwrap_err();
    assert_eq!(
        (unknown.code(), unknown.message()),
        (
            Code::NotFound,
            "no service has the id \"bnak\"; did you mean \"bank\"?"
        )
    );
}

#[tokio::test]
async fn alerts_are_streamed_as_they_change() {
    let daemon = Daemon::start(RING);
    let mut alerts = QueriesClient::new(daemon.channel().await)
        .watch_alerts(proto::ListAlertsRequest {})
        .await
        .unwrap()
        .into_inner();
    assert!(alerts.next().await.unwrap().unwrap().alerts.is_empty());
    daemon.json(&["send", "ams-ber", "down"]);
    let alert = alerts.next().await.unwrap().unwrap().alerts.remove(0);
    assert_eq!([alert.kind, alert.subject], ["protection_lost", "bank"]);
    assert!(
        alert
            .reason
            .contains("with ams-ber down: it goes down if fra-par, par-ams or par fails"),
        "{}",
        alert.reason
    );
}

#[tokio::test]
async fn health_and_reflection_answer() {
    let daemon = Daemon::start(RING);
    let mut health = HealthClient::new(daemon.channel().await)
        .watch(HealthCheckRequest::default())
        .await
        .unwrap()
        .into_inner();
    while health.next().await.unwrap().unwrap().status() != ServingStatus::Serving {}

    let asked = [
        MessageRequest::ListServices(String::new()),
        MessageRequest::FileContainingSymbol("ninesd.v1.Events".into()),
    ];
    let asked = asked.map(|request| ServerReflectionRequest {
        host: String::new(),
        message_request: Some(request),
    });
    let answers = ServerReflectionClient::new(daemon.channel().await)
        .server_reflection_info(tokio_stream::iter(asked))
        .await;
    let answers: Vec<String> = answers
        .unwrap()
        .into_inner()
        .map(|answer| format!("{:?}", answer.unwrap()))
        .collect()
        .await;
    assert!(
        ["Events", "Queries", "Corrections"]
            .iter()
            .all(|name| answers[0].contains(&format!("ninesd.v1.{name}")))
    );
    assert!(answers[1].contains("FileDescriptorResponse"));
}

#[tokio::test]
async fn an_answer_lists_few_remarks_and_counts_them_all() {
    let daemon = Daemon::start(RING);
    let mut client = EventsClient::new(daemon.channel().await);
    let host = |number| format!("{number:0>200}");
    let unmatched = (0..30_000).map(|number| Event {
        host: host(number),
        ..event("", Down, 100)
    });
    let rejected = (0..20_000).map(|number| Event {
        layer: "?".repeat(if number < 100 { 50_000 } else { 1 }),
        ..event("ams-ber", Down, 100)
    });
    let events = request(unmatched.chain(rejected).collect());
    let answer = client.submit(events).await.unwrap().into_inner();
    assert_eq!(
        [answer.stored, answer.unmatched_count, answer.rejected_count],
        [30_000, 30_000, 20_000]
    );
    assert_eq!([answer.unmatched.len(), answer.rejected.len()], [500, 500]);
    assert_eq!(answer.rejected[0].index, 30_000);

    let hosts = (0..30_000).map(host).collect();
    let answer = client.heartbeat(proto::HeartbeatRequest { hosts }).await;
    assert_eq!(answer.unwrap().into_inner().unknown_count, 30_000);
}
