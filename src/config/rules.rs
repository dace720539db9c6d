//! `[[syslog_rule]]`, and the built-in rules, which are written the same way.

use regex::RegexBuilder;

use super::toml_file;
use super::value::{Record, Result, Value};
use crate::model::Rule;
use crate::text::{parse_layer, parse_state};

const BUILT_IN: &str = include_str!("../../config/syslog-rules.toml");
const CAPTURES: [&str; 3] = ["interface", "state", "host"];

pub fn built_in() -> Result<Vec<Rule>> {
    read(toml_file::parse(BUILT_IN, "syslog-rules.toml")?.record(&[&["syslog_rule"]])?)
}

pub fn read(root: Record<'_>) -> Result<Vec<Rule>> {
    root.each("syslog_rule").iter().map(rule).collect()
}

fn rule(value: &Value) -> Result<Rule> {
    let record = value.record(&[&[
        "name", "keywords", "pattern", "state", "layer", "cause", "ignore",
    ]])?;
    let written = record.require("pattern")?;
    let rule = Rule {
        name: record.require("name")?.id()?.to_owned(),
        keywords: (record.each("keywords").iter())
            .map(|keyword| keyword.id().map(str::to_owned))
            .collect::<Result<_>>()?,
        pattern: written.parse(|pattern| RegexBuilder::new(pattern).build())?,
        state: record.read("state", |state| state.parse(parse_state))?,
        layer: record.read("layer", |layer| layer.parse(parse_layer))?,
        cause: record.read("cause", |cause| cause.text().map(str::to_owned))?,
        ignore: record.read("ignore", Value::flag)?.unwrap_or(false),
    };
    let captures = || rule.pattern.capture_names().flatten();
    if let Some(unknown) = captures().find(|name| !CAPTURES.contains(name)) {
        let expected = super::value::expected(unknown, CAPTURES.into_iter());
        return Err(written.error(format!("unknown group {unknown:?}; {expected}")));
    }
    if !rule.ignore && rule.state.is_none() && !captures().any(|name| name == "state") {
        return Err(value.error("give `state`, or capture it in the pattern with (?<state>...)"));
    }
    Ok(rule)
}
