//! The analysis as `ninesd.v1` messages, for gRPC and for the commands alike.

mod classes;
mod doubts;
mod elements;
mod explanation;
pub mod format;
mod outages;
mod services;
mod statements;
mod values;

pub use self::classes::{classes, life_fit, replacement, replacements, trend};
pub use self::doubts::{doubt, doubts};
pub use self::elements::{element, unmatched};
pub use self::explanation::explanation;
pub use self::outages::{correction, corrections, outage, report};
pub use self::services::{alerts, service, sla_period};
pub use self::statements::{service_outage, statements};
use crate::analysis::Assessment;
use crate::model::Span;
use crate::proto;

/// The observed figures are those within `range`.
pub fn status(assessment: &Assessment, range: Span) -> proto::Status {
    let (ledger, model) = (&assessment.basis.ledger, &assessment.basis.model);

    proto::Status {
        span: Some(range.clip(ledger.history()).into()),
        alerts: alerts(assessment),
        services: model
            .network
            .service_ixs()
            .map(|root| service(assessment, root, range))
            .collect(),
        rings: model
            .network
            .ring_ixs()
            .map(|root| service(assessment, root, range))
            .collect(),
        elements: ledger
            .network
            .element_ixs()
            .map(|it| element(assessment, it, range))
            .collect(),
        classes: classes(assessment, range),
        replacements: replacements(assessment),
        causes: outages::causes(ledger, range),
        unmatched: unmatched(ledger),
    }
}
