//! The statements that have been issued.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Billing, Month};
use crate::model::{ConditionIx, EntryId, IssueRecord, IssuedStatement, StorageError, Time};
use crate::proto::{Statement, StatementDocument};
use crate::query::error::{Error, Result};

/// The version, and a digest of the sources that figures depend on.
pub const RELEASE: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("NINESD_BUILD"));

/// A service through its changes of id, or the id of one that no config has any longer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Account {
    Tracked(ConditionIx),
    Gone(String),
}

impl Account {
    pub fn service(&self) -> Option<ConditionIx> {
        match self {
            Self::Tracked(service) => Some(*service),
            Self::Gone(_) => None,
        }
    }
}

pub struct Register {
    /// Each account's statements, in the order of their numbers. Those of other shards are left out.
    pub accounts: BTreeMap<Account, Vec<IssueRecord>>,
    /// For each statement that has been superseded, the number of the one that did so.
    pub superseded_by: FxHashMap<u64, u64>,
    pub last_number: u64,
}

impl Register {
    pub fn of(&self, account: &Account) -> &[IssueRecord] {
        self.accounts.get(account).map_or(&[], Vec::as_slice)
    }

    /// The earliest month's end that has issued any.
    pub fn first_month(&self) -> Option<Month> {
        // Months compare as their names do.
        let months = self.accounts.values().flatten().map(|record| &record.month);
        months.min()?.parse().ok()
    }

    /// The account's statements that have not been superseded.
    pub fn standing(&self, account: &Account) -> impl Iterator<Item = &IssueRecord> + use<'_> {
        let records = self.of(account).iter();
        records.filter(|record| !self.superseded_by.contains_key(&record.number))
    }
}

impl Billing<'_> {
    pub(super) fn register(&self) -> Result<Register> {
        let records = self.store.issue_records()?;
        let mut register = Register {
            accounts: BTreeMap::new(),
            superseded_by: FxHashMap::default(),
            last_number: records.last().map_or(0, |record| record.number),
        };
        let mut accounts: FxHashMap<String, Option<Account>> = FxHashMap::default();
        for record in records {
            let superseded = record.supersedes.iter().map(|&old| (old, record.number));
            register.superseded_by.extend(superseded);
            let account = match accounts.get(&record.service) {
                Some(account) => account.clone(),
                None if self.is_shared(&record.service) => self.account_when_issued(&record)?,
                None => {
                    let account = self.account(&record.service);
                    accounts.insert(record.service.clone(), account.clone());
                    account
                }
            };
            if let Some(account) = account {
                register.accounts.entry(account).or_default().push(record);
            }
        }
        Ok(register)
    }

    fn is_shared(&self, id: &str) -> bool {
        let mut services = self.history.timeline().services().iter();
        services.any(|service| service.shares_name(id))
    }

    /// A statement stays with the service that had its id then, whichever has that id now.
    fn account_when_issued(&self, record: &IssueRecord) -> Result<Option<Account>> {
        let issued_at = self
            .document(record)?
            .issue
            .and_then(|issue| issue.issued_at);
        let issued_at = issued_at
            .and_then(|time| Time::try_from(time).ok())
            .unwrap_or(Time::MIN);
        let holder = ConditionIx::enumerate(self.history.timeline().services())
            .find(|(_, service)| !service.is_ring && service.had_name(&record.service, issued_at));
        Ok(holder.map(|(service, _)| Account::Tracked(service)))
    }

    /// Returns `None` for a service that another shard's analyser has.
    fn account(&self, id: &str) -> Option<Account> {
        if let Some(service) = self.history.timeline().find_service(id) {
            return Some(Account::Tracked(service));
        }
        let is_elsewhere = self.config.nats.as_ref().is_some_and(|nats| {
            let mut aliases = self
                .config
                .network
                .services
                .iter()
                .flat_map(|service| &service.aliases);
            !nats.shard.holds(id) || aliases.any(|alias| **alias == *id)
        });
        (!is_elsewhere).then(|| Account::Gone(id.to_owned()))
    }

    pub(super) fn document(&self, record: &IssueRecord) -> Result<StatementDocument> {
        let document: StatementDocument = serde_json::from_str(&self.store.document(record.id)?)
            .map_err(|error| unusable(record.number, error))?;
        match document.statement {
            Some(_) => Ok(document),
            None => Err(unusable(record.number, "it has no figures")),
        }
    }
}

impl StatementDocument {
    pub fn statement(&self) -> &Statement {
        static NONE: std::sync::LazyLock<Statement> = std::sync::LazyLock::new(Statement::default);
        self.statement.as_ref().unwrap_or(&NONE)
    }

    pub fn number(&self) -> Option<u64> {
        Some(self.issue.as_ref()?.number)
    }

    pub fn cancels(&self) -> bool {
        self.revision
            .as_ref()
            .is_some_and(|revision| revision.cancels)
    }

    /// Whether money is due in place of a share of the fee, which is taken back.
    pub fn turns_share_into_money(&self) -> bool {
        let has = |is_share, sign: f64| {
            let mut due = self.due.iter();
            due.any(|credit| credit.is_share == is_share && credit.amount * sign > 0.0)
        };
        has(false, 1.0) && has(true, -1.0)
    }

    pub fn supersedes(&self) -> Vec<u64> {
        let superseded = self
            .revision
            .iter()
            .flat_map(|revision| &revision.supersedes);
        superseded.map(|old| old.number).collect()
    }
}

/// Makes the journal's entry of a document that has its `issue`.
pub fn freeze(document: &StatementDocument) -> Result<IssuedStatement> {
    let issue = document.issue.clone().unwrap_or_default();
    let statement = document.statement();
    let json = serde_json::to_value(document).map_err(|error| unusable(issue.number, error))?;
    // An entry stays for ever, so one that would not be read back the same is never stored.
    if serde_json::from_value::<StatementDocument>(json.clone())
        .ok()
        .as_ref()
        != Some(document)
    {
        return Err(unusable(issue.number, "it would not be read back as it is"));
    }
    let period = statement.span();
    let id = EntryId::of(&[
        b"statement",
        &issue.number.to_be_bytes(),
        statement.service.as_bytes(),
        &period.start.0.to_be_bytes(),
    ]);
    let record = IssueRecord {
        id,
        number: issue.number,
        service: statement.service.clone(),
        period,
        month: issue.month,
        supersedes: document.supersedes(),
    };
    Ok(IssuedStatement {
        record,
        document: json,
    })
}

fn unusable(number: u64, why: impl std::fmt::Display) -> Error {
    StorageError::Journal(format!("statement no. {number}: {why}")).into()
}
