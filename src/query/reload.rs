//! What a reload changes in the network, and in the statements.

use super::error::Result;
use super::format::first_few;
use super::services::sla_period;
use crate::analysis::History;
use crate::model::{Change, Effect, Time, Timeline};
use crate::proto;

/// Compares the histories before and after a reload, both as of its instant. The caller fills in
/// the counts of elements and services.
pub fn reload_effects(old: &History, new: &History) -> Result<proto::ReloadResponse> {
    let changes = new.timeline().changes_from(old.timeline());
    let structural = changes
        .iter()
        .filter(|change| !matches!(change.effect, Effect::Renamed | Effect::Description));
    let earliest = structural
        .map(|change| change.since)
        .fold(new.now(), Time::min);
    let statements =
        new.moves_from(old, earliest)?
            .into_iter()
            .map(|moved| proto::StatementChange {
                service: moved.service.to_string(),
                before: moved.before.as_ref().map(sla_period),
                after: moved.after.as_ref().map(sla_period),
            });
    Ok(proto::ReloadResponse {
        statements: statements.collect(),
        notes: [
            notes(&changes, new.now()),
            rename_warnings(new.timeline(), &changes),
        ]
        .concat(),
        changes: changes.iter().map(network_change).collect(),
        ..proto::ReloadResponse::default()
    })
}

fn network_change(change: &Change) -> proto::NetworkChange {
    let effect = match change.effect {
        Effect::Added => "added",
        Effect::Removed => "removed",
        Effect::Renamed => "renamed",
        Effect::Dates => "dates",
        Effect::Wiring => "wiring",
        Effect::Ports => "ports",
        Effect::Condition => "condition",
        Effect::Terms => "terms",
        Effect::Description => "description",
    };
    proto::NetworkChange {
        kind: change.kind.to_owned(),
        id: change.id.to_string(),
        change: effect.to_owned(),
        since: (change.since > Time::MIN).then(|| change.since.into()),
    }
}

fn notes(changes: &[Change], now: Time) -> Vec<String> {
    let from_now: Vec<&Change> = changes
        .iter()
        .filter(|change| change.since == now)
        .collect();
    let ids = |kind: &str, effect: Effect| -> Vec<String> {
        let found = from_now
            .iter()
            .filter(|change| change.kind == kind && change.effect == effect);
        found.map(|change| change.id.to_string()).collect()
    };
    let mut notes = Vec::new();
    if !from_now.is_empty() {
        notes.push("What changes from now leaves the past as it was. If it mends a mistake, `ninesd reload --since TIME` makes it hold from that time, and `--dry-run` shows first what that would move.".to_owned());
    }
    let ended = ids("service", Effect::Removed);
    if !ended.is_empty() {
        notes.push(format!(
            "These services end now, and keep their statements: {}.",
            first_few(&ended, 8)
        ));
    }
    if !ids("window", Effect::Removed).is_empty() {
        notes.push(
            "A window that is removed goes on excusing the work that was done in it.".to_owned(),
        );
    }
    for kind in ["service", "link", "node"] {
        if !ids(kind, Effect::Removed).is_empty() && !ids(kind, Effect::Added).is_empty() {
            notes.push(format!("If a {kind} has only been renamed, put its old id in its `aliases` and reload, so that it keeps one history."));
        }
    }
    notes
}

/// Warns where a service that is added or removed makes a pair that would be credited twice.
fn rename_warnings(timeline: &Timeline, changes: &[Change]) -> Vec<String> {
    let comes_or_goes = |id: &str| {
        changes.iter().any(|change| {
            change.kind == "service"
                && *change.id == *id
                && matches!(change.effect, Effect::Added | Effect::Removed)
        })
    };
    let pairs: Vec<String> = timeline
        .likely_renames()
        .into_iter()
        .map(|(old, new)| [old, new].map(|service| &timeline.services()[service].id))
        .filter(|[old, new]| comes_or_goes(old) || comes_or_goes(new))
        .map(|[old, new]| format!("{new} (was {old}?)"))
        .collect();
    Vec::from_iter((!pairs.is_empty()).then(|| {
        format!(
            "Warning: these services are like one that has left the config: {}. If only the id has changed, put the old id in `aliases` and reload. Otherwise each id gets its own statements, even for the same time.",
            first_few(&pairs, 8)
        )
    }))
}
