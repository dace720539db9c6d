//! Issues statements, one order at a time, so that each order sees what the last one issued.

use std::sync::Arc;

use tokio::sync::{mpsc, watch};

use super::nats::StatementStream;
use crate::analysis::Assessment;
use crate::clock::now;
use crate::config::Config;
use crate::ingest::Intake;
use crate::journal::Reader;
use crate::model::{Entry, IssuedStatement};
use crate::proto::MonthEnd;
use crate::query::{self, Billing};
use crate::serve::{Figures, IssueError, IssueOrder};

/// How often an analyser starts again, after another has issued statements before it.
const MOST_ATTEMPTS: usize = 20;
const MISSED_MESSAGES: &str = "this analyser has missed messages of the stream, which may have held statements; \
    issue on another, or restore its backup here. If no analyser has issued more than this one shows, use --force";

pub struct Issuer {
    pub figures: Figures,
    pub intake: Intake,
    pub config: watch::Receiver<Arc<Config>>,
    pub statements: Arc<Reader>,
    /// `None` without NATS.
    pub stream: Option<StatementStream>,
}

/// The numbers that an order has issued, and the figures that it ended with.
struct Issued {
    numbers: Vec<u64>,
    assessment: Arc<Assessment>,
}

impl Issuer {
    pub async fn serve(self, mut orders: mpsc::Receiver<IssueOrder>) {
        while let Some(order) = orders.recv().await {
            let outcome = self.carry_out(&order).await;
            order.reply.send(outcome).ok();
        }
    }

    async fn carry_out(&self, order: &IssueOrder) -> Result<MonthEnd, IssueError> {
        let Issued {
            numbers,
            assessment,
        } = match &self.stream {
            None => self.issue_in_journal(order).await?,
            Some(stream) => self.issue_in_stream(order, stream).await?,
        };
        if let (Some(first), Some(last)) = (numbers.first(), numbers.last()) {
            tracing::info!(author = ?order.request.author, first, last, "issued statements");
        }
        let asked = order.request.month_end.clone().unwrap_or_default();
        self.ask(assessment, move |billing| {
            billing.month_end(&asked, &numbers)
        })
        .await
    }

    async fn issue_in_journal(&self, order: &IssueOrder) -> Result<Issued, IssueError> {
        let (assessment, statements) = self.prepare(order).await?;
        let numbers = numbers_of(&statements);
        self.intake
            .store(entries(statements))
            .await
            .map_err(unavailable)?;
        Ok(Issued {
            numbers,
            assessment,
        })
    }

    async fn issue_in_stream(
        &self,
        order: &IssueOrder,
        stream: &StatementStream,
    ) -> Result<Issued, IssueError> {
        let failed = |error: anyhow::Error| {
            unavailable(format!(
                "issuing needs NATS, which keeps the numbers in order: {error:#}. Run this again; it issues nothing twice"
            ))
        };
        let mut numbers = Vec::new();
        for _ in 0..MOST_ATTEMPTS {
            let head = stream.catch_up().await.map_err(failed)?;
            let (assessment, statements) = self.prepare(order).await?;
            let wanted = numbers_of(&statements);
            if !wanted.is_empty()
                && !order.request.force
                && stream.may_have_missed().await.map_err(failed)?
            {
                return Err(query::Error::Conflict(MISSED_MESSAGES.to_owned()).into());
            }
            let taken = stream
                .append(head, &entries(statements))
                .await
                .map_err(failed)?;
            numbers.extend(&wanted[..taken]);
            if taken == wanted.len() {
                return Ok(Issued {
                    numbers,
                    assessment,
                });
            }
        }
        Err(unavailable(
            "another analyser keeps issuing statements; run this again once it is done",
        ))
    }

    /// Numbers the statements that are to be issued, on figures that include all that has been
    /// acknowledged.
    async fn prepare(
        &self,
        order: &IssueOrder,
    ) -> Result<(Arc<Assessment>, Vec<IssuedStatement>), IssueError> {
        let assessment = self.figures.fresh().await;
        let assessment =
            assessment.ok_or_else(|| unavailable("the figures are not ready; try again"))?;
        let (request, holder) = (order.request.clone(), order.token_holder.clone());
        let work = move |billing: Billing<'_>| billing.to_issue(&request, holder.as_deref(), now());
        Ok((assessment.clone(), self.ask(assessment, work).await?))
    }

    async fn ask<T: Send + 'static>(
        &self,
        assessment: Arc<Assessment>,
        work: impl FnOnce(Billing<'_>) -> query::Result<T> + Send + 'static,
    ) -> Result<T, IssueError> {
        let (config, statements) = (self.config.borrow().clone(), self.statements.clone());
        let answer = tokio::task::spawn_blocking(move || {
            work(Billing {
                history: &assessment.basis.history,
                store: &*statements,
                config: &config,
            })
        });
        Ok(answer.await.map_err(unavailable)??)
    }
}

fn numbers_of(statements: &[IssuedStatement]) -> Vec<u64> {
    statements
        .iter()
        .map(|issued| issued.record.number)
        .collect()
}

fn entries(statements: Vec<IssuedStatement>) -> Vec<Entry> {
    statements
        .into_iter()
        .map(|issued| Entry::Statement(issued.into()))
        .collect()
}

fn unavailable(reason: impl ToString) -> IssueError {
    IssueError::Unavailable(reason.to_string())
}
