//! `ninesd.v1.Corrections`.

use tonic::{Request, Response, Status};

use super::state::{CorrectionsService, answer, refuse_on_collector};
use crate::clock;
use crate::model::{Entry, Time};
use crate::proto::corrections_server::Corrections;
use crate::proto::{self, CorrectRequest};
use crate::query::{self, Outcome};
use crate::serve::access::TokenHolder;

#[tonic::async_trait]
impl Corrections for CorrectionsService {
    async fn correct(
        &self,
        request: Request<CorrectRequest>,
    ) -> Result<Response<proto::Correction>, Status> {
        let holder = token_holder(&request);
        let intake = self.intake.clone();
        let outcome = answer(&self.figures, move |assessment| {
            let made_at = Time(intake.arrivals(clock::now(), 0));
            let holder = holder.as_deref();
            query::correct(
                &assessment.basis.history,
                request.get_ref().clone(),
                holder,
                made_at,
            )
        });
        let Outcome { answer, to_store } = outcome.await?.into_inner();
        if let Some(correction) = to_store {
            self.intake
                .store(vec![Entry::Correction(correction)])
                .await?;
            tracing::info!(author = ?answer.author, summary = ?answer.summary, "correction");
        }
        Ok(Response::new(answer))
    }

    async fn issue_statements(
        &self,
        request: Request<proto::IssueStatementsRequest>,
    ) -> Result<Response<proto::MonthEnd>, Status> {
        refuse_on_collector(&self.figures)?;
        let holder = token_holder(&request);
        Ok(Response::new(
            self.issuing.issue(request.into_inner(), holder).await?,
        ))
    }
}

fn token_holder<T>(request: &Request<T>) -> Option<String> {
    let TokenHolder(name) = request
        .extensions()
        .get::<Option<TokenHolder>>()?
        .as_ref()?;
    Some(name.clone())
}
