//! Month's end: all customers' statements and credits, issuing them, and revising them.
//!
//! An issued statement never changes. Today's figures for its time are compared with it, and a
//! difference is a proposed revision. Each statement says what is due on it: its credit, less those
//! of the statements that it supersedes. So what is due on all of them adds up to the credits that
//! stand, and each counts in the totals of the one month's end that issued it.

mod calendar;
mod causes;
mod differences;
mod line;
mod notes;
mod overlap;
mod register;
mod renames;
mod revision;
mod survey;
mod totals;

use std::collections::BTreeSet;

pub use self::calendar::Month;
pub(super) use self::calendar::billed_periods;
use self::differences::differences;
use self::line::Hold;
pub use self::line::LineState;
use self::register::{Account, RELEASE, Register, freeze};
use self::survey::{Unissued, order};
use self::totals::{credit_totals, supplier_totals};
use super::corrections::signed;
use super::error::{Error, Result};
use super::lookup::find_tracked_service;
use super::statements::list_statements;
use crate::analysis::History;
use crate::config::Config;
use crate::model::{ConditionIx, IssuedStatement, Period, StatementStore, Time};
use crate::proto::{self, MonthEndRequest, Statement};

/// Today's figures, beside what has been issued.
pub struct Billing<'a> {
    pub history: &'a History,
    pub store: &'a dyn StatementStore,
    pub config: &'a Config,
}

impl Billing<'_> {
    /// `issued_now` has the numbers that the caller has just issued, in ascending order.
    pub fn month_end(
        &self,
        request: &MonthEndRequest,
        issued_now: &[u64],
    ) -> Result<proto::MonthEnd> {
        let (month, register) = (self.month(request)?, self.register()?);
        let accounts = self.accounts(request, &register)?;
        let survey = self.survey(month, &accounts, &register)?;
        let mut lines = survey.issued;
        for line in &mut lines {
            let number = line.document().number().unwrap_or_default();
            line.issued_now = issued_now.binary_search(&number).is_ok();
        }
        lines.extend(survey.unissued.into_iter().map(Unissued::into_line));
        lines.sort_by_cached_key(|line| order(line.document()));

        let name = month.to_string();
        let mut notes = self.notes(month, &accounts, &lines);
        notes.extend(notes::left_behind(
            survey.left_behind,
            register.first_month(),
        ));
        Ok(proto::MonthEnd {
            totals: credit_totals(&lines, &name, |_| ""),
            customer_totals: credit_totals(&lines, &name, |line| &line.customer),
            supplier_totals: supplier_totals(&survey.suppliers),
            supplier_statements: survey.suppliers,
            month: name,
            lines,
            notes,
        })
    }

    /// Numbers and freezes the statements that `request` is to issue. They must be stored before
    /// this is called again, or their numbers are given out twice.
    pub fn to_issue(
        &self,
        request: &proto::IssueStatementsRequest,
        token_holder: Option<&str>,
        now: Time,
    ) -> Result<Vec<IssuedStatement>> {
        let author = signed(request.author.clone(), token_holder)?;
        let asked = request.month_end.clone().unwrap_or_default();
        let (month, register) = (self.month(&asked)?, self.register()?);
        // A revision is counted in the month's end that issues it, where it must be seen.
        if self.history.now() < month.span_anywhere().start {
            return Err(Error::Invalid(format!("{month} has not begun")));
        }
        let survey = self.survey(month, &self.accounts(&asked, &register)?, &register)?;
        let is_to_be_issued = |Unissued { document, hold }: &Unissued| {
            let is_asked_for = match document.revision {
                Some(_) => request.revisions,
                None => request.drafts,
            };
            let is_free = match hold {
                Some(Hold::NotClosed(_)) => false,
                Some(Hold::UnlessForced(_)) => request.force,
                None => true,
            };
            is_asked_for && is_free
        };
        let mut issued = Vec::new();
        for Unissued { mut document, .. } in survey.unissued.into_iter().filter(is_to_be_issued) {
            document.issue = Some(proto::StatementIssue {
                number: register.last_number.saturating_add(1 + issued.len() as u64),
                issued_at: Some(now.into()),
                author: author.clone(),
                month: month.to_string(),
                release: RELEASE.to_owned(),
            });
            issued.push(freeze(&document)?);
        }
        Ok(issued)
    }

    /// Lists today's statements, each with what has been issued for its time.
    pub fn list_statements(
        &self,
        request: proto::ListStatementsRequest,
    ) -> Result<proto::ListStatementsResponse> {
        let mut list = list_statements(self.history, request, || self.config.setup())?;
        list.issuer.clone_from(&self.config.issuer);
        let register = self.register()?;
        if register.accounts.is_empty() {
            return Ok(list);
        }
        for statements in list.statements.chunk_by_mut(|a, b| a.service == b.service) {
            if let Some(service) = self.history.timeline().find_service(&statements[0].service) {
                for statement in statements {
                    self.mark_issued(statement, service, &register)?;
                }
            }
        }
        Ok(list)
    }

    fn mark_issued(
        &self,
        statement: &mut Statement,
        service: ConditionIx,
        register: &Register,
    ) -> Result<()> {
        let span = statement.span();
        let sla = self.history.timeline().services()[service]
            .sla
            .at(span.start);
        // A rolling window that ends at another time is another question, and not a difference.
        let is_rolling = sla
            .as_ref()
            .is_some_and(|sla| matches!(sla.period, Period::Rolling(_)));
        let mut issued = Vec::new();
        for record in register.standing(&Account::Tracked(service)) {
            if record.period == span || record.period.overlaps(span) && !is_rolling {
                statement.issued_as.push(record.number);
                issued.push(self.document(record)?);
            }
        }
        statement.differs_from_issued =
            !issued.is_empty() && !differences(&issued, std::slice::from_ref(statement)).is_empty();
        Ok(())
    }

    fn month(&self, request: &MonthEndRequest) -> Result<Month> {
        match request.month.as_str() {
            "" => Ok(Month::last_whole(
                self.history.now(),
                &self.history.policy().timezone,
            )),
            name => name.parse().map_err(Error::Invalid),
        }
    }

    fn accounts(&self, request: &MonthEndRequest, register: &Register) -> Result<Vec<Account>> {
        let mut accounts = BTreeSet::new();
        if request.services.is_empty() {
            accounts.extend(self.history.timeline().service_ixs().map(Account::Tracked));
            accounts.extend(register.accounts.keys().cloned());
        }
        for id in &request.services {
            let gone = Account::Gone(id.clone());
            accounts.insert(if register.accounts.contains_key(&gone) {
                gone
            } else {
                Account::Tracked(find_tracked_service(self.history, id)?)
            });
        }
        Ok(accounts.into_iter().collect())
    }
}
