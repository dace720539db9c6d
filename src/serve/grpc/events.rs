//! `ninesd.v1.Events`.

use std::pin::Pin;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::state::EventsService;
use crate::clock;
use crate::ingest::{Outcome, Receipt, Submission, Submitted};
use crate::model::{Stamp, Time};
use crate::proto::events_server::Events;
use crate::proto::{self, HeartbeatRequest, HeartbeatResponse, SubmitRequest, SubmitResponse};
use crate::text::{parse_layer, printable};

/// How many requests of one stream may wait for the disk at the same time.
const IN_FLIGHT: usize = 64;
/// Keeps an answer under the 4 MB that clients take.
const MOST_UNKNOWN_HOSTS: usize = 1000;

type Pending = Pin<Box<dyn Future<Output = Result<SubmitResponse, Status>> + Send>>;

impl EventsService {
    async fn queue(&self, request: SubmitRequest) -> Result<Pending, Status> {
        let submission = Submission {
            feed: "grpc",
            covers: request
                .covers
                .map(proto::TimeSpan::closed)
                .transpose()
                .map_err(Status::invalid_argument)?,
            source: request.source,
            events: request.events.into_iter().map(submitted).collect(),
            is_archive: request.is_archive,
            keeps_unknown: request.is_archive,
        };
        let stored = submission
            .queue(&self.intake)
            .await
            .map_err(Status::invalid_argument)?;
        Ok(Box::pin(async { Ok(stored.await?.into()) }))
    }
}

fn submitted(event: proto::Event) -> Result<Submitted, String> {
    let state = event
        .state()
        .known()
        .ok_or("it has no state; expected UP, DOWN, ADMIN_DOWN or RESTART")?;
    let stamp = match event.time.map(Time::try_from).transpose()? {
        None => Stamp::Missing,
        Some(time) if event.time_is_local => Stamp::Local(time),
        Some(time) => Stamp::Exact(time),
    };
    let layer = (!event.layer.is_empty())
        .then(|| parse_layer(&event.layer))
        .transpose()?;
    let proto::Event {
        id,
        element,
        host,
        interface,
        sequence,
        cause,
        fault,
        text,
        ..
    } = event;
    Ok(Submitted {
        id,
        element,
        host,
        interface,
        state,
        layer,
        stamp,
        sequence,
        cause,
        fault,
        text,
    })
}

#[tonic::async_trait]
impl Events for EventsService {
    type SubmitStreamStream = Pin<Box<dyn Stream<Item = Result<SubmitResponse, Status>> + Send>>;

    async fn submit(
        &self,
        request: Request<SubmitRequest>,
    ) -> Result<Response<SubmitResponse>, Status> {
        self.queue(request.into_inner())
            .await?
            .await
            .map(Response::new)
    }

    async fn submit_stream(
        &self,
        request: Request<Streaming<SubmitRequest>>,
    ) -> Result<Response<Self::SubmitStreamStream>, Status> {
        let service = self.clone();
        let mut requests = request.into_inner();
        let (queue, queued) = mpsc::channel(IN_FLIGHT);
        tokio::spawn(async move {
            loop {
                let pending = match service.stop.run_until_cancelled(requests.next()).await {
                    Some(None) => return,
                    Some(Some(Ok(request))) => service.queue(request).await,
                    Some(Some(Err(status))) => Err(status),
                    None => Err(Status::unavailable("the daemon is shutting down")),
                };
                let is_last = pending.is_err();
                if queue.send(pending).await.is_err() || is_last {
                    return;
                }
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(queued).then(
            async |pending: Result<Pending, Status>| pending?.await,
        ))))
    }

    async fn heartbeat(
        &self,
        request: Request<HeartbeatRequest>,
    ) -> Result<Response<HeartbeatResponse>, Status> {
        let inventory = self.intake.inventory();
        let now = clock::now();
        let mut unknown_hosts = Vec::new();
        for host in request.into_inner().hosts {
            match inventory.directory.node(Some(&host), None, now) {
                Ok(node) => inventory.liveness.hear(node, now),
                Err(_) => unknown_hosts.push(host),
            }
        }
        let listed = unknown_hosts.iter().take(MOST_UNKNOWN_HOSTS);
        Ok(Response::new(HeartbeatResponse {
            unknown_hosts: listed.map(|host| printable(host)).collect(),
            unknown_count: unknown_hosts.len() as u32,
        }))
    }
}

impl From<Outcome> for proto::SubmitResponse {
    fn from(outcome: Outcome) -> Self {
        let rejected_count = outcome.rejected.count as u32;
        let unmatched_count = outcome.unmatched.count as u32;
        let [rejected, unmatched] = [outcome.rejected, outcome.unmatched].map(|remarks| {
            remarks
                .listed
                .into_iter()
                .map(|remark| proto::Remark {
                    index: remark.index as u32,
                    reason: remark.reason,
                })
                .collect()
        });
        let Receipt { stored, duplicates } = outcome.receipt;
        Self {
            stored,
            duplicates,
            rejected,
            unmatched,
            rejected_count,
            unmatched_count,
            span: outcome.span.map(Into::into),
        }
    }
}
