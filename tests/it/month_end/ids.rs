//! Ids that are retyped, or that pass to another service.

use super::*;

fn line_of(customer: &str, id: &str, link: &str, more: &str) -> String {
    let more = format!("start = \"2026-06-01\"\nlabels = {{ customer = {customer:?} }}\n{more}");
    service(id, link, &more)
}

fn reload(daemon: &Daemon, services: &str, args: &[&str]) -> String {
    Daemon::write_config(&daemon.folder, &config(services));
    daemon.json(&[&["reload"], args].concat())["notes"].to_string()
}

#[test]
fn a_retyped_id_is_not_credited_twice() {
    let daemon = started(&config(&line_of("Acme", "s1", "a-b", "")), JUNE);
    month_end(&daemon, &["2026-06", "--issue"]);
    let others = line_of("Acme", "s2", "c-d", "") + &line_of("Bolt", "s3", "a-b", "");
    let notes = reload(&daemon, &(line_of("Acme", "n1", "a-b", "") + &others), &[]);
    assert_has(&notes, &["has left the config: n1 (was s1?)."]);
    for month in ["2026-06", "2026-07"] {
        let refused = daemon.with_remote(&["month-end", month, "--issue"], refusal);
        assert_has(
            &refused,
            &["1 statement not issued", "add s1 to the `aliases` of n1"],
        );
    }

    reload(
        &daemon,
        &(line_of("Acme", "n1", "a-b", "aliases = [\"s1\"]") + &others),
        &[],
    );
    assert_eq!(
        lines(&month_end(&daemon, &["2026-06", "--issue", "--revise"])),
        [
            "s1 06-01 issued #1 100",
            "s2 06-01 issued #2",
            "s3 06-01 issued #3 100"
        ]
    );
}

#[test]
fn a_retyped_id_for_all_time_cancels_nothing_unless_forced() {
    let daemon = started(&config(&line_of("Acme", "007", "a-b", "")), JUNE);
    month_end(&daemon, &["2026-06", "--issue"]);
    reload(
        &daemon,
        &line_of("Acme", "7", "a-b", ""),
        &["--since", "2026-06-01"],
    );
    let refused = daemon.with_remote(&["month-end", "2026-06", "--issue", "--revise"], refusal);
    assert_has(
        &refused,
        &["2 statements not issued", "add 007 to the `aliases` of 7"],
    );
    assert_eq!(
        lines(&month_end(
            &daemon,
            &["2026-06", "--issue", "--revise", "--force"]
        )),
        [
            "007 06-01 superseded #1 100",
            "007 06-01 issued #2 -100",
            "7 06-01 issued #3 100"
        ]
    );
}

#[test]
fn a_former_id_that_goes_to_another_customer_takes_nothing_with_it() {
    for keeps_the_first in [true, false] {
        let both = "2026-07-10T08:00:00Z,a-b,down\n2026-07-10T18:00:00Z,a-b,up
2026-07-10T08:00:00Z,c-d,down\n2026-07-10T09:00:00Z,c-d,up\n";
        let mut daemon = started(
            &config(&line_of("Acme", "s1", "a-b", "")),
            &format!("{JUNE}{both}"),
        );
        daemon.json(&[
            "outage",
            "excuse",
            "s1",
            "--at",
            "2026-07-10T08:30:00Z",
            "--reason",
            "flood",
        ]);
        month_end(&daemon, &["2026-06", "--issue"]);
        reload(
            &daemon,
            &line_of("Acme", "n1", "a-b", "aliases = [\"s1\"]"),
            &[],
        );
        let mut services = line_of("Other", "s1", "c-d", "").replace("06-01", "07-01");
        if keeps_the_first {
            services += &line_of("Acme", "n1", "a-b", "");
        }
        reload(&daemon, &services, &[]);
        assert_eq!(
            lines(&month_end(&daemon, &["2026-07", "--issue"])),
            ["n1 07-01 issued #2", "s1 07-01 issued #3 100"]
        );
        daemon.restart();
        assert_eq!(
            lines(&month_end(&daemon, &["2026-06"])),
            ["s1 06-01 issued #1 100"]
        );
        assert_eq!(
            lines(&month_end(&daemon, &["2026-08"])),
            ["n1 08-01 draft", "s1 08-01 draft"]
        );
    }
}
