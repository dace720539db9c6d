//! Random networks and reports over most of a year, with much going on at the seams.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use crate::analysis::History;
use crate::model::{
    Action, CoverageInterval, ElementIx, Entry, EntryId, InForce, Layer, PolledElements, Report,
    Segment, Setup, Span, Stamp, State, Subject, Time, TimeDelta, TimelineBuilder,
};
use crate::testing::{at, config, correction, observed, planned_work, report};

pub const DAY: i64 = 86_400;
pub const END: i64 = 280 * DAY;
pub const VARIANTS: usize = 128;
/// In a variant with this bit, the two ends of one link tell of different outages.
pub const OTHER_PORT: usize = 1 << 1;
/// In a variant with this bit, another link takes over the ports of `ab`.
pub const REPLACED: usize = 1 << 6;

/// Each list is the witnesses of one thing. Those of the last two are in no inventory.
const WITNESSES: [&[&str]; 13] = [
    &["a Te0/1", "b xe-0/0/1"],
    &["a Te0/2"],
    &["bc"],
    &["da"],
    &["ac"],
    &["c m1"],
    &["c m2"],
    &["s ae5", "s e1", "s e2", "a ae5", "d ae5"],
    &["d e1"],
    &["duct"],
    &["power"],
    &["x.example.net Gi0/1"],
    &["x Gi0/2"],
];

/// Each bit of `variant` changes one thing that a reload can.
fn network(variant: usize) -> String {
    let either = |bit: usize, [without, with]: [&'static str; 2]| {
        if variant >> bit & 1 == 0 {
            without
        } else {
            with
        }
    };
    let route = either(
        0,
        [
            r#"{ connect = ["a", "c"] }"#,
            r#"{ path = ["a", "b", "c"] }"#,
        ],
    );
    let port = either(1, ["Te0/1", "Te0/2"]);
    let diagonal = either(2, ["", r#"{ id = "ac", a = "a", b = "c" },"#]);
    let period = either(3, ["month", "week"]);
    let extra = either(
        4,
        [
            "",
            r#"{ id = "hosting", up_when = "server", sla = { target = 0.999, period = "rolling 45d" } },"#,
        ],
    );
    let rest = either(
        5,
        [
            "",
            r#"discovery = { enabled = true }
        maintenance = [{ elements = ["da"], start = "2026-03-02 00:00", end = "2026-03-04 00:00", repeat = "weekly" }]"#,
        ],
    );
    let retired = either(6, ["", r#", retired = "2026-05-20""#]);
    let successor = either(
        6,
        [
            "",
            r#"{ id = "ab2", a = "a", b = "b", a_interface = "Te0/1", b_interface = "xe-0/0/1", added = "2026-05-20" },"#,
        ],
    );
    format!(
        r#"{rest}
        risk_group = [{{ id = "duct" }}]
        component = [{{ id = "power" }}, {{ id = "server", depends_on = ["power"] }}]
        link = [
            {{ id = "ab", a = "a", b = "b", a_interface = "{port}", b_interface = "xe-0/0/1", depends_on = ["duct"]{retired} }},
            {{ id = "bc", a = "b", b = "c", depends_on = ["duct"] }},
            {{ id = "cd", a = "c", b = "d", a_interface = "ae0", a_members = ["m1", "m2"] }},
            {{ bundle = "sa", a = "s", b = "a", a_interface = "e1", b_interface = "e1", a_lag = "ae5", b_lag = "ae5" }},
            {{ bundle = "sd", a = "s", b = "d", a_interface = "e2", b_interface = "e1", a_lag = "ae5", b_lag = "ae5" }},
            {{ id = "da", a = "d", b = "a" }}, {diagonal} {successor}
        ]
        service = [
            {{ id = "bank", up_when = {route}, sla = {{ target = 0.9999, period = "{period}", timezone = "Europe/Amsterdam" }} }},
            {{ id = "line", up_when = "da", sla = {{ target = 0.999, period = "quarter" }} }}, {extra}
        ]"#
    )
}

/// `configs` are variants, oldest first, each with the time since when it holds.
pub fn setup(configs: &[(usize, Time)]) -> Setup {
    let (&(variant, since), earlier) = configs.split_last().unwrap();
    let latest = config(&network(variant));
    let mut builder = TimelineBuilder::new(&latest.network, since);
    for &(variant, since) in earlier.iter().rev() {
        builder.add_earlier(&config(&network(variant)).network, since);
    }
    let in_force = |&(variant, since): &(usize, Time)| InForce {
        config: EntryId([variant as u8; 16]),
        since,
    };
    latest.setup_with(
        builder.finish().unwrap(),
        &configs.iter().map(in_force).collect::<Vec<_>>(),
    )
}

#[derive(Clone, Copy, PartialEq)]
pub enum Faults {
    NothingLost,
    /// Lost reports, wrong clocks, restarts, polls and gaps in the coverage.
    All,
}

pub struct World {
    /// Each with when it arrives.
    entries: Vec<(i64, Entry)>,
}

/// Half of them are within minutes of a seam.
fn instant(rng: &mut Pcg64Mcg) -> i64 {
    let any = rng.random_range(0..END);
    let seam = (Segment::of(at(any)).start() - at(0)).seconds() as i64;
    if rng.random() {
        any
    } else {
        (seam + rng.random_range(-6..6) * 20).max(0)
    }
}

fn length(rng: &mut Pcg64Mcg) -> i64 {
    let longest = [60, 60, 600, 3600, 3600, DAY, 5 * DAY, 130 * DAY]
        .choose(rng)
        .unwrap();
    rng.random_range(1..*longest)
}

impl World {
    pub fn new(rng: &mut Pcg64Mcg, faults: Faults) -> Self {
        let mut world = Self {
            entries: Vec::new(),
        };
        for witnesses in WITNESSES {
            let mut starts: Vec<i64> = (0..rng
                .random_range(usize::from(faults == Faults::NothingLost)..12))
                .map(|_| instant(rng))
                .collect();
            starts.sort_unstable();
            let mut up_since = -1;
            for start in starts {
                if start > up_since {
                    up_since = start + length(rng);
                    world.add_outage(rng, witnesses, [start, up_since], faults);
                }
            }
        }
        for week in (0..END).step_by(7 * DAY as usize) {
            if faults == Faults::NothingLost || rng.random_bool(0.9) {
                world.add(rng, week, observed(week, week + 7 * DAY));
            }
        }
        for _ in 0..if faults == Faults::All {
            rng.random_range(0..3)
        } else {
            0
        } {
            let (time, node) = (instant(rng), ["a ", "b "].choose(rng).unwrap());
            world.add(rng, time, Entry::Report(report(time, node, State::Restart)));
            let (start, id) = (instant(rng), *["ab", "da", "c"].choose(rng).unwrap());
            let polled = PolledElements {
                were_seen: rng.random(),
                ids: [id.into()].into(),
            };
            let span = Span::new(at(start), at(start + length(rng)));
            let end = (span.end - at(0)).seconds() as i64;
            world.add(
                rng,
                end,
                Entry::Coverage(CoverageInterval::polled(polled, span)),
            );
        }
        world
    }

    fn add_outage(
        &mut self,
        rng: &mut Pcg64Mcg,
        witnesses: &[&str],
        [start, end]: [i64; 2],
        faults: Faults,
    ) {
        let down = if rng.random_bool(0.1) {
            State::AdminDown
        } else {
            State::Down
        };
        for (time, state) in [(start, down), (end, State::Up)] {
            for witness in witnesses {
                let mut report = report(time, witness, state);
                if faults == Faults::All && rng.random_bool(0.12) {
                    continue;
                }
                if let Subject::Device { sender, .. } = &mut report.subject {
                    report.layer = Some(Layer::ALL[0]);
                    if faults == Faults::All && rng.random_bool(0.3) {
                        *sender = Some("192.0.2.1".into());
                        report.received_at = Some(at(
                            time + [0, 0, 3600, 3 * DAY, 70 * DAY].choose(rng).unwrap()
                        ));
                    }
                }
                if faults == Faults::All && rng.random_bool(0.2) {
                    let polled = time + rng.random_range(0..60);
                    let stamp = Stamp::Polled {
                        after: at(polled - [60, 60, 7200].choose(rng).unwrap()),
                        at: at(polled),
                    };
                    self.add(
                        rng,
                        polled,
                        Entry::Report(Report {
                            stamp,
                            ..crate::testing::report(polled, witness, state)
                        }),
                    );
                }
                let arrival = report
                    .received_at
                    .map_or(time, |arrival| (arrival - at(0)).seconds() as i64);
                self.add(rng, arrival, Entry::Report(report));
            }
        }
    }

    /// Some come months late.
    fn add(&mut self, rng: &mut Pcg64Mcg, time: i64, entry: Entry) {
        let delay = if rng.random_bool(0.15) {
            rng.random_range(0..200 * DAY)
        } else {
            0
        };
        self.entries.push((time + delay, entry));
    }

    /// Gives each entry once.
    pub fn arrived_by(&mut self, now: i64) -> Vec<Entry> {
        self.entries
            .extract_if(.., |(arrival, _)| *arrival <= now)
            .map(|(_, entry)| entry)
            .collect()
    }
}

/// One that an operator could make. `history` must have all time loaded.
pub fn correction_of(history: &History, rng: &mut Pcg64Mcg, now: i64) -> Option<Entry> {
    let ledger = &history.ledger;
    let element = ElementIx::new(rng.random_range(0..ledger.histories.len()));
    let outage = ledger.histories[element].outages.choose(rng)?;
    let shift = TimeDelta::SECOND.times(length(rng));
    let action = match rng.random_range(0..8) {
        0 => ledger.void(element, outage, rng.random()).ok()?,
        1 => ledger
            .retime(
                element,
                outage,
                [Some(outage.span.start - shift), Some(outage.span.end)],
                rng.random(),
            )
            .ok()?,
        2 => ledger
            .retime(
                element,
                outage,
                [None, Some(outage.span.start + shift)],
                rng.random(),
            )
            .ok()?,
        3 | 4 => {
            let start = outage.span.start;
            let span = Span::new(start - TimeDelta::MINUTE, start + shift);
            planned_work(rng, ledger.network[element].id.clone(), span, Vec::new())
        }
        // Work at the time of a window that is there already, so that it ends or updates that.
        5 | 6 => {
            let schedule = ledger
                .corrections
                .schedule(&ledger.network, &ledger.directory);
            let scheduled = schedule.windows.choose(rng)?;
            let occurrences = scheduled.window.occurrences(ledger.history());
            let span = *occurrences.choose(rng)?;
            let element = scheduled.window.elements[0].clone();
            planned_work(rng, element, span, scheduled.id.into_iter().collect())
        }
        _ => Action::Revoke {
            correction: ledger.corrections.all().next()?.0.id,
        },
    };
    Some(correction(now, action))
}
