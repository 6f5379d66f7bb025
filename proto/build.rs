//! Generates the Rust side of the API with protox, so that the build needs no protoc.

use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=steinray");
    let descriptors = protox::compile(["steinray/v1/jobs.proto", "steinray/v1/workers.proto"], ["."])?;
    std::fs::write(PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"), descriptors.encode_to_vec())?;
    Ok(tonic_prost_build::configure().bytes(".").compile_fds(descriptors)?)
}
