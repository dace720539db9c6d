//! Follows docs/billing.md to the letter.

use std::path::Path;
use std::process::Command;

use crate::support::{Daemon, Folder, project, rows};

#[test]
fn the_manual_leads_from_an_archive_and_a_spreadsheet_to_issued_statements() {
    let page = std::fs::read_to_string(project("docs/billing.md")).unwrap();
    let blocks: Vec<(&str, &str)> = (page.split("```").skip(1).step_by(2))
        .map(|block| block.split_once('\n').unwrap())
        .collect();
    let folder = Folder::new();
    for (kind, content) in &blocks {
        match kind.split_once(' ') {
            Some((_, "ninesd.toml")) => Daemon::write_config(&folder, content),
            Some((_, name)) => folder.write(name, content),
            None => continue,
        };
    }
    let daemon = Daemon::start_in(folder);

    let mut script = format!(
        "set -e\nninesd() {{ '{}' \"$@\"; }}\n",
        env!("CARGO_BIN_EXE_ninesd")
    );
    let mut shown = Vec::new();
    let consoles = blocks.iter().filter(|(kind, _)| *kind == "console");
    for line in consoles.flat_map(|(_, content)| content.lines()) {
        match line.strip_prefix("$ ") {
            Some("ninesd run --config ninesd.toml &") => {}
            Some(command) => script += &format!("{command}\n"),
            None => shown.push(line),
        }
    }
    let output = Command::new("sh")
        .args(["-c", &script])
        .current_dir(daemon.folder.path(""))
        .env("NINESD_GRPC", daemon.address("grpc").to_string())
        .output()
        .unwrap();
    let [printed, warnings] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(
        output.status.success() && !warnings.contains("WARN"),
        "{printed}{warnings}"
    );
    assert!(shown.iter().all(|line| printed.contains(line)), "{printed}");

    let summary = rows(Path::new(&daemon.folder.path("statements/summary.csv")));
    let lines: Vec<[&str; 4]> = summary
        .iter()
        .map(|row| ["service", "state", "counted_seconds", "due"].map(|column| &*row[column]))
        .collect();
    assert_eq!(
        lines,
        [
            ["bank-1", "issued", "1800", ""],
            ["clinic-1", "issued", "3000", "210"]
        ]
    );
    let read = |name: &str| std::fs::read_to_string(daemon.folder.path(name)).unwrap();
    assert!(read("statements/bank-1-2026-11-01.html").contains("no site access"));
    let claim = read("claim.html");
    assert!(
        ["45.00 EUR", "EF-1001", "LINK-3-UPDOWN"]
            .iter()
            .all(|fact| claim.contains(fact)),
        "{claim}"
    );
}
