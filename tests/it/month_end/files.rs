//! A folder that month's end writes into more than once.

use super::*;

#[test]
fn a_run_for_one_service_keeps_the_others_in_the_summary() {
    let (daemon, out) = (started(&two_customers(), JUNE), Folder::new());
    for id in ["acme", "bolt"] {
        month_end(
            &daemon,
            &[
                "2026-06",
                "--issue",
                "--service",
                id,
                "--out",
                &out.path(""),
            ],
        );
    }
    let rows = rows(Path::new(&out.path("summary.csv")));
    let cells = rows
        .iter()
        .map(|row| ["service", "number", "issued_now", "due"].map(|column| &*row[column]));
    assert_eq!(
        cells.collect::<Vec<_>>(),
        [["acme", "1", "false", "100"], ["bolt", "2", "true", ""]]
    );
}

#[test]
fn only_drafts_that_no_longer_exist_are_removed() {
    let (daemon, out) = (started(&two_customers(), JUNE), Folder::new());
    let write = |args: &[&str]| {
        month_end(&daemon, &[args, &["--out", &out.path("")]].concat());
        files_in(&out.path(""))
    };
    write(&["2026-05"]);
    let draft = write(&["2026-06"]).remove("acme-2026-06-01.html").unwrap();
    out.write("my-copy.html", draft);
    out.write("bolt-2026-06-01.html", "put here by hand");
    let later = ["acme", "bolt"].map(|id| service(id, "a-b", "start = \"2026-06-05\""));
    reload_for_all_time(&daemon, &config(&later.concat()));
    assert_eq!(
        write(&["2026-06", "--issue"])
            .into_keys()
            .collect::<Vec<_>>(),
        [
            "acme-2026-05-01.html",
            "acme-2026-06-05.html",
            "bolt-2026-05-01.html",
            "bolt-2026-06-01.html",
            "bolt-2026-06-05.html",
            "my-copy.html",
            "summary.csv"
        ]
    );
}
