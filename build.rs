//! Generates the gRPC code. `protox` reads the `.proto` files, so no `protoc` is needed.

use std::error::Error;
use std::path::PathBuf;

const FILES: [&str; 4] = ["admin", "events", "corrections", "queries"];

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

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=proto");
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
    Ok(builder.compile_fds(compiler.file_descriptor_set())?)
}
