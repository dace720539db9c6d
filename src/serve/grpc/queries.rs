//! `ninesd.v1.Queries`.

use std::ops::Range;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::corrections::element;
use super::state::QueriesService;
use crate::analysis::{Assessment, Detail, Model};
use crate::journal;
use crate::model::{ConditionIx, ElementIx, Span, did_you_mean};
use crate::proto::explain_request::Subject;
use crate::proto::queries_server::Queries;
use crate::proto::{self, ListAlertsResponse};
use crate::serve::{decisions, past, view};

const LARGEST_PAGE: usize = 5000;
const OUTAGES: Range<usize> = 100..100_000;
const MOST_REPORTS: usize = 1000;
const MOST_SETS: u32 = 10_000;

type Answer<T> = Result<Response<T>, Status>;

/// The services with these ids; all of them if there are none.
pub fn services(model: &Model, ids: &[String]) -> Result<Vec<ConditionIx>, Status> {
    roots(model, model.network.service_ixs(), "service", ids)
}

fn rings(model: &Model, ids: &[String]) -> Result<Vec<ConditionIx>, Status> {
    roots(model, model.network.ring_ixs(), "ring", ids)
}

fn roots(
    model: &Model,
    among: impl Iterator<Item = ConditionIx> + Clone,
    what: &str,
    ids: &[String],
) -> Result<Vec<ConditionIx>, Status> {
    if ids.is_empty() {
        return Ok(among.collect());
    }
    let find = |id: &String| {
        among
            .clone()
            .find(|&root| **model.id(root) == **id)
            .ok_or_else(|| {
                let hint = did_you_mean(id, among.clone().map(|root| &**model.id(root)));
                Status::not_found(format!("no {what} has the id {id:?}{hint}"))
            })
    };
    ids.iter().map(find).collect()
}

fn elements(assessment: &Assessment, ids: &[String]) -> Result<Vec<ElementIx>, Status> {
    let ledger = &assessment.basis.ledger;
    if ids.is_empty() {
        Ok(ledger.network.element_ixs().collect())
    } else {
        ids.iter().map(|id| element(ledger, id)).collect()
    }
}

fn views(assessment: &Assessment, roots: Vec<ConditionIx>) -> Vec<proto::Service> {
    roots
        .into_iter()
        .map(|root| view::service(assessment, root, Span::ALWAYS))
        .collect()
}

#[tonic::async_trait]
impl Queries for QueriesService {
    type WatchAlertsStream = ReceiverStream<Result<ListAlertsResponse, Status>>;

    async fn get_status(&self, _: Request<proto::GetStatusRequest>) -> Answer<proto::Status> {
        self.answer(|assessment| Ok(view::status(assessment, Span::ALWAYS)))
            .await
    }

    async fn list_elements(
        &self,
        request: Request<proto::ListElementsRequest>,
    ) -> Answer<proto::ListElementsResponse> {
        let proto::ListElementsRequest {
            ids,
            page_size,
            page_token,
        } = request.into_inner();
        let start = if page_token.is_empty() {
            Ok(0)
        } else {
            page_token.parse::<usize>()
        };
        let start =
            start.map_err(|_| Status::invalid_argument("the page_token is not from a response"))?;
        let size = if page_size == 0 {
            LARGEST_PAGE
        } else {
            LARGEST_PAGE.min(page_size as usize)
        };
        self.answer(move |assessment| {
            let (all, end) = (elements(assessment, &ids)?, start.saturating_add(size));
            Ok(proto::ListElementsResponse {
                elements: all
                    .iter()
                    .skip(start)
                    .take(size)
                    .map(|&it| view::element(assessment, it, Span::ALWAYS))
                    .collect(),
                next_page_token: if end < all.len() {
                    end.to_string()
                } else {
                    String::new()
                },
            })
        })
        .await
    }

    async fn list_services(
        &self,
        request: Request<proto::ListServicesRequest>,
    ) -> Answer<proto::ListServicesResponse> {
        let ids = request.into_inner().ids;
        self.answer(move |it| {
            Ok(proto::ListServicesResponse {
                services: views(it, services(&it.basis.model, &ids)?),
            })
        })
        .await
    }

    async fn list_rings(
        &self,
        request: Request<proto::ListRingsRequest>,
    ) -> Answer<proto::ListRingsResponse> {
        let ids = request.into_inner().ids;
        self.answer(move |it| {
            Ok(proto::ListRingsResponse {
                rings: views(it, rings(&it.basis.model, &ids)?),
            })
        })
        .await
    }

    async fn list_replacements(
        &self,
        _: Request<proto::ListReplacementsRequest>,
    ) -> Answer<proto::ListReplacementsResponse> {
        self.answer(|assessment| {
            Ok(proto::ListReplacementsResponse {
                classes: view::classes(assessment, Span::ALWAYS),
                replacements: view::replacements(assessment),
            })
        })
        .await
    }

    async fn list_alerts(
        &self,
        _: Request<proto::ListAlertsRequest>,
    ) -> Answer<ListAlertsResponse> {
        self.answer(|assessment| {
            Ok(ListAlertsResponse {
                alerts: view::alerts(assessment),
            })
        })
        .await
    }

    async fn watch_alerts(
        &self,
        _: Request<proto::ListAlertsRequest>,
    ) -> Answer<Self::WatchAlertsStream> {
        self.assessment().await?;
        let (mut figures, (sender, receiver)) = (self.figures.clone(), mpsc::channel(1));
        // A slow reader skips to the latest list, and holds nothing up.
        tokio::spawn(self.stop.clone().run_until_cancelled_owned(async move {
            let mut last = None;
            while let Ok(room) = sender.reserve().await {
                figures.published.mark_unchanged();
                let alerts = figures
                    .snapshot()
                    .map(|snapshot| view::alerts(&snapshot.assessment));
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

    async fn list_outages(
        &self,
        request: Request<proto::ListOutagesRequest>,
    ) -> Answer<proto::ListOutagesResponse> {
        let (request, data_dir) = (request.into_inner(), self.config().data_dir.clone());
        let range = request
            .span
            .unwrap_or_default()
            .open_ended()
            .map_err(Status::invalid_argument)?;
        let limit = if request.limit == 0 {
            OUTAGES.start
        } else {
            OUTAGES.end.min(request.limit as usize)
        };
        self.answer(move |assessment| {
            let ledger = &assessment.basis.ledger;
            let mut found = ledger.outages(elements(assessment, &request.elements)?, range);
            found.retain(|(_, outage)| outage.is_open || !request.only_open);
            let failed = |error: journal::Error| Status::internal(error.to_string());
            let journal = request
                .with_reports
                .then(|| journal::Reader::open(&data_dir))
                .transpose()
                .map_err(failed)?;
            let mut outages = Vec::new();
            for &(element, outage) in &found[found.len().saturating_sub(limit)..] {
                let mut shown = view::outage(&assessment.basis, element, outage);
                if let Some(journal) = &journal {
                    for (time, id) in ledger
                        .reports_behind(element, outage)
                        .into_iter()
                        .take(MOST_REPORTS)
                    {
                        shown.reports.extend(
                            journal
                                .report(id)
                                .map_err(failed)?
                                .map(|it| view::report(&it, time)),
                        );
                    }
                }
                outages.push(shown);
            }
            Ok(proto::ListOutagesResponse {
                outages,
                total: found.len() as u64,
            })
        })
        .await
    }

    async fn list_doubts(
        &self,
        request: Request<proto::ListDoubtsRequest>,
    ) -> Answer<proto::ListDoubtsResponse> {
        let (request, data_dir) = (request.into_inner(), self.config().data_dir.clone());
        let range = request
            .span
            .unwrap_or_default()
            .open_ended()
            .map_err(Status::invalid_argument)?;
        self.answer(move |assessment| {
            let listed = journal::Reader::open(&data_dir).and_then(|journal| {
                view::doubts(&assessment.basis, (range, request.limit), |id| {
                    journal.report(id)
                })
            });
            listed.map_err(|error| Status::internal(error.to_string()))
        })
        .await
    }

    async fn what_if(
        &self,
        request: Request<proto::WhatIfRequest>,
    ) -> Answer<proto::WhatIfResponse> {
        self.answer(|assessment| decisions::what_if(assessment, request.into_inner()))
            .await
    }

    async fn check_work(
        &self,
        request: Request<proto::CheckWorkRequest>,
    ) -> Answer<proto::CheckWorkResponse> {
        self.answer(|assessment| decisions::check_work(assessment, request.into_inner()))
            .await
    }

    async fn list_failure_modes(
        &self,
        request: Request<proto::ListFailureModesRequest>,
    ) -> Answer<proto::ListFailureModesResponse> {
        self.answer(|assessment| decisions::failure_modes(assessment, request.into_inner()))
            .await
    }

    async fn rank_upgrades(
        &self,
        request: Request<proto::RankUpgradesRequest>,
    ) -> Answer<proto::RankUpgradesResponse> {
        self.answer(|assessment| decisions::rank_upgrades(assessment, request.into_inner()))
            .await
    }

    async fn list_statements(
        &self,
        request: Request<proto::ListStatementsRequest>,
    ) -> Answer<proto::ListStatementsResponse> {
        let request = request.into_inner();
        let range = request
            .span
            .unwrap_or_default()
            .open_ended()
            .map_err(Status::invalid_argument)?;
        let config = self.config();
        self.answer(move |assessment| {
            let statements = if request.current_topology {
                view::statements(&assessment.basis, &request.services, range, |_| true)
            } else {
                past::statements(&assessment.basis, &config, &request.services, range)
                    .map_err(|error| Status::internal(format!("{error:#}")))?
            };
            // A service that is gone still has its past.
            let without: Vec<String> = request
                .services
                .into_iter()
                .filter(|id| statements.iter().all(|it| it.service != *id))
                .collect();
            services(&assessment.basis.model, &without)?;
            Ok(proto::ListStatementsResponse { statements })
        })
        .await
    }

    async fn list_corrections(
        &self,
        _: Request<proto::ListCorrectionsRequest>,
    ) -> Answer<proto::ListCorrectionsResponse> {
        self.answer(|assessment| Ok(view::corrections(&assessment.basis.ledger)))
            .await
    }

    async fn explain(&self, request: Request<proto::ExplainRequest>) -> Answer<proto::Explanation> {
        let request = request.into_inner();
        if request.cut_sets.max(request.path_sets) > MOST_SETS {
            return Err(Status::invalid_argument(format!(
                "at most {MOST_SETS} sets can be listed"
            )));
        }
        let detail = Detail {
            importance: true,
            cut_sets: request.cut_sets as usize,
            path_sets: request.path_sets as usize,
            demand_curve: request.demand_curve,
        };
        self.answer(move |assessment| {
            let model = &assessment.basis.model;
            let root = match request.subject {
                Some(Subject::Service(id)) => services(model, &[id])?[0],
                Some(Subject::Ring(id)) => rings(model, &[id])?[0],
                None => return Err(Status::invalid_argument("name a service or a ring")),
            };
            let (long_run, found) = assessment.explain(root, request.given_now, detail);
            Ok(view::explanation(model, root, long_run, &found))
        })
        .await
    }
}
