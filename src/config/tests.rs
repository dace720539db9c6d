use std::path::Path;

use proptest::prelude::*;

use super::*;
use crate::testing::{assert_close, config, seeded};

const TRIANGLE: &str = r#"
link = [{ id = "ab", a = "ams", b = "ber" }, { id = "bc", a = "ber", b = "cph" }, { id = "ca", a = "cph", b = "ams" }]
"#;

fn error(toml: &str) -> String {
    Config::parse(
        &format!("{}{toml}", TRIANGLE.trim_start()),
        Path::new("c.toml"),
    )
    .unwrap_err()
    .to_string()
}

#[test]
fn errors_name_the_line_the_value_and_the_remedy() {
    let service = |condition: &str| format!("[[service]]\nid = \"s\"\nup_when = {condition}");
    for (toml, expected) in [
        (
            "[[node]]\nid = \"x\"\nmtfb = \"1h\"".into(),
            ["c.toml:4", "\"mtfb\"", "did you mean \"mtbf\""],
        ),
        (
            "[[node]]\nid = \"x\"\navailability = 99.9".into(),
            ["c.toml:4", "99.9", "from 0 to 1"],
        ),
        (
            "[[node]]\nid = \"x\"\nmttr = 4".into(),
            ["c.toml:4", "mttr", "no unit"],
        ),
        (
            "[[node]]\nid = \"x\"\nfit = 1\nmtbf = \"1h\"".into(),
            ["c.toml:5", "fit", "only one of"],
        ),
        (
            "[[node]]\nid = \"ab\"".into(),
            ["c.toml:1", "\"ab\"", "already used at c.toml:2"],
        ),
        (
            "[[node]]\nid = \"x\"\nfit_per_km = 1".into(),
            ["c.toml:2", "\"x\"", "needs length_km"],
        ),
        (
            "[listen]\nhttp = \"9839\"".into(),
            ["c.toml:3", "\"9839\"", "127.0.0.1"],
        ),
        (
            "timezone = \"Europe/Amsterdm\"".into(),
            ["c.toml:2", "Amsterdm", "Europe/Amsterdam\"?"],
        ),
        (
            "data_dir = “x”".into(),
            ["c.toml:2", "“x”", "straight quotes"],
        ),
        (
            service("{ connect = [\"ams\", \"cpj\"] }"),
            ["c.toml:4", "\"cpj\"", "did you mean \"cph\""],
        ),
        (
            service("{ connect = [\"ams\", \"ab\"] }"),
            ["c.toml:4", "\"ab\" is a link", "a node"],
        ),
        (
            service("{ at_least = 3, of = [\"ab\", \"bc\"] }"),
            ["c.toml:4", "3", "from 1 to 2"],
        ),
        (
            service("{ connect = \"all\", demand = 1 }"),
            ["c.toml:4", "\"ab\"", "needs a capacity"],
        ),
        (
            service("{ all = [\"ab\"], demand = 1 }"),
            ["c.toml:4", "\"demand\"", "one of all"],
        ),
        (service("\"s\""), ["c.toml:4", "cycle", "\"s\" -> \"s\""]),
    ] {
        let message = error(&toml);
        assert!(
            expected.iter().all(|part| message.contains(part)),
            "{toml}\n{message}"
        );
    }
}

#[test]
fn a_cycle_of_dependencies_is_listed_in_the_error() {
    let message = error(
        r#"component = [{ id = "x", depends_on = ["y"] }, { id = "y", depends_on = ["z"] },
                        { id = "z", depends_on = ["y"] }]"#,
    );
    assert!(message.ends_with(r#""y" -> "z" -> "y""#), "{message}");
    let message = error(
        r#"module = [{ id = "m", component = [{ id = "p", module = "m" }] }]
           component = [{ id = "x", module = "m" }]"#,
    );
    assert!(message.contains("contains itself"), "{message}");
}

#[test]
fn one_interface_cannot_belong_to_two_links() {
    let toml = r#"link = [{ a = "x", b = "y", a_interface = "Te0/1" },
                          { a = "x", b = "z", a_interface = "TenGigE0/1" }]"#;
    let message = Config::parse(toml, Path::new("c.toml"))
        .unwrap_err()
        .to_string();
    assert!(
        message.starts_with("c.toml:2") && message.contains("belongs to \"x-y\""),
        "{message}"
    );
}

#[test]
fn an_element_takes_what_it_leaves_out_from_its_class() {
    let network = config(
        r#"class = [{ id = "fibre", fit_per_km = 1000, mttr = "10h" }]
           link = [{ a = "x", b = "y", class = "fibre", length_km = 100 },
                   { a = "y", b = "z", class = "fibre", mtbf = "990h" }]"#,
    )
    .network;
    assert_close(
        network.elements[0].figure().unavailability.get(),
        1e-3 / 1.001,
        1e-12,
    );
    assert_close(
        network.elements[1].figure().unavailability.get(),
        0.01,
        1e-12,
    );
    assert_eq!(network.elements[2].unavailability, None);
}

#[test]
fn only_the_named_listeners_open() {
    assert_eq!(config("").listen, Listen::usual());
    let listen = config("[listen]\nhttp = \"[::1]:80\"").listen;
    assert_eq!(
        listen,
        Listen {
            http: "[::1]:80".parse().ok(),
            ..Listen::default()
        }
    );
}

#[test]
fn a_spreadsheets_inventory_reads_as_the_clean_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("links.csv");
    let saved = "\u{feff}Backbone\r\n\r\nID;A;B;Length (km);Availability;MTTR (h);Label Site\r\n\
                 l1; x ;y;1.234,5;99,99%;4,5;Zürich\r\n;;;;;;\r\n";
    std::fs::write(&path, saved).unwrap();
    let network = Config::from_inventory(&path, None, &[], None)
        .unwrap()
        .network;
    let link = &network.elements[0];
    assert_eq!((link.length_km, link.mttr_hours), (Some(1234.5), 4.5));
    assert_eq!(link.figure().unavailability.get(), 1e-4);
    assert_eq!(link.labels["site"], "Zürich");
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn a_damaged_config_never_panics(
        edits in prop::collection::vec((any::<prop::sample::Index>(), "[-0-9a-z\"\\[\\]{}=,.é\n]{0,3}", 0..4_usize), 1..4),
    ) {
        let mut text: Vec<char> = include_str!("../../config/ninesd.toml").chars().collect();
        for (at, new, removed) in edits {
            let at = at.index(text.len() - removed);
            text.splice(at..at + removed, new.chars());
        }
        if let Err(error) = Config::parse(&String::from_iter(text), Path::new("c.toml")) {
            prop_assert!(error.to_string().starts_with("c.toml:"), "{error}");
        }
    }
}
