//! Brings a journal's schema up to date. All the steps are one transaction, so a crash in the
//! middle leaves the journal as it was.

use rusqlite::{Connection, Transaction};
use rusqlite_migration::{HookResult, M, Migrations};

use super::{bins, revisions, rows};
use crate::model::{Report, Revision, Time, TimeDelta, config_id};

pub const LATEST: u32 = 5;
const REPORTS_PER_STEP: usize = 50_000;

pub fn migrate(connection: &mut Connection) -> Result<(), rusqlite_migration::Error> {
    let steps: [M<'_>; LATEST as usize] = [
        M::up(include_str!("schema/1.sql")),
        M::up(include_str!("schema/2.sql")),
        M::up_with_hook(include_str!("schema/3.sql"), fill_schema_3),
        M::up(include_str!("schema/4.sql")),
        M::up(include_str!("schema/5.sql")),
    ];
    Migrations::from_slice(&steps).to_latest(connection)
}

fn fill_schema_3(transaction: &Transaction<'_>) -> HookResult {
    let mut reports: Vec<Report> = Vec::new();
    rows::for_each_report(transaction, false, |report| {
        reports.push(report);
        if reports.len() == REPORTS_PER_STEP {
            bins::file(transaction, &std::mem::take(&mut reports))?;
        }
        Ok(())
    })?;
    bins::file(transaction, &reports)?;

    let (mut previous, mut last_made) = (None, Time::MIN);
    for (since, stored) in revisions::schema_1_configs(transaction)? {
        // Revisions are ordered by time, and the clock may have been set back between two configs,
        // so each is made later than the one before.
        last_made = since.max(last_made + TimeDelta(1));
        let revision = Revision::new(last_made, None, config_id(&stored), previous);
        revisions::add_own(transaction, &revision, &stored)?;
        previous = Some(revision.config);
    }
    transaction.execute_batch("DROP TABLE topologies")?;
    Ok(())
}
