//! `ninesd.v1.Corrections`.

use tonic::{Request, Response, Status};

use super::state::{CorrectionsService, answer};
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
        let holder = request
            .extensions()
            .get::<Option<TokenHolder>>()
            .cloned()
            .flatten();
        let intake = self.intake.clone();
        let outcome = answer(&self.figures, move |assessment| {
            let made_at = Time(intake.arrivals(clock::now(), 0));
            let holder = holder.as_ref().map(|TokenHolder(name)| &**name);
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
}
