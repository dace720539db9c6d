//! Imports the history that Prometheus holds.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, ensure};
use tokio::sync::mpsc;

use super::gaps::intervals_of;
use super::prometheus::{LONGEST_HISTORY, PrometheusPoller};
use super::supervisor::entries;
use super::targets::Targets;
use super::tracks::{Hearing, HearingsByElement, Memory, Tracks};
use crate::clock::now;
use crate::config::Config;
use crate::ingest::Intake;
use crate::journal::Reader;
use crate::model::{Bin, Entry, ReportStore, Segment, Span, Time, TimeDelta};

/// Samples are read from this much earlier, so that the range's first moment lies between two.
const LEAD_IN: TimeDelta = TimeDelta::MINUTE.times(6);

/// What an import has done so far.
#[derive(Clone, Debug, Default)]
pub struct ImportProgress {
    pub read_until: Option<Time>,
    pub samples: u64,
    pub stored: u64,
    pub duplicates: u64,
    /// From the first time that any element was seen to the last.
    pub covers: Option<Span>,
    /// The ids of the links with ports that had no samples. They are given only at the end.
    pub unseen: Vec<Arc<str>>,
    pub problems: BTreeSet<String>,
}

/// Imports `range` from each Prometheus of the config, and tells `progress` after each piece. It
/// stops if nobody listens to that; what it has stored by then stays.
pub async fn import_history(
    intake: &Intake,
    config: &Config,
    range: Span,
    progress: mpsc::Sender<ImportProgress>,
) -> anyhow::Result<()> {
    let targets = Arc::new(Targets::new(intake.inventory()));
    let pollers = PrometheusPoller::all(config, &targets.inventory)?;
    ensure!(
        !pollers.is_empty(),
        "the daemon's config has no [[poll.prometheus]]; add one, and reload"
    );
    let start = if range.start == Time::MIN {
        now() - LONGEST_HISTORY
    } else {
        range.start
    };
    let range = Span::new(start, range.end.min(now()));
    let mut import = Import {
        intake,
        targets,
        data_dir: &config.data_dir,
        range,
        done: ImportProgress::default(),
        seen: BTreeSet::new(),
    };
    for poller in &pollers {
        import
            .read(poller, &progress)
            .await
            .with_context(|| poller.url())?;
    }
    let elements = import.targets.network().elements.iter();
    let links = elements.filter(|element| !element.ports.is_empty() && element.monitored);
    let ids = links.map(|link| link.id.clone());
    import.done.unseen = ids.filter(|id| !import.seen.contains(id)).collect();
    Ok(progress.send(import.done).await?)
}

struct Import<'a> {
    intake: &'a Intake,
    targets: Arc<Targets>,
    data_dir: &'a Path,
    range: Span,
    done: ImportProgress,
    seen: BTreeSet<Arc<str>>,
}

impl Import<'_> {
    async fn read(
        &mut self,
        poller: &PrometheusPoller,
        progress: &mpsc::Sender<ImportProgress>,
    ) -> anyhow::Result<()> {
        let targets = self.targets.clone();
        let mut tracks = Tracks::new(poller.source(), Memory::default(), &targets, now());
        let mut hearings = Hearings::default();
        for window in poller.windows(self.range) {
            let parts = poller.parts(window).await?;
            if parts.is_empty() {
                self.done
                    .problems
                    .extend(poller.why_no_parts(window).await?);
            }
            let heard = hearings.take_until(window, self.data_dir, &targets).await?;
            let mut reports = Vec::new();
            for part in parts {
                let reading = poller
                    .read(&part, Span::new(window.start - LEAD_IN, window.end))
                    .await?;
                let has_samples = !reading.series.is_empty();
                self.done
                    .problems
                    .extend(reading.problem.filter(|_| has_samples));
                for series in reading.series {
                    tracks.hear_for(&series.subject, window.end, &heard, &targets);
                    let new = series
                        .samples
                        .iter()
                        .filter(|sample| sample.at > window.start);
                    self.done.samples += new.count() as u64;
                    reports.extend(tracks.add(series, &targets));
                }
            }
            reports.extend(tracks.last_words(window.end));
            let mut stored = entries(reports, self.intake, false);
            stored.extend(self.take_fills(&mut tracks, window));
            let receipt = self.intake.store(stored).await?;
            self.done.stored += u64::from(receipt.stored);
            self.done.duplicates += u64::from(receipt.duplicates);
            self.done.read_until = Some(window.end);
            progress.send(self.done.clone()).await?;
        }
        Ok(())
    }

    fn take_fills(&mut self, tracks: &mut Tracks, window: Span) -> Vec<Entry> {
        let mut seen = tracks.take_seen(window.end, window.end, |_, _| true).time;
        for (id, spans) in &mut seen {
            *spans = spans.clip(window);
            if let Some(hull) = spans.hull() {
                self.done.covers = Some(hull.hull(self.done.covers));
                self.seen.insert(id.clone());
            }
        }
        intervals_of(true, seen)
            .into_iter()
            .map(Entry::Coverage)
            .collect()
    }
}

/// The journal's reports from other feeds, which are read one segment at a time.
#[derive(Default)]
struct Hearings {
    next_segment: Option<Segment>,
    waiting: Vec<Hearing>,
}

impl Hearings {
    /// Gives those up to the end of `window` that have not been given yet, by element.
    async fn take_until(
        &mut self,
        window: Span,
        data_dir: &Path,
        targets: &Arc<Targets>,
    ) -> anyhow::Result<HearingsByElement> {
        let first = self.next_segment.unwrap_or(Segment::of(window.start));
        let end = Segment::of(window.end).next();
        self.next_segment = Some(end);
        if first < end {
            let (data_dir, targets) = (data_dir.to_owned(), targets.clone());
            let read = move || read_hearings(&data_dir, first, end, &targets);
            self.waiting
                .extend(tokio::task::spawn_blocking(read).await??);
        }
        let mut by_element = HearingsByElement::default();
        for hearing in self
            .waiting
            .extract_if(.., |hearing| hearing.time() <= window.end)
        {
            if let Some(&element) = hearing.elements().first() {
                by_element.entry(element).or_default().push(hearing);
            }
        }
        Ok(by_element)
    }
}

fn read_hearings(
    data_dir: &Path,
    first: Segment,
    end: Segment,
    targets: &Targets,
) -> anyhow::Result<Vec<Hearing>> {
    let journal = Reader::open(data_dir)?;
    let (sizes, mut hearings) = (journal.bins()?, Vec::new());
    for bin in first.until(end).map(Bin::About) {
        let count = sizes.get(&bin).map_or(0, |size| size.reports);
        journal.read(bin, 0..count, &mut |report| {
            hearings.extend(Hearing::of(report, targets))
        })?;
    }
    Ok(hearings)
}
