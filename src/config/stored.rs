//! The part of a config that decides the figures, in the form that the journal keeps. It holds no
//! secrets, and needs no other file.
//!
//! The form is deflated JSON: for each section, and first for the root, its values in the order
//! in which they are written. Each is a key and a text, or a key and how many values follow as its
//! content. So it is flat, however deep the conditions nest.

use std::io::{BufReader, BufWriter};
use std::path::Path;
use std::sync::Arc;

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::elements::{InventoryFile, Section};
use super::value::{Data, Error, Result, Value};
use super::{Config, NETWORK, parts};
use crate::model::{EntryId, config_id};
use crate::text::{self, DecimalMark};

const LEDGER_SETTINGS: &[&str] = &[
    "timezone",
    "flap_window",
    "common_cause_window",
    "suspect_after",
    "max_clock_skew",
    "discovery",
];

/// One item of the stored form. Journals hold the variants' names, so a released one must not be
/// renamed.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Token {
    Text(Arc<str>, String, DecimalMark),
    Cell(Arc<str>, String, DecimalMark),
    List(Arc<str>, usize),
    Table(Arc<str>, usize),
}

/// The root table, then the rows of each inventory file. Tuples, because journals hold JSON arrays.
type Stored = (Vec<Token>, Vec<(Section, Vec<Token>)>);

fn flatten(values: Vec<Value>) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut open = vec![values.into_iter()];
    while let Some(values) = open.last_mut() {
        let Some(Value { key, data, .. }) = values.next() else {
            open.pop();
            continue;
        };
        let (token, content) = match data {
            Data::Text(text, mark) => (Token::Text(key, text, mark), Vec::new()),
            Data::Cell(text, mark) => (Token::Cell(key, text, mark), Vec::new()),
            Data::List(items) => (Token::List(key, items.len()), items),
            Data::Table(fields) => (Token::Table(key, fields.len()), fields),
        };
        tokens.push(token);
        open.push(content.into_iter());
    }
    tokens
}

fn nest(tokens: Vec<Token>) -> Vec<Value> {
    let file = Arc::<str>::from("an earlier config");
    let mut values = Vec::new();
    for token in tokens.into_iter().rev() {
        let mut content = |count: usize| {
            values
                .drain(values.len().saturating_sub(count)..)
                .rev()
                .collect()
        };
        let (key, data) = match token {
            Token::Text(key, text, mark) => (key, Data::Text(text, mark)),
            Token::Cell(key, text, mark) => (key, Data::Cell(text, mark)),
            Token::List(key, count) => (key, Data::List(content(count))),
            Token::Table(key, count) => (key, Data::Table(content(count))),
        };
        values.push(Value {
            file: file.clone(),
            line: 1,
            key,
            data,
        });
    }
    values.reverse();
    values
}

fn unusable(error: impl std::fmt::Display) -> Error {
    Error(format!("the journal's copy of a config: {error}"))
}

#[derive(Clone)]
pub struct StoredConfig {
    pub id: EntryId,
    pub bytes: Vec<u8>,
}

impl Config {
    pub fn load_for_journal(path: &Path) -> Result<(Self, StoredConfig)> {
        Self::parse_for_journal(&text::read_text(path, None).map_err(Error)?, path)
    }

    pub fn parse_for_journal(text: &str, path: &Path) -> Result<(Self, StoredConfig)> {
        let (mut root, rows) = parts(text, path)?;
        let config = Self::from_parts(&root, &rows, path)?;
        if let Data::Table(fields) = &mut root.data {
            let kept = [NETWORK, LEDGER_SETTINGS].concat();
            fields.retain(|field| &*field.key != "inventory" && kept.contains(&&*field.key));
        }
        let stored: Stored = (
            flatten(vec![root]),
            rows.into_iter()
                .map(|file| (file.section, flatten(file.rows)))
                .collect(),
        );
        let mut encoder = BufWriter::new(DeflateEncoder::new(Vec::new(), Compression::fast()));
        serde_json::to_writer(&mut encoder, &stored).map_err(unusable)?;
        let bytes = encoder
            .into_inner()
            .map_err(unusable)?
            .finish()
            .map_err(unusable)?;
        Ok((
            config,
            StoredConfig {
                id: config_id(&bytes),
                bytes,
            },
        ))
    }

    pub fn from_stored(stored: &[u8]) -> Result<Self> {
        let (root, rows): Stored = inflate(stored)?;
        let rows: Vec<_> = rows
            .into_iter()
            .map(|(section, tokens)| InventoryFile {
                section,
                rows: nest(tokens),
            })
            .collect();
        Self::from_parts(
            nest(root).first().ok_or_else(|| unusable("it is empty"))?,
            &rows,
            Path::new(""),
        )
    }
}

pub fn inflate<T: DeserializeOwned>(stored: &[u8]) -> Result<T> {
    serde_json::from_reader(BufReader::new(DeflateDecoder::new(stored))).map_err(unusable)
}
