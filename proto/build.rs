//! Generates the Rust side of the API with protox, so that the build needs no protoc.

use std::path::PathBuf;

use prost::Message;

const WORKERS: &str = "steinray/v1/workers.proto";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=steinray");
    let descriptors = protox::compile(["steinray/v1/jobs.proto", WORKERS], ["."])?;
    std::fs::write(PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"), descriptors.encode_to_vec())?;

    // The messages alone, without their comments and their places in the file.
    let workers = descriptors.file.iter().filter(|file| file.name() == WORKERS);
    let messages: Vec<u8> = workers.flat_map(|file| &file.message_type).flat_map(Message::encode_to_vec).collect();
    println!("cargo::rustc-env=WORKER_MESSAGES={:08x}", crc32fast::hash(&messages));

    Ok(tonic_prost_build::configure().bytes(".").compile_fds(descriptors)?)
}
