//! Which config was in force when.
//!
//! Each analyser records when it loads a config, and which one it had before. With NATS they all
//! get one another's records. So each can walk back from its own config and find the same dates,
//! whichever of them was reloaded first.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::read::DeflateDecoder;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{EntryId, Time};

/// The size of a config part, which is small enough for any NATS server's limit on a message.
const PART_BYTES: usize = 24 << 10;

/// A start or a reload that changed the config.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Revision {
    pub id: EntryId,
    pub made_at: Time,
    /// Since when the config holds, if the operator said so.
    pub since: Option<Time>,
    /// The id of the config, which follows from its content.
    pub config: EntryId,
    /// The config before it, or `None` if this is the first that the process has had.
    pub previous: Option<EntryId>,
}

/// One of the pieces in which a config is stored and sent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConfigPart {
    pub config: EntryId,
    /// The index of this part, counting from zero.
    pub number: u32,
    pub parts: u32,
    #[serde(serialize_with = "to_base64", deserialize_with = "from_base64")]
    pub data: Vec<u8>,
}

/// A config, and the time from which it held until the next did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InForce {
    pub config: EntryId,
    pub since: Time,
}

impl Revision {
    pub fn new(
        made_at: Time,
        since: Option<Time>,
        config: EntryId,
        previous: Option<EntryId>,
    ) -> Self {
        Self {
            id: EntryId::at(made_at, &[b"revision", &config.0]),
            made_at,
            since,
            config,
            previous,
        }
    }

    fn leaves(&self, config: EntryId) -> bool {
        self.previous == Some(config) && self.config != config
    }
}

impl ConfigPart {
    pub fn split(config: EntryId, stored: &[u8]) -> impl Iterator<Item = Self> {
        let parts = stored.len().div_ceil(PART_BYTES) as u32;
        let numbered = stored.chunks(PART_BYTES).zip(0..);
        numbered.map(move |(data, number)| Self {
            config,
            number,
            parts,
            data: data.to_vec(),
        })
    }
}

/// The id of a config in its stored, deflated form. It does not depend on how that was deflated.
pub fn config_id(stored: &[u8]) -> EntryId {
    let mut content = Vec::new();
    let is_whole = DeflateDecoder::new(stored)
        .read_to_end(&mut content)
        .is_ok();
    EntryId::of(&[b"config", if is_whole { &content } else { stored }])
}

/// The configs that led up to `current`, the latest first. The last in the list holds since
/// [`Time::MIN`]. A config is left out if a later one was backdated over all of its time.
pub fn configs_in_force(revisions: &[Revision], current: EntryId) -> Vec<InForce> {
    let mut revisions: Vec<&Revision> = revisions.iter().collect();
    revisions.sort_by_key(|revision| (revision.made_at, revision.id));
    let (mut earlier, mut config) = (&revisions[..], current);
    let mut chain: Vec<InForce> = Vec::new();
    loop {
        let change = last_change_to(config, earlier);
        let since = change.as_ref().map_or(Time::MIN, |change| change.since);
        if chain.last().is_none_or(|later| since < later.since) {
            chain.push(InForce { config, since });
        }
        match change {
            Some(change) => (earlier, config) = (&earlier[..change.index], change.previous),
            None => return chain,
        }
    }
}

struct Change {
    /// The index of the first revision that made this change.
    index: usize,
    since: Time,
    previous: EntryId,
}

/// The most recent change to `config`. Replicas make the same change one after another, and the
/// first of them dates it, unless an operator has given a time.
fn last_change_to(config: EntryId, revisions: &[&Revision]) -> Option<Change> {
    let is_change = |revision: &Revision| {
        revision.config == config && revision.previous.is_some_and(|previous| previous != config)
    };
    let last = revisions.iter().rposition(|revision| is_change(revision))?;
    let left = revisions[..last]
        .iter()
        .rposition(|revision| revision.leaves(config));
    let index = (left.unwrap_or(0)..=last).find(|&index| is_change(revisions[index]))?;
    let same = revisions[index..]
        .iter()
        .filter(|revision| revision.config == config);
    let given = same.rev().find_map(|revision| revision.since);
    let first = revisions[index];
    Some(Change {
        index,
        since: given.unwrap_or(first.made_at),
        previous: first.previous?,
    })
}

fn to_base64<S: Serializer>(data: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&STANDARD.encode(data))
}

fn from_base64<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    STANDARD
        .decode(String::deserialize(deserializer)?)
        .map_err(serde::de::Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each revision is its time, the config before it (`-` for none), its config and its `since`.
    fn chain(revisions: &[(i64, char, char, Option<i64>)], current: char) -> Vec<(char, i64)> {
        let id = |name: char| EntryId([name as u8; 16]);
        let revision = |&(made_at, previous, config, since): &(i64, char, char, Option<i64>)| {
            let previous = (previous != '-').then(|| id(previous));
            Revision::new(Time(made_at), since.map(Time), id(config), previous)
        };
        let revisions: Vec<Revision> = revisions.iter().rev().map(revision).collect();
        let chain = configs_in_force(&revisions, id(current));
        chain
            .iter()
            .map(|link| (link.config.0[0] as char, link.since.0.max(0)))
            .collect()
    }

    #[test]
    fn replicas_date_a_change_by_the_first_to_make_it() {
        let both = [
            (1, '-', 'x', None),
            (2, '-', 'x', None),
            (10, 'x', 'y', None),
            (20, 'y', 'z', None),
            (30, 'x', 'y', None),
            (40, 'y', 'z', None),
            (50, '-', 'z', None),
        ];
        assert_eq!(chain(&both, 'z'), [('z', 20), ('y', 10), ('x', 0)]);
    }

    #[test]
    fn a_config_that_comes_back_has_both_its_times() {
        let there_and_back = [
            (1, '-', 'x', None),
            (10, 'x', 'y', None),
            (20, 'y', 'x', None),
            (30, 'x', 'y', None),
        ];
        assert_eq!(
            chain(&there_and_back, 'y'),
            [('y', 30), ('x', 20), ('y', 10), ('x', 0)]
        );
    }

    #[test]
    fn the_last_since_holds_and_takes_over_the_time_of_other_configs() {
        let mut revisions = vec![
            (1, '-', 'x', None),
            (10, 'x', 'y', None),
            (20, 'y', 'z', Some(5)),
        ];
        assert_eq!(chain(&revisions, 'z'), [('z', 5), ('x', 0)]);
        revisions.push((30, 'z', 'z', Some(15)));
        assert_eq!(chain(&revisions, 'z'), [('z', 15), ('y', 10), ('x', 0)]);
    }

    #[test]
    fn another_network_on_the_stream_is_no_part_of_the_history() {
        let two = [
            (1, '-', 'x', None),
            (2, '-', 'p', None),
            (10, 'p', 'q', None),
        ];
        assert_eq!(chain(&two, 'x'), [('x', 0)]);
    }
}
