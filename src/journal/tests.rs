use jiff::tz::TimeZone;

use super::*;
use crate::config::Config;
use crate::model::{
    Action, Annotation, CoverageInterval, EntryId, Layer, Repeat, Report, Span, Stamp, State,
    Subject, Window,
};
use crate::testing::{at, correction, data, observed, report};

/// One of every kind of entry, with every field in use.
fn one_of_each() -> Vec<Entry> {
    let span = Span::new(at(10), at(20));
    let full = Report {
        id: EntryId::at(at(1), &[b"full"]),
        subject: Subject::Device {
            host: Some("r1".into()),
            sender: Some("::1".into()),
            interface: Some("Te0/1".into()),
        },
        state: State::AdminDown,
        layer: None,
        stamp: Stamp::Local(at(1)),
        received_at: Some(at(2)),
        sequence: Some(u64::MAX),
        arrival: 7,
        source: "syslog".into(),
        cause: Some("dig".into()),
        fault: Some("los".into()),
        text: Some("'); DROP TABLE reports; -- \0é".into()),
    };
    let plain = Report {
        id: EntryId::at(at(3), &[b"plain"]),
        arrival: 8,
        ..report(3, "ab", State::Up)
    };
    let timezone = TimeZone::get("Europe/Oslo").unwrap();
    let window = Window {
        elements: vec!["ab".into()],
        first: span,
        repeat: Some(Repeat::MonthlyWeekday),
        timezone,
        until: Some(at(99)),
        limits: Default::default(),
        ended_at: Vec::new(),
    };
    let annotation = Annotation {
        cause: Some("dig".into()),
        ticket: Some("T-1".into()),
        hardware: Some(false),
    };
    let actions = [
        Action::Rewrite {
            erase: vec![("ab".into(), span)],
            to: Some(span),
            closes: true,
            anchor: None,
        },
        Action::Annotate {
            element: "ab".into(),
            outage: span,
            annotation,
        },
        Action::AddWindow { window },
        Action::Install {
            element: "ab".into(),
            at: at(5),
            old_unit_failed: true,
        },
        Action::Observe { span },
        Action::Revoke {
            correction: full.id,
        },
    ];
    let later = Span::new(at(15), at(30));
    let coverage = [
        observed(0, 100),
        Entry::Coverage(CoverageInterval::silent("a".into(), span)),
        Entry::Coverage(CoverageInterval::observed_by("north".into(), later)),
    ];
    let corrections = (0..).zip(actions).map(|(n, action)| correction(n, action));
    coverage
        .into_iter()
        .chain(corrections)
        .chain([full, plain].map(Entry::Report))
        .collect()
}

/// A revision with most of its fields in use, as `ninesd export` gave it under schema 5.
fn issued_statement() -> Entry {
    serde_json::from_slice(&std::fs::read(data("journals/statement.json")).unwrap()).unwrap()
}

fn contents(data_dir: &Path) -> Vec<Entry> {
    let mut entries = Vec::new();
    let reader = Reader::open(data_dir).unwrap();
    reader.for_each_note(|note| entries.push(note)).unwrap();
    reader
        .for_each_report(|report| entries.push(Entry::Report(report)))
        .unwrap();
    entries
}

#[test]
fn entries_come_back_whole_and_are_stored_once() {
    let (folder, entries) = (tempfile::tempdir().unwrap(), one_of_each());
    assert!(
        Journal::open(folder.path())
            .unwrap()
            .append(&entries)
            .unwrap()
            .into_iter()
            .all(|is_new| is_new)
    );
    let mut journal = Journal::open(folder.path()).unwrap();
    assert!(
        journal
            .append(&entries)
            .unwrap()
            .into_iter()
            .all(|is_new| !is_new)
    );
    assert_eq!(contents(folder.path()), entries);
    assert_eq!(
        journal
            .append(&[observed(0, 50), observed(0, 200)])
            .unwrap(),
        [false, true]
    );
    assert_eq!(contents(folder.path())[0], observed(0, 200));
}

/// `tests/data/journals` has a journal of each released schema, which holds `one_of_each` and
/// a row of each other table. With `WRITE_FIXTURE` set, this writes the one that is missing.
#[test]
fn every_released_schema_opens_whole() {
    let rings = Path::new(env!("CARGO_MANIFEST_DIR")).join("config/examples/rings/rings.toml");
    let position = Position {
        sequence: 5,
        fingerprint: u64::MAX,
        missed: 1,
    };
    for version in 1..=migrations::LATEST {
        let (folder, fixture) = (
            tempfile::tempdir().unwrap(),
            data(&format!("journals/{version}.sqlite")),
        );
        if std::env::var_os("WRITE_FIXTURE").is_some() && !fixture.exists() {
            let mut journal = Journal::open(folder.path()).unwrap();
            journal
                .dispatch(
                    &one_of_each()
                        .iter()
                        .map(|entry| (entry, Route::Both))
                        .collect::<Vec<_>>(),
                )
                .unwrap();
            let (_, stored) = Config::load_for_journal(&rings).unwrap();
            journal
                .record_revision(
                    &Revision::new(at(4), None, stored.id, None),
                    &stored.bytes,
                    Route::Journal,
                )
                .unwrap();
            journal.append([&issued_statement()]).unwrap();
            journal.set_position("NINESD", position).unwrap();
            drop(journal);
            std::fs::copy(folder.path().join(FILE_NAME), &fixture).unwrap();
        }
        std::fs::copy(fixture, folder.path().join(FILE_NAME)).unwrap();
        let journal = Journal::open(folder.path()).unwrap();
        assert_eq!(contents(folder.path()), one_of_each());
        assert_eq!(journal.position("NINESD").unwrap(), position);
        let mut statements = Vec::new();
        let reader = Reader::open(folder.path()).unwrap();
        reader
            .for_each_statement(|entry| statements.push(entry))
            .unwrap();
        assert_eq!(
            statements,
            Vec::from_iter((version >= 5).then(issued_statement))
        );
        let message = &journal.outbox(usize::MAX).unwrap();
        let waiting: Vec<Entry> = serde_json::Deserializer::from_slice(message)
            .into_iter()
            .map(|entry| entry.unwrap())
            .collect();
        assert_eq!(waiting, one_of_each());
        let recorded = Reader::open(folder.path())
            .unwrap()
            .configs()
            .unwrap()
            .remove(0);
        let [then, now] = [
            Config::from_stored(&recorded.stored.unwrap()),
            Config::load(&rings),
        ]
        .map(|config| format!("{:?}", config.unwrap().network));
        assert!(recorded.since == at(4) && then == now);
    }
}

#[test]
fn a_newer_foreign_or_damaged_database_is_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(FILE_NAME);
    let refusal = || {
        let before = std::fs::read(&path).unwrap();
        let error = Journal::open(folder.path()).err().unwrap();
        assert_eq!(std::fs::read(&path).unwrap(), before);
        error
    };
    drop(Journal::open(folder.path()).unwrap());
    Connection::open(&path)
        .unwrap()
        .execute_batch("PRAGMA user_version = 99")
        .unwrap();
    assert!(matches!(refusal(), Error::NewerSchema { found: 99, .. }));
    Connection::open(&path)
        .unwrap()
        .execute_batch("PRAGMA application_id = 1")
        .unwrap();
    assert!(matches!(refusal(), Error::Foreign(_)));
    std::fs::write(&path, [7; 8192]).unwrap();
    assert!(matches!(refusal(), Error::Damaged(..)));
}

#[test]
fn an_id_without_a_time_is_a_retry_only_for_a_while() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = Journal::open(folder.path()).unwrap();
    let first = Report {
        stamp: Stamp::Missing,
        ..report(0, "ab", State::Down)
    };
    let stored = [0, 60, 9000, 9060, 0, 20_000].map(|seconds| {
        let mut entries = [Entry::Report(Report {
            received_at: Some(at(seconds)),
            ..first.clone()
        })];
        let mut is_new = journal.append(&entries).unwrap();
        journal.store_repeats(&mut entries, &mut is_new).unwrap();
        is_new[0]
    });
    assert_eq!(stored, [true, false, true, false, false, true]);
}

#[test]
fn a_line_protocol_report_of_schema_1_gets_its_layer_and_can_be_exported_before_that() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(FILE_NAME);
    std::fs::copy(data("journals/1.sqlite"), &path).unwrap();
    let text = "%LINEPROTO-5-UPDOWN: Line protocol on Interface Te0/1, changed state to down";
    Connection::open(&path)
        .unwrap()
        .execute("UPDATE reports SET text = ? WHERE host = 'r1'", [text])
        .unwrap();
    let layers = || -> Vec<_> {
        let reports = contents(folder.path())
            .into_iter()
            .filter_map(|entry| match entry {
                Entry::Report(report) => Some(report.layer),
                _ => None,
            });
        reports.collect()
    };
    assert_eq!(layers(), [None, None]);
    drop(Journal::open(folder.path()).unwrap());
    assert_eq!(layers(), [Layer::named_in(text), None]);
    assert_eq!(Layer::named_in(text), Some(Layer::Protocol));
}

/// This fails if a field of a statement is renamed or dropped, which would change those that have
/// been issued.
#[test]
fn an_issued_statement_is_read_with_all_its_fields() {
    use serde_json::Value;
    fn holds(read: &Value, stored: &Value) -> bool {
        match stored {
            Value::Object(fields) => fields.iter().all(|(name, field)| holds(&read[name], field)),
            Value::Array(items) => items
                .iter()
                .enumerate()
                .all(|(at, item)| holds(&read[at], item)),
            _ => read == stored,
        }
    }
    let Entry::Statement(issued) = issued_statement() else {
        panic!("the fixture is not a statement")
    };
    let document: crate::proto::StatementDocument =
        serde_json::from_value(issued.document.clone()).unwrap();
    assert!(holds(
        &serde_json::to_value(document).unwrap(),
        &issued.document
    ));
}

#[test]
fn messages_that_were_missed_count_until_the_next_statement() {
    let mut journal = Journal::in_memory().unwrap();
    let mut lacks = vec![journal.may_lack_statements().unwrap()];
    let position = Position {
        missed: 3,
        ..Position::default()
    };
    journal.set_position("NINESD", position).unwrap();
    lacks.push(journal.may_lack_statements().unwrap());
    journal.append([&issued_statement()]).unwrap();
    lacks.push(journal.may_lack_statements().unwrap());
    assert_eq!(lacks, [false, true, false]);
}
