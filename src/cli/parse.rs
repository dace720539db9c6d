//! `ninesd parse`.

use std::io::{self, BufRead, BufWriter, IsTerminal, Write};
use std::net::IpAddr;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;

use super::import::rules;
use super::output::Output;
use super::render::{self, Page};
use super::times::Clock;
use crate::clock::now;
use crate::ingest::syslog::{Reading, Recognised, Shapes};
use crate::model::{Layer, State, Subject, Time};
use crate::proto::Timestamp;
use crate::query::{self, ReportMatcher};
use crate::text::printable;

#[derive(Args)]
pub struct Parse {
    /// When the lines are taken to arrive [default: now]
    #[arg(long, value_name = "TIME")]
    received_at: Option<String>,
    /// A config, to use its rules and to show which element each event lands on
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The address that the lines are taken to come from
    #[arg(long, value_name = "ADDRESS")]
    sender: Option<IpAddr>,
}

#[derive(Default, Serialize)]
struct Line {
    /// Set only if the line gives a port's or a node's own state.
    event: Option<Event>,
    /// Set for every line that a rule recognises, including routing adjacencies and notices of a
    /// cause.
    witness: Option<Witness>,
    rule: Option<String>,
    /// The element that the line matches. This and the next two fields are set only with a config:
    /// `counted_at` is its time if its timestamp is trusted, and `unmatched_because` says why it
    /// matches no element.
    element: Option<String>,
    counted_at: Option<Timestamp>,
    unmatched_because: Option<String>,
    /// Set if the line looks like a link event and no rule reads it: a rule that does, as TOML.
    suggested_rule: Option<String>,
}

/// An event as the line itself states it. A time without a zone is shown as UTC.
#[derive(Clone, Serialize)]
struct Event {
    host: Option<String>,
    interface: Option<String>,
    state: State,
    time: Option<Timestamp>,
}

#[derive(Serialize)]
struct Witness {
    #[serde(flatten)]
    event: Event,
    layer: Option<Layer>,
    cause: Option<String>,
}

impl Parse {
    pub fn run(self, out: Output) -> anyhow::Result<()> {
        let received_at = Clock::default()
            .read_alone(|times| times.past("--received-at", self.received_at.as_deref()))?;
        let (config, rules) = rules(self.config.as_deref())?;
        let matcher = self
            .config
            .is_some()
            .then(|| ReportMatcher::new(config.setup()));
        let (mut stdout, is_interactive) = (
            BufWriter::new(io::stdout().lock()),
            io::stdout().is_terminal(),
        );
        let mut shapes = Shapes::default();
        for line in io::stdin().lock().split(b'\n') {
            let line = match rules.read(&line?) {
                Reading::Event(found) => self.describe_event(found, received_at, matcher.as_ref()),
                Reading::Unrecognised(line) => {
                    let suggested_rule = Some(line.rule.clone());
                    shapes.add(line, None);
                    Line {
                        suggested_rule,
                        ..Line::default()
                    }
                }
                Reading::Other => Line::default(),
            };
            let text = if out.is_json() {
                serde_json::to_string(&line)?
            } else {
                printable(&line.describe())
            };
            writeln!(stdout, "{text}")?;
            if is_interactive {
                stdout.flush()?;
            }
        }
        stdout.flush()?;
        // Standard output has one line for each line of input.
        if !out.is_json() {
            let mut page = Page::default();
            render::unrecognised_syslog(&mut page, &query::unrecognised_syslog(&shapes), true);
            io::stderr().write_all(page.into_text().as_bytes())?;
        }
        Ok(())
    }

    fn describe_event(
        &self,
        found: Recognised<'_>,
        received_at: Option<Time>,
        matcher: Option<&ReportMatcher>,
    ) -> Line {
        let rule = Some(found.rule.to_owned());
        let host = found.host.clone();
        let interface = found.interface.clone();
        let is_state_change = found.is_state_change();
        let cause = found.cause.map(str::to_owned);
        let sender = self.sender.map(|sender| sender.to_string().into());
        let report =
            found.into_report(sender, &"syslog".into(), received_at.unwrap_or_else(now), 0);
        let event = Event {
            host,
            interface,
            state: report.state,
            time: report.stamp.as_utc().map(Into::into),
        };
        let mut line = Line {
            event: is_state_change.then(|| event.clone()),
            witness: Some(Witness {
                event,
                layer: report.layer,
                cause,
            }),
            rule,
            ..Line::default()
        };
        let Some(matcher) = matcher else { return line };
        match matcher.find_element(&report) {
            Ok((element, time)) => {
                (line.element, line.counted_at) = (Some(element), Some(time.into()))
            }
            Err(_)
                if matches!(
                    report.subject,
                    Subject::Device {
                        host: None,
                        sender: None,
                        ..
                    }
                ) =>
            {
                line.unmatched_because = Some(
                    "the line names no host, so its sender's address decides; try --sender"
                        .to_owned(),
                );
            }
            Err(reason) => line.unmatched_because = Some(reason),
        }
        line
    }
}

impl Line {
    fn describe(&self) -> String {
        let (Some(Witness { event, layer, .. }), Some(rule)) = (&self.witness, &self.rule) else {
            return match self.suggested_rule {
                Some(_) => "no event, though it looks like one; a rule to try follows at the end",
                None => "no event",
            }
            .to_owned();
        };
        let host = event.host.as_deref().unwrap_or("(the sender)");
        let interface = event
            .interface
            .as_ref()
            .map(|name| format!(" {name}"))
            .unwrap_or_default();
        let time = event.time.map_or_else(
            || "on arrival".to_owned(),
            |time| format!("at {}", render::instant(Some(time))),
        );
        let matched = match (&self.element, &self.unmatched_because) {
            (Some(element), _) => {
                format!(
                    "; lands on {element} at {}",
                    render::instant(self.counted_at)
                )
            }
            (_, Some(reason)) => format!("; lands nowhere: {reason}"),
            _ => String::new(),
        };
        let layer = layer
            .map(|layer| format!(" ({})", layer.name()))
            .unwrap_or_default();
        format!(
            "{host}{interface} {}{layer} {time}, by rule {rule}{matched}",
            event.state.name()
        )
    }
}
