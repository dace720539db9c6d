//! The zones that a client needs in order to read times as the daemon does.

use std::collections::BTreeSet;

use jiff::tz::TimeZone;

use crate::analysis::History;
use crate::proto;

/// The `history` is absent on a collector, and until the first figures stand.
pub fn timezones(
    config_zone: &TimeZone,
    history: Option<&History>,
    request: &proto::GetTimezonesRequest,
) -> proto::Timezones {
    let ids = &request.services;
    let slas: BTreeSet<&str> = history
        .iter()
        .flat_map(|history| history.timeline().services())
        .filter(|service| ids.is_empty() || ids.iter().any(|id| service.has_name(id)))
        .flat_map(|service| service.sla.phases())
        .filter_map(|(_, sla)| sla.as_ref()?.timezone.iana_name())
        .collect();
    proto::Timezones {
        config: config_zone.iana_name().unwrap_or("UTC").to_owned(),
        slas: slas.into_iter().map(str::to_owned).collect(),
    }
}
