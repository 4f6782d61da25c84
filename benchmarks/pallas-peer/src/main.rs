//! Prints each label 674 in a folder of chunk files as a line of JSON: pallas-peer FOLDER
//!
//! It decodes every block, as a program on pallas does. It checks no hash, and validates nothing.

use std::error::Error;
use std::io::{stdout, BufWriter, Write};
use std::{env, fs};

use pallas_codec::minicbor::Decoder;
use pallas_primitives::Metadatum;
use pallas_traverse::MultiEraBlock;
use serde_json::json;

/// The text in `msg`, if that is an array.
fn lines(label: &Metadatum) -> Option<Vec<&String>> {
    let Metadatum::Map(entries) = label else { return None };
    let (_, msg) = entries.iter().find(|(key, _)| matches!(key, Metadatum::Text(name) if name == "msg"))?;
    let Metadatum::Array(items) = msg else { return None };
    Some(items.iter().filter_map(|item| if let Metadatum::Text(line) = item { Some(line) } else { None }).collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = env::args().nth(1).ok_or("name a folder")?;
    let mut paths = fs::read_dir(folder)?.map(|entry| entry.map(|found| found.path())).collect::<Result<Vec<_>, _>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "chunk"));
    paths.sort();
    let mut out = BufWriter::new(stdout().lock());
    for path in paths {
        let data = fs::read(path)?;
        let mut decoder = Decoder::new(&data);
        while decoder.position() < data.len() {
            let start = decoder.position();
            decoder.skip()?;
            let block = MultiEraBlock::decode(&data[start..decoder.position()])?;
            if !block.has_aux_data() {
                continue;
            }
            for tx in block.txs() {
                if let Some(label) = tx.metadata().find(674) {
                    let (id, slot, height) = (tx.hash().to_string(), block.slot(), block.number());
                    writeln!(out, "{}", json!({"tx_hash": id, "slot": slot, "block": height, "lines": lines(label)}))?;
                }
            }
        }
    }
    Ok(out.flush()?)
}
