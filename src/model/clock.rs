//! How far a device's clock is believed.

use jiff::tz::TimeZone;

use super::{Directory, Network, Policy, Report, Stamp, Subject, Time};

/// A stamp with an offset holds unless it is in the future. One without is read in the device's
/// zone, and gives way to the arrival time if the two are far apart. A file has only its stamps.
pub fn event_time(
    report: &Report,
    network: &Network,
    directory: &Directory,
    policy: &Policy,
) -> Time {
    let zone = || match &report.subject {
        Subject::Device { host, sender, .. } => {
            let node = directory.node(host.as_deref(), sender.as_deref()).ok()?;
            network[node].node()?.timezone.as_ref()
        }
        Subject::Element(_) => None,
    };
    match (report.stamp, report.received_at) {
        (Stamp::Exact(time), arrival) => arrival.map_or(time, |arrival| time.min(arrival)),
        (Stamp::Missing, arrival) => arrival.unwrap_or_default(),
        (Stamp::Local(wall), arrival) => {
            let (wall, zone) = (wall.wall(&TimeZone::UTC), zone().unwrap_or(&policy.timezone));
            let earlier = Time::from_wall(wall, zone);
            let Some(arrival) = arrival else { return earlier };
            // When the clocks go back, one wall time is two instants.
            let later = zone.to_ambiguous_timestamp(wall).later().map_or(earlier, Time::from);
            let is_near = |time: &Time| (arrival - *time).abs() <= policy.max_clock_skew;
            [earlier, later].into_iter().find(is_near).map_or(arrival, |time| time.min(arrival))
        }
    }
}
