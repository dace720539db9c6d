//! The web page in Chromium, and the dashboards' queries in Prometheus.

use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::prometheus::Prometheus;
use super::succeed;
use crate::support::{Folder, Process, eventually, free_address, project};

struct Browser {
    session: String,
    _driver: Process,
}

fn call(method: &str, url: &str, body: &Value) -> Value {
    let mut curl = Command::new("curl");
    curl.args([
        "-sS",
        "--noproxy",
        "*",
        "--retry",
        "30",
        "--retry-connrefused",
        "--retry-delay",
        "1",
        "-X",
        method,
        url,
    ]);
    if method == "POST" {
        curl.args(["--data-binary", &body.to_string()]);
    }
    let value = serde_json::from_str::<Value>(&succeed(&mut curl)).unwrap()["value"].take();
    assert!(value.get("error").is_none(), "{url}: {value}");
    value
}

impl Browser {
    fn start(folder: &Folder, flags: &[&str]) -> Self {
        let address = free_address();
        let driver = Process::start(
            Command::new("chromedriver").arg(format!("--port={}", address.port())),
            folder.path("driver.log"),
        );
        let usual = [
            "--headless",
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--window-size=1440,1200",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let wanted = json!({ "goog:chromeOptions": { "args": ([&usual[..], flags].concat()) }, "goog:loggingPrefs": { "browser": "WARNING" } });
        let opened = call(
            "POST",
            &format!("http://{address}/session"),
            &json!({ "capabilities": { "alwaysMatch": wanted } }),
        );
        Self {
            session: format!(
                "http://{address}/session/{}",
                opened["sessionId"].as_str().unwrap()
            ),
            _driver: driver,
        }
    }

    fn post(&self, path: &str, body: Value) -> Value {
        call("POST", &format!("{}/{path}", self.session), &body)
    }

    fn script(&self, script: &str) -> Value {
        self.post("execute/sync", json!({ "script": script, "args": [] }))
    }

    fn act(&self, selector: &str, action: &str, body: Value) {
        let found = self.post(
            "element",
            json!({ "using": "css selector", "value": selector }),
        );
        let id = found
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap()
            .as_str()
            .unwrap();
        self.post(&format!("element/{id}/{action}"), body);
    }

    fn await_text(&self, text: &str) {
        eventually(text, || {
            self.script("return document.body.innerText")
                .as_str()?
                .contains(text)
                .then_some(())
        });
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        Command::new("curl")
            .args(["-s", "--noproxy", "*", "-X", "DELETE", &self.session])
            .output()
            .ok();
    }
}

/// Leaves a screenshot of each view in `target/tmp`.
#[test]
#[ignore = "needs Debian's chromium-driver"]
fn the_page_works_in_a_browser_with_no_console_errors() {
    let mut demo = crate::demo::start();
    let home = format!("http://{}", demo.address("http"));
    let views = [
        "overview",
        "map",
        "map?service=hospital",
        "service?id=hospital",
        "elements",
        "element?id=moss-nettle",
        "classes",
        "class?id=optic",
        "sources",
        "review",
    ];
    let [_, browser] = [("dark", &["--blink-settings=preferredColorScheme=0"][..]), ("light", &[])].map(|(theme, flags)| {
        let browser = Browser::start(&demo.folder, flags);
        for view in views {
            browser.post("url", json!({ "url": format!("{home}/{view}") }));
            assert_eq!(browser.script("return document.documentElement.scrollWidth <= innerWidth && !!document.querySelector('main h1')"), true, "{view}");
            let picture = call("GET", &format!("{}/screenshot", browser.session), &Value::Null);
            let file = format!("{}/{theme}-{}.png", env!("CARGO_TARGET_TMPDIR"), view.replace(['?', '='], "-"));
            std::fs::write(file, BASE64_STANDARD.decode(picture.as_str().unwrap()).unwrap()).unwrap();
        }
        assert_eq!(browser.post("se/log", json!({ "type": "browser" })), json!([]));
        browser
    });

    browser.act("input[name=q]", "value", json!({ "text": "ash-birch\n" }));
    eventually("the search", || {
        (browser.script("return location.search.includes('ash-birch')") == true).then_some(())
    });
    browser.act("main a[href*='id=ash-birch']", "click", json!({}));
    demo.json(&["send", "ash-birch", "down", "--cause", "<i>a digger</i>"]);
    browser.await_text("<i>a digger</i>");
    assert_eq!(
        browser.post("se/log", json!({ "type": "browser" })),
        json!([])
    );
    demo.process.kill();
    eventually("the warning", || {
        (browser.script("return document.getElementById('offline').hidden") == false).then_some(())
    });
}

fn expressions(value: &Value, found: &mut Vec<String>) {
    found.extend(value.get("expr").and_then(Value::as_str).map(str::to_owned));
    if let Some(inner) = value
        .get("definition")
        .and_then(|definition| definition.as_str()?.strip_prefix("label_values("))
    {
        found.push(inner.rsplit_once(',').unwrap().0.to_owned());
    }
    let children = value.as_array().into_iter().flatten().chain(
        value
            .as_object()
            .into_iter()
            .flat_map(|object| object.values()),
    );
    children.for_each(|child| expressions(child, found));
}

#[test]
#[ignore = "needs Debian's prometheus"]
fn every_dashboard_query_gets_data_from_the_demo() {
    let demo = crate::demo::start();
    demo.json(&["send", "ash-birch", "down"]);
    let (prometheus, mut queries) = (Prometheus::scraping(&[&demo]), Vec::new());
    for file in std::fs::read_dir(project("deploy/grafana/dashboards")).unwrap() {
        expressions(
            &serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap(),
            &mut queries,
        );
    }
    assert!(queries.len() > 30);
    for query in queries {
        let variables = [
            ("${service:regex}", "hospital"),
            ("${class:regex}", ".*"),
            ("$class", ".*"),
            ("$__rate_interval", "1m"),
        ];
        let query = variables
            .iter()
            .fold(query, |query, (name, value)| query.replace(name, value));
        eventually(&query, || prometheus.query(&query).pop());
    }
}
