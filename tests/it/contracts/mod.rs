//! SLAs as they are signed: each term on a worked case, and all of them mixed at random.

mod manual;
mod mixed;
mod seconds;
mod supplier;
mod terms;
mod waivers;

use serde_json::Value;

use crate::support::{Folder, json, number, stdout};

const LINK: &str = r#"link = [{ id = "elm-oak", a = "elm", b = "oak" }]"#;
const TIERS: &str =
    r#"credits = [{ below = "99.9%", credit = 100 }, { below = "99%", credit = 500 }]"#;

/// A config with one service, `acme`, on one link.
fn one_service(terms: &str) -> String {
    format!("{LINK}\nservice = [{{ id = \"acme\", up_when = \"elm-oak\", sla = {{ {terms} }} }}]\n")
}

/// A window on `elm-oak` in 2026, with more keys.
fn window(start: &str, end: &str, keys: &str) -> String {
    format!(
        "[[maintenance]]\nelements = [\"elm-oak\"]\nstart = \"2026-{start}\"\nend = \"2026-{end}\"\n{keys}\n"
    )
}

/// An event file with outages of `elm-oak`, each from one time to another in 2026.
fn outages(times: &[(&str, &str)]) -> String {
    let lines = times
        .iter()
        .map(|(down, up)| format!("2026-{down}Z,elm-oak,down,\n2026-{up}Z,elm-oak,up,\n"));
    format!("time,element,state,cause\n{}", lines.collect::<String>())
}

/// A config and its events, for `report` with no daemon.
struct Case {
    folder: Folder,
}

impl Case {
    fn new(config: &str, events: &str) -> Self {
        let folder = Folder::new();
        folder.write("ninesd.toml", config);
        folder.write("events.csv", events);
        Self { folder }
    }

    fn report<T>(&self, from: &str, until: &str, run: impl FnOnce(&[&str]) -> T) -> T {
        let [config, events] = ["ninesd.toml", "events.csv"].map(|name| self.folder.path(name));
        run(&[
            "report", "--config", &config, "--from", from, "--until", until, &events,
        ])
    }

    fn statements(&self, from: &str, until: &str) -> Vec<Value> {
        self.report(from, until, json)["statements"]
            .as_array()
            .unwrap()
            .clone()
    }

    fn june(&self) -> Value {
        self.statements("2026-06-01", "2026-07-01").remove(0)
    }

    fn june_table(&self) -> String {
        self.report("2026-06-01", "2026-07-01", stdout)
    }
}

fn figures<const N: usize>(statement: &Value, names: [&str; N]) -> [f64; N] {
    names.map(|name| number(&statement["period"][name]))
}
