//! `ninesd.v1.Queries`.

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::state::{QueriesService, answer, fresh_assessment};
use crate::model::Span;
use crate::proto::queries_server::Queries;
use crate::proto::{self, ListAlertsResponse};
use crate::query;

type Answer<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl Queries for QueriesService {
    type WatchAlertsStream = ReceiverStream<Result<ListAlertsResponse, Status>>;

    async fn get_status(&self, _: Request<proto::GetStatusRequest>) -> Answer<proto::Status> {
        let inventory = self.intake.inventory();
        let unrecognised = inventory.unrecognised().clone();
        answer(&self.figures, move |assessment| {
            Ok(proto::Status {
                pollers: query::pollers(&inventory.polls),
                ..query::status(assessment, Span::ALWAYS, &unrecognised)?
            })
        })
        .await
    }

    async fn get_timezones(
        &self,
        request: Request<proto::GetTimezonesRequest>,
    ) -> Answer<proto::Timezones> {
        let zone = self.config.borrow().policy.timezone.clone();
        let snapshot = self.figures.snapshot();
        let history = snapshot
            .as_ref()
            .map(|snapshot| &*snapshot.assessment.basis.history);
        Ok(Response::new(query::timezones(
            &zone,
            history,
            request.get_ref(),
        )))
    }

    async fn list_elements(
        &self,
        request: Request<proto::ListElementsRequest>,
    ) -> Answer<proto::ListElementsResponse> {
        answer(&self.figures, move |assessment| {
            query::list_elements(assessment, request.get_ref().clone())
        })
        .await
    }

    async fn list_services(
        &self,
        request: Request<proto::ListServicesRequest>,
    ) -> Answer<proto::ListServicesResponse> {
        answer(&self.figures, move |assessment| {
            query::list_services(assessment, request.get_ref().clone())
        })
        .await
    }

    async fn list_rings(
        &self,
        request: Request<proto::ListRingsRequest>,
    ) -> Answer<proto::ListRingsResponse> {
        answer(&self.figures, move |assessment| {
            query::list_rings(assessment, request.get_ref().clone())
        })
        .await
    }

    async fn list_outages(
        &self,
        request: Request<proto::ListOutagesRequest>,
    ) -> Answer<proto::ListOutagesResponse> {
        answer(&self.figures, move |assessment| {
            query::list_outages(&assessment.basis.history, request.get_ref().clone())
        })
        .await
    }

    async fn list_doubts(
        &self,
        request: Request<proto::ListDoubtsRequest>,
    ) -> Answer<proto::ListDoubtsResponse> {
        answer(&self.figures, move |assessment| {
            query::list_doubts(&assessment.basis.history, *request.get_ref())
        })
        .await
    }

    async fn what_if(
        &self,
        request: Request<proto::WhatIfRequest>,
    ) -> Answer<proto::WhatIfResponse> {
        answer(&self.figures, move |assessment| {
            query::what_if(assessment, request.get_ref().clone())
        })
        .await
    }

    async fn check_work(
        &self,
        request: Request<proto::CheckWorkRequest>,
    ) -> Answer<proto::CheckWorkResponse> {
        answer(&self.figures, move |assessment| {
            query::check_work(assessment, request.get_ref().clone())
        })
        .await
    }

    async fn list_failure_modes(
        &self,
        request: Request<proto::ListFailureModesRequest>,
    ) -> Answer<proto::ListFailureModesResponse> {
        answer(&self.figures, move |assessment| {
            query::failure_modes(assessment, *request.get_ref())
        })
        .await
    }

    async fn rank_upgrades(
        &self,
        request: Request<proto::RankUpgradesRequest>,
    ) -> Answer<proto::RankUpgradesResponse> {
        answer(&self.figures, move |assessment| {
            query::rank_upgrades(assessment, request.get_ref().clone())
        })
        .await
    }

    async fn list_shared_risks(
        &self,
        request: Request<proto::ListSharedRisksRequest>,
    ) -> Answer<proto::ListSharedRisksResponse> {
        answer(&self.figures, move |assessment| {
            query::list_shared_risks(assessment, *request.get_ref())
        })
        .await
    }

    async fn get_plan(&self, request: Request<proto::GetPlanRequest>) -> Answer<proto::Plan> {
        answer(&self.figures, move |assessment| {
            query::plan(assessment, *request.get_ref())
        })
        .await
    }

    async fn explain(&self, request: Request<proto::ExplainRequest>) -> Answer<proto::Explanation> {
        answer(&self.figures, move |assessment| {
            query::explain(assessment, request.get_ref().clone())
        })
        .await
    }

    async fn list_replacements(
        &self,
        _: Request<proto::ListReplacementsRequest>,
    ) -> Answer<proto::ListReplacementsResponse> {
        answer(&self.figures, query::list_replacements).await
    }

    async fn list_claims(
        &self,
        request: Request<proto::ListClaimsRequest>,
    ) -> Answer<proto::ListClaimsResponse> {
        let config = self.config.borrow().clone();
        answer(&self.figures, move |assessment| {
            query::list_claims(&assessment.basis.history, &config.issuer, request.get_ref())
        })
        .await
    }

    async fn list_statements(
        &self,
        request: Request<proto::ListStatementsRequest>,
    ) -> Answer<proto::ListStatementsResponse> {
        self.answer_billing(move |billing| billing.list_statements(request.get_ref().clone()))
            .await
    }

    async fn get_month_end(
        &self,
        request: Request<proto::MonthEndRequest>,
    ) -> Answer<proto::MonthEnd> {
        self.answer_billing(move |billing| billing.month_end(request.get_ref(), &[]))
            .await
    }

    async fn list_corrections(
        &self,
        _: Request<proto::ListCorrectionsRequest>,
    ) -> Answer<proto::ListCorrectionsResponse> {
        answer(&self.figures, |assessment| {
            Ok(query::list_corrections(&assessment.basis.history))
        })
        .await
    }

    async fn list_alerts(
        &self,
        _: Request<proto::ListAlertsRequest>,
    ) -> Answer<proto::ListAlertsResponse> {
        answer(&self.figures, |assessment| {
            Ok(ListAlertsResponse {
                alerts: query::alerts(assessment),
            })
        })
        .await
    }

    async fn watch_alerts(
        &self,
        _: Request<proto::ListAlertsRequest>,
    ) -> Answer<Self::WatchAlertsStream> {
        fresh_assessment(&self.figures).await?;
        let (mut figures, (sender, receiver)) = (self.figures.clone(), mpsc::channel(1));
        // The channel holds one list, so a slow client skips to the latest alerts and delays nobody
        // else.
        tokio::spawn(self.stop.clone().run_until_cancelled_owned(async move {
            let mut last = None;
            while let Ok(room) = sender.reserve().await {
                figures.published.mark_unchanged();
                let alerts = figures
                    .snapshot()
                    .map(|snapshot| query::alerts(&snapshot.assessment));
                if alerts != last {
                    room.send(Ok(ListAlertsResponse {
                        alerts: alerts.clone().unwrap_or_default(),
                    }));
                    last = alerts;
                }
                if figures.published.changed().await.is_err() {
                    return;
                }
            }
        }));
        Ok(Response::new(ReceiverStream::new(receiver)))
    }
}
