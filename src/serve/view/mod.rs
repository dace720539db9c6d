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
use crate::analysis::Outlook;
use crate::model::Span;
use crate::proto;

/// The observed figures are those within `range`.
pub fn status(outlook: &Outlook, range: Span) -> proto::Status {
    let (books, model) = (&outlook.basis.books, &outlook.basis.model);
    let services = model.network.services.len();
    proto::Status {
        span: Some(range.clip(books.history()).into()),
        alerts: alerts(outlook),
        services: (0..services)
            .map(|root| service(outlook, root, range))
            .collect(),
        rings: (services..model.roots())
            .map(|root| service(outlook, root, range))
            .collect(),
        elements: (0..books.accounts.len())
            .map(|it| element(outlook, it, range))
            .collect(),
        classes: classes(outlook, range),
        replacements: replacements(outlook),
        causes: outages::causes(books, range),
        unmatched: unmatched(books),
    }
}
