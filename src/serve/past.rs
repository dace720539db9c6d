//! Statements, each under the topology that was in force when its period closed.
//!
//! Figures are not stored but worked out again, so that later corrections and late reports count.

use std::sync::{Arc, Mutex, PoisonError};

use super::view;
use crate::analysis::{Model, Observed, Observer};
use crate::config::Config;
use crate::journal::Reader;
use crate::ledger::{Ledger, LedgerSnapshot};
use crate::model::{Directory, Network, Service, Span, Time};
use crate::proto::Statement;

/// Each pass holds a second ledger in memory.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

pub fn statements(
    observed: &Observed,
    config: &Config,
    services: &[String],
    range: Span,
) -> anyhow::Result<Vec<Statement>> {
    let journal = Reader::open(&config.data_dir)?;
    let topologies = journal.topologies()?;
    // The first also stands for the history that was imported from before it.
    let mut since = Time::MIN;
    let mut statements = Vec::new();
    for ((_, topology), &(until, _)) in topologies.iter().zip(topologies.iter().skip(1)) {
        let reign = Span::new(std::mem::replace(&mut since, until), until);
        if reign.end <= range.start {
            continue;
        }
        let Config {
            mut network,
            policy,
            ..
        } = Config::from_topology(topology)?;
        add_later_names(Arc::make_mut(&mut network), &observed.ledger);
        let saw_a_close = |service: &Service| {
            let first = reign
                .start
                .max(range.start)
                .max(observed.ledger.history().start);
            service
                .sla
                .as_ref()
                .is_some_and(|sla| sla.period_at(first).end <= reign.end)
        };
        if network.services.iter().any(saw_a_close) {
            let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
            let mut ledger = Ledger::new(network.clone(), policy);
            journal.for_each(false, |entry| ledger.add(&entry))?;
            let then = Observer::new(Arc::new(Model::live(network, Model::STATES_ONLY)), ledger)
                .observe(observed.now());
            statements.extend(view::statements(&then, services, range, |period| {
                reign.start < period.end && period.end <= reign.end
            }));
        }
    }
    statements.extend(view::statements(observed, services, range, |period| {
        period.end > since
    }));
    statements.retain(|it| {
        config
            .nats
            .as_ref()
            .is_none_or(|nats| nats.shard.holds(&it.service))
    });
    statements.sort_by(|a, b| a.service.cmp(&b.service));
    Ok(statements)
}

/// Later reports and corrections name an element as it is called today.
fn add_later_names(network: &mut Network, today: &LedgerSnapshot) {
    let then = Directory::new(network);
    for element in &mut network.elements {
        if let Some(now) = today
            .directory
            .element(&element.id)
            .map(|it| &today.network[it])
        {
            element.aliases.extend(
                now.aliases
                    .iter()
                    .chain([&now.id])
                    .filter(|name| then.element(name).is_none())
                    .cloned(),
            );
        }
    }
}
