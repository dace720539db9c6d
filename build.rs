//! Generates the gRPC code. `protox` reads the `.proto` files, so no `protoc` is needed.
//! Also hashes the sources that sealed history depends on.

use std::error::Error;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};

const FILES: [&str; 4] = ["admin", "events", "corrections", "queries"];

/// The sources that sealed history depends on. A build in which any has changed seals it anew.
const SEALED_BY: [&str; 8] = [
    "src/model",
    "src/config",
    "src/ledger",
    "src/estimate",
    "src/engine",
    "src/sla",
    "src/analysis/history",
    "src/journal",
];

/// Fields whose JSON form differs from what serde derives, with the function that writes it.
const JSON_FORMS: [(&str, &str); 7] = [
    ("Element.state", "enum_name::<State, _>"),
    ("Event.state", "enum_name::<State, _>"),
    ("Report.state", "enum_name::<State, _>"),
    ("Unmatched.last_state", "enum_name::<State, _>"),
    ("Outage.charge", "enum_name::<Charge, _>"),
    ("MaintenanceWindow.repeat", "enum_name::<Repeat, _>"),
    ("LifeFit.parameters", "null_if_empty"),
];

/// The messages of an issued statement, which is read back from its JSON form.
const READ_FROM_JSON: [&str; 13] = [
    "StatementDocument",
    "StatementIssue",
    "StatementRevision",
    "SupersededStatement",
    "CreditAmount",
    "Statement",
    "SlaPeriod",
    "ServiceOutage",
    "Excuse",
    "WithdrawnOutage",
    "Outage",
    "Doubt",
    "TimeSpan",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=proto");
    let mut sources = DefaultHasher::new();
    for folder in SEALED_BY {
        println!("cargo:rerun-if-changed={folder}");
        hash_files(Path::new(folder), &mut sources)?;
    }
    println!("cargo:rustc-env=NINESD_BUILD={:016x}", sources.finish());

    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_source_info(true).include_imports(true);
    compiler.open_files(FILES.map(|name| format!("ninesd/v1/{name}.proto")))?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(
        out.join("descriptors.bin"),
        compiler.encode_file_descriptor_set(),
    )?;

    let mut builder = tonic_prost_build::configure()
        .btree_map(".")
        .extern_path(".google.protobuf.Timestamp", "crate::proto::Timestamp")
        .type_attribute(".", "#[derive(serde::Serialize)]")
        .enum_attribute(".", "#[serde(rename_all = \"snake_case\")]");
    for (field, function) in JSON_FORMS {
        let attribute = format!("#[serde(serialize_with = \"{function}\")]");
        builder = builder.field_attribute(format!(".ninesd.v1.{field}"), attribute);
    }
    for message in READ_FROM_JSON {
        let attribute = "#[derive(serde::Deserialize)] #[serde(default)]";
        builder = builder.message_attribute(format!(".ninesd.v1.{message}"), attribute);
    }
    let builder = builder
        .field_attribute(
            ".ninesd.v1.Outage.charge",
            "#[serde(deserialize_with = \"charge_by_name\")]",
        )
        .field_attribute(".ninesd.v1.Outage.reports", "#[serde(skip_deserializing)]")
        .field_attribute(".ninesd.v1.Doubt.reports", "#[serde(skip_deserializing)]");
    Ok(builder.compile_fds(compiler.file_descriptor_set())?)
}

fn hash_files(path: &Path, hasher: &mut impl Hasher) -> std::io::Result<()> {
    if !path.is_dir() {
        hasher.write(&std::fs::read(path)?);
        return Ok(());
    }
    let entries = std::fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<std::io::Result<Vec<PathBuf>>>()?;
    paths.sort();
    paths.iter().try_for_each(|path| hash_files(path, hasher))
}
