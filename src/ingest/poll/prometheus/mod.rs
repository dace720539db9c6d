//! The poller of a Prometheus server, or of anything that has its API.

mod api;
mod duplicates;
mod mapping;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::MissedTickBehavior;

use self::api::{Api, ApiError};
use self::duplicates::usual_step;
pub use self::mapping::Reading;
use self::mapping::{ADMIN_STATUS, Mapping, RawReading};
use super::sample::{Source, SourceKind};
use super::supervisor::Outlet;
use super::tracker::{Message, Scope};
use crate::clock::now;
use crate::config::{Config, PrometheusPoll};
use crate::ingest::Inventory;
use crate::model::{Span, Time, TimeDelta};
use crate::remote::http::HttpClient;
use crate::text::Selector;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(120);
/// A scrape is stamped with its start and stored at its end, so each reading goes back at least
/// this far into the one before.
const OVERLAP: TimeDelta = TimeDelta::MINUTE.times(2);
/// The first reading of all goes back this far, to find series that are scraped seldom.
const FIRST_RANGE: TimeDelta = TimeDelta::MINUTE.times(11);
/// A longer range is read device by device, and only for the ports that the inventory has.
const LONGEST_WHOLE_READING: TimeDelta = TimeDelta::MINUTE.times(15);
const LONGEST_WINDOW: TimeDelta = TimeDelta::DAY.times(4);
/// Prometheus evaluates a query at no more than 11,000 steps.
const MOST_STEPS: i64 = 5000;
/// A proxy may refuse a longer address, so a device with more names is read whole.
const LONGEST_NAME_LIST: usize = 1500;
/// How far back the time in which the daemon was stopped is filled.
pub const LONGEST_HISTORY: TimeDelta = TimeDelta::DAY.times(400);

pub struct PrometheusPoller {
    api: Api,
    mapping: Arc<Mapping>,
    /// Is `None` for a query that does more than pick series.
    selector: Option<Selector>,
}

/// How far a server has been read.
struct Position {
    read_until: Option<Time>,
    /// How far the next reading goes back, which is enough to hold two scrapes.
    overlap: TimeDelta,
}

/// The series of one device or element, as far as the inventory has them.
#[derive(Default)]
pub struct Part {
    /// The label that names it, and its value. Is `None` for all series at once.
    owner: Option<(String, String)>,
    interfaces: BTreeMap<String, BTreeSet<String>>,
}

impl PrometheusPoller {
    pub fn all(config: &Config, inventory: &Arc<Inventory>) -> anyhow::Result<Vec<Self>> {
        let poller = |settings: &PrometheusPoll| {
            Ok(Self {
                api: Api(HttpClient::new(&settings.endpoint, REQUEST_TIMEOUT)?),
                selector: Selector::parse(&settings.query),
                mapping: Arc::new(Mapping {
                    settings: settings.clone(),
                    inventory: inventory.clone(),
                }),
            })
        };
        config.polls.prometheus.iter().map(poller).collect()
    }

    pub fn url(&self) -> String {
        self.mapping.settings.endpoint.url.to_string()
    }

    pub fn source(&self) -> Source {
        let PrometheusPoll { query, every, .. } = &self.mapping.settings;
        Source {
            kind: SourceKind::Prometheus,
            name: format!("{query} at {}", self.url()).into(),
            every: *every,
            patience: every.times(3) + TimeDelta::SECOND.times(5),
            // A query is evaluated on the latest scrapes, and `every` is at least their interval.
            staleness: if self.selector.is_some() {
                TimeDelta::ZERO
            } else {
                *every
            },
        }
    }

    pub fn scope(&self, config: &Config) -> Scope {
        if self.mapping.is_if_mib() {
            let collector = config.nats.as_ref().map(|nats| nats.name.clone());
            Scope::Unheard { collector }
        } else {
            Scope::Nothing
        }
    }

    /// Reads on from `read_until` for ever.
    pub async fn run(self, read_until: Option<Time>, outlet: Outlet) {
        let mut position = Position {
            read_until,
            overlap: FIRST_RANGE,
        };
        let mut ticks = tokio::time::interval(self.mapping.settings.every.into());
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            let asked = self.url();
            let outcome = self.catch_up(&mut position, &outlet).await;
            let failure = outcome.unwrap_or_else(|error| Some(error.to_string()));
            let message = match failure {
                None => Message::Answered { asked },
                Some(error) => Message::Failed { asked, error },
            };
            outlet.send(vec![message]).await;
        }
    }

    /// Hands in all samples up to now, and gives what was wrong with the latest.
    async fn catch_up(
        &self,
        position: &mut Position,
        outlet: &Outlet,
    ) -> Result<Option<String>, ApiError> {
        let Position {
            read_until,
            overlap,
        } = position;
        let mut from = read_until.map(|read| read.clamp(now() - LONGEST_HISTORY, now()));
        while let Some(start) = from.filter(|&start| now() - start > LONGEST_WHOLE_READING) {
            let window = self
                .windows(Span::new(start, now() - OVERLAP))
                .next()
                .unwrap_or(Span::instant(start));
            for part in self.parts(window).await? {
                let reading = self
                    .read(&part, Span::new(window.start - FIRST_RANGE, window.end))
                    .await?;
                outlet.send(vec![Message::Samples(reading.series)]).await;
            }
            from = Some(window.end);
            *read_until = from;
        }
        let until = now();
        let reading = match from {
            Some(start) => {
                self.read(&Part::default(), Span::new(start - *overlap, until))
                    .await?
            }
            None => self.read_latest(until).await?,
        };
        let mut steps: Vec<_> = reading
            .series
            .iter()
            .map(|series| usual_step(&series.samples))
            .collect();
        steps.sort_unstable();
        let step = steps.get(steps.len() / 2).copied().flatten();
        *overlap = step.map_or(FIRST_RANGE, |step| {
            TimeDelta(step.0 * 5 / 2).clamp(OVERLAP, FIRST_RANGE)
        });
        for (node, names) in reading.interface_names {
            self.mapping
                .inventory
                .polls
                .set_interface_names(node, names);
        }
        *read_until = Some(until);
        outlet
            .send(vec![
                Message::Samples(reading.series),
                Message::ReadUntil(until),
            ])
            .await;
        Ok(reading.problem)
    }

    /// The last two samples of each series, which give its state and how often it is scraped.
    pub async fn read_latest(&self, now: Time) -> Result<Reading, ApiError> {
        let range = match self.selector {
            Some(_) => FIRST_RANGE,
            None => self.mapping.settings.every.times(2),
        };
        let mut reading = self
            .read(&Part::default(), Span::new(now - range, now))
            .await?;
        for series in &mut reading.series {
            series
                .samples
                .drain(..series.samples.len().saturating_sub(2));
        }
        Ok(reading)
    }

    /// Cuts `range` into the pieces that are read one after another.
    pub fn windows(&self, range: Span) -> impl Iterator<Item = Span> + use<> {
        let length = match self.selector {
            Some(_) => LONGEST_WINDOW,
            None => LONGEST_WINDOW.min(self.mapping.settings.every.times(MOST_STEPS)),
        };
        let starts = std::iter::successors(Some(range.start), move |&start| Some(start + length));
        let starts = starts.take_while(move |&start| start < range.end);
        starts.map(move |start| Span::new(start, range.end.min(start + length)))
    }

    /// The parts in which a long window is read.
    pub async fn parts(&self, window: Span) -> Result<Vec<Part>, ApiError> {
        let Some(selector) = &self.selector else {
            return Ok(vec![Part::default()]);
        };
        let mut parts: BTreeMap<Arc<str>, BTreeMap<(String, String), Part>> = BTreeMap::new();
        for labels in self.api.series(selector, window).await? {
            let times = [window.start, window.end].into_iter();
            let Some(named) = times
                .filter_map(|time| self.mapping.name(&labels, time))
                .next()
            else {
                continue;
            };
            let owner = (named.owner.0.to_owned(), named.owner.1.clone());
            let of_node = parts.entry(named.target.key.owner).or_default();
            let part = of_node.entry(owner.clone()).or_default();
            part.owner = Some(owner);
            if let Some((label, name)) = named.interface {
                part.interfaces
                    .entry(label.to_owned())
                    .or_default()
                    .insert(name.clone());
            }
        }
        Ok(parts
            .into_values()
            .flat_map(BTreeMap::into_values)
            .collect())
    }

    /// Why a window has no parts, if it has series.
    pub async fn why_no_parts(&self, window: Span) -> Result<Option<String>, ApiError> {
        let Some(selector) = &self.selector else {
            return Ok(None);
        };
        let all = self.api.series(selector, window).await?;
        Ok(all
            .first()
            .map(|labels| self.mapping.why_nothing_matches(Some(labels), all.len())))
    }

    /// Reads a part, in as many pieces of time as the server needs.
    pub async fn read(&self, part: &Part, range: Span) -> Result<Reading, ApiError> {
        let (mut raw, mut pieces) = (RawReading::default(), vec![range]);
        while let Some(piece) = pieces.pop() {
            match self.fetch(part, piece).await {
                Err(ApiError::TooMuch(_)) if piece.length() > OVERLAP => {
                    let middle = piece.start + TimeDelta(piece.length().0 / 2);
                    pieces.extend([Span::new(middle, piece.end), Span::new(piece.start, middle)]);
                }
                fetched => raw.append(fetched?),
            }
        }
        let mapping = self.mapping.clone();
        let reading = tokio::task::spawn_blocking(move || mapping.read(raw)).await;
        reading.map_err(|error| ApiError::Other(error.to_string()))
    }

    async fn fetch(&self, part: &Part, range: Span) -> Result<RawReading, ApiError> {
        let mut raw = RawReading::default();
        let Some(selector) = &self.selector else {
            let PrometheusPoll { query, every, .. } = &self.mapping.settings;
            raw.states = self.api.evaluate(query, range, *every).await?;
            return Ok(raw);
        };
        let ports = part.narrow_to_ports(selector.clone());
        raw.states = self.api.samples(&ports, range).await?;
        if selector.metric != PrometheusPoll::OPER_STATUS
            || !self.mapping.is_if_mib()
            || raw.states.is_empty()
        {
            return Ok(raw);
        }
        raw.admin_statuses = self
            .api
            .samples(&ports.with_metric(ADMIN_STATUS), range)
            .await?;
        let uptimes = part.narrow_to_owner(Selector::of_metric("sysUpTime"));
        raw.uptimes = self.api.samples(&uptimes, range).await?;
        if !raw.uptimes.is_empty() {
            raw.last_changes = self
                .api
                .samples(&ports.with_metric("ifLastChange"), range)
                .await?;
        }
        Ok(raw)
    }
}

impl Part {
    fn narrow_to_owner(&self, selector: Selector) -> Selector {
        match &self.owner {
            Some((label, value)) => selector.narrowed(label, [value]),
            None => selector,
        }
    }

    fn narrow_to_ports(&self, selector: Selector) -> Selector {
        let selector = self.narrow_to_owner(selector);
        match self.interfaces.first_key_value() {
            Some((label, names))
                if self.interfaces.len() == 1
                    && names.iter().map(String::len).sum::<usize>() <= LONGEST_NAME_LIST =>
            {
                selector.narrowed(label, names)
            }
            _ => selector,
        }
    }
}
