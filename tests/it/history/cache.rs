//! `sealed.sqlite` is only a cache: whatever becomes of it, the statements stay the same.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::years::{self, assert_statements, remove_cache, totals};
use crate::support::Daemon;

const CACHE: &str = "data/sealed.sqlite";
const PAGE: usize = 4096;

/// Stops the daemon, and gives its cache as one file.
fn stop_and_read_cache(daemon: &mut Daemon) -> Vec<u8> {
    daemon.process.signal("TERM");
    assert!(daemon.process.wait().success());
    let path = daemon.folder.path(CACHE);
    let cache = rusqlite::Connection::open(&path).unwrap();
    cache
        .execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")
        .unwrap();
    drop(cache);
    std::fs::read(path).unwrap()
}

fn restart_with_cache(daemon: &mut Daemon, cache: Option<&[u8]>) {
    daemon.process.kill();
    remove_cache(&daemon.folder);
    if let Some(cache) = cache {
        daemon.folder.write(CACHE, cache);
    }
    daemon.restart();
}

fn garbage(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Pcg64Mcg::seed_from_u64(1).fill_bytes(&mut bytes);
    bytes
}

#[test]
fn a_deleted_truncated_or_overwritten_cache_gives_the_same_statements() {
    let (mut daemon, statements) = years::undisturbed();
    let all_time = totals(&daemon);
    let whole = stop_and_read_cache(&mut daemon);
    let garbage = garbage(whole.len());
    let behind_header = [&whole[..PAGE], &garbage[PAGE..]].concat();
    for (damage, cache) in [
        ("none", Some(&whole[..])),
        ("deleted", None),
        ("empty", Some(&[])),
        ("cut within the header", Some(&whole[..50])),
        ("cut in half", Some(&whole[..whole.len() / 2])),
        ("garbage", Some(&garbage)),
        ("garbage after the first page", Some(&behind_header)),
    ] {
        restart_with_cache(&mut daemon, cache);
        assert_statements(&daemon, &statements, damage);
        assert_eq!(totals(&daemon), all_time, "{damage}");
    }
}

/// SQLite reads the missing bytes as zeros, and finds nothing wrong.
#[test]
fn a_cache_that_lacks_its_last_bytes_gives_the_same_statements() {
    let (mut daemon, statements) = years::undisturbed();
    let whole = stop_and_read_cache(&mut daemon);
    for missing in [100, 1000, 3000] {
        restart_with_cache(&mut daemon, Some(&whole[..whole.len() - missing]));
        assert_statements(&daemon, &statements, &format!("{missing} bytes short"));
    }
}

#[test]
fn a_cache_with_one_page_of_garbage_gives_the_same_statements() {
    let (mut daemon, statements) = years::undisturbed();
    let whole = stop_and_read_cache(&mut daemon);
    let pages = whole.len() / PAGE;
    for page in (1..8).map(|eighth| pages * eighth / 8) {
        let mut cache = whole.clone();
        cache[page * PAGE..][..PAGE].copy_from_slice(&garbage(PAGE));
        restart_with_cache(&mut daemon, Some(&cache));
        assert_statements(&daemon, &statements, &format!("page {page} of {pages}"));
    }
}

#[test]
fn a_cache_from_before_late_reports_gives_the_same_statements() {
    let (_, statements) = years::undisturbed();
    let (mut daemon, outages) = (Daemon::start(&years::config(0)), years::outages());
    years::import(&daemon, outages.iter().step_by(3));
    assert_ne!(years::statements(&daemon), statements);
    let outdated = stop_and_read_cache(&mut daemon);
    daemon.restart();
    years::import(&daemon, &outages);
    restart_with_cache(&mut daemon, Some(&outdated));
    assert_statements(&daemon, &statements, "an outdated cache");
}
