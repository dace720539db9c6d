//! SIGKILL while history is being sealed, and while the journal is being migrated.
//!
//! The moments are spread over the time that the same work took undisturbed. Wherever a kill
//! falls, the result must be the same, so no check depends on the speed of the machine.

use std::time::{Duration, Instant};

use rusqlite::{Connection, params};

use super::timeless;
use super::upgrade::released_journal;
use super::years::{self, assert_statements, exported, remove_cache, totals};
use crate::support::{Daemon, PATIENCE, Process, command};

const KILLS: u32 = 6;

fn time_of(work: impl FnOnce()) -> Duration {
    let started = Instant::now();
    work();
    started.elapsed()
}

/// The moments lie closer together at first, since the time measured ends with other work.
fn moment_of(kill: u32, whole: Duration) -> Duration {
    whole * kill.pow(2) / KILLS.pow(2)
}

fn moments_within(whole: Duration) -> impl Iterator<Item = Duration> {
    (0..KILLS).map(move |kill| moment_of(kill, whole))
}

/// Waits for a line of the log more closely than [`Process::logged`] does.
fn await_log(daemon: &Daemon, words: &str) {
    let deadline = Instant::now() + PATIENCE;
    while !daemon.process.log().contains(words) {
        assert!(Instant::now() < deadline, "gave up waiting for {words}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn start_without_cache(daemon: &mut Daemon) {
    daemon.process.kill();
    remove_cache(&daemon.folder);
    daemon.restart();
    await_log(daemon, "listening for grpc");
}

#[test]
fn kills_while_years_are_first_sealed_lose_nothing() {
    let (mut daemon, statements) = years::undisturbed();
    let (reports, all_time) = (exported(&daemon.folder, "report"), totals(&daemon));
    start_without_cache(&mut daemon);
    let sealing = time_of(|| drop(totals(&daemon)));
    for moment in moments_within(sealing) {
        start_without_cache(&mut daemon);
        // The second kill falls on a daemon that has found the first one's unfinished work.
        for _ in 0..2 {
            std::thread::sleep(moment);
            daemon.restart();
            await_log(&daemon, "listening for grpc");
        }
        assert_statements(&daemon, &statements, &format!("killed after {moment:?}"));
        assert_eq!(totals(&daemon), all_time);
    }
    assert!(exported(&daemon.folder, "report") == reports);
}

#[test]
fn kills_while_late_reports_reopen_sealed_years_lose_nothing() {
    let outages = years::outages();
    let batch = |number: usize| outages.iter().skip(number).step_by(KILLS as usize + 1);
    let [undisturbed, mut killed] = [(); 2].map(|()| Daemon::start(&years::config(0)));
    for daemon in [&undisturbed, &killed] {
        years::import(daemon, batch(0));
        totals(daemon);
    }
    for kill in 0..KILLS {
        years::import(&undisturbed, batch(kill as usize + 1));
        let moment = moment_of(kill, time_of(|| drop(totals(&undisturbed))));
        years::import(&killed, batch(kill as usize + 1));
        std::thread::sleep(moment);
        killed.restart();
        let context = format!("killed after {moment:?}");
        assert_statements(&killed, &years::statements(&undisturbed), &context);
        assert_eq!(totals(&killed), totals(&undisturbed));
    }
    assert_eq!(exported(&killed.folder, "report").len(), 2 * outages.len());
}

#[test]
fn a_reload_of_the_past_that_is_killed_takes_effect_whole_or_not_at_all() {
    const RELOAD: [&str; 3] = ["reload", "--since", "2022-06-15"];
    let (mut daemon, first) = years::undisturbed();
    Daemon::write_config(&daemon.folder, &years::config(1));
    let reloading = time_of(|| drop(daemon.json(&RELOAD)));
    let statements = [first, years::statements(&daemon)];
    assert_ne!(statements[0], statements[1]);
    for (moment, link) in moments_within(reloading).zip([0, 1].into_iter().cycle()) {
        Daemon::write_config(&daemon.folder, &years::config(link));
        let _client = daemon.with_remote(&RELOAD, |args| {
            Process::start(command().args(args), daemon.folder.path("client.log"))
        });
        std::thread::sleep(moment);
        daemon.restart();
        let context = format!("killed after {moment:?}");
        assert!(
            statements.contains(&years::statements(&daemon)),
            "{context}"
        );
        daemon.json(&RELOAD);
        assert_statements(&daemon, &statements[link], &context);
    }
}

/// Starts on the released journal, with enough more reports for its migration to take a while.
fn start_migrating() -> Daemon {
    let folder = released_journal();
    let mut journal = Connection::open(folder.path("data/journal.sqlite")).unwrap();
    let transaction = journal.transaction().unwrap();
    let insert = "INSERT INTO reports (id, element, state, stamp, stamp_is_local, arrival, source)
                  VALUES (?, ?, ?, ?, 0, ?, 'import')";
    let mut number = 0_i64;
    for outage in years::outages() {
        for element in ["oak-yew", "ash-fir"] {
            for (state, time) in [("down", outage.down), ("up", outage.up)] {
                number += 1;
                let id = i128::from(number).to_be_bytes();
                let row = params![id, element, state, time.as_microsecond(), number];
                transaction.execute(insert, row).unwrap();
            }
        }
    }
    transaction.commit().unwrap();
    drop(journal);
    let daemon = Daemon::start_in(folder);
    await_log(&daemon, "migrating the journal from schema 1");
    daemon
}

#[test]
fn kills_while_the_journal_is_migrated_lose_nothing() {
    let contents = |daemon: &Daemon| {
        let report = daemon.json(&["report", "--until", "2025-07-01"]);
        let entries =
            ["topology", "correction", "report"].map(|kind| exported(&daemon.folder, kind));
        (timeless(&report), entries)
    };
    let undisturbed = start_migrating();
    let migration = time_of(|| await_log(&undisturbed, "listening for grpc"));
    let (statements, entries) = contents(&undisturbed);
    assert!(entries[2].len() > 4 * years::outages().len());
    for moment in moments_within(migration) {
        let mut daemon = start_migrating();
        std::thread::sleep(moment);
        daemon.restart();
        let (found_statements, found_entries) = contents(&daemon);
        assert!(found_entries == entries, "killed after {moment:?}");
        assert!(found_statements == statements, "killed after {moment:?}");
    }
}
