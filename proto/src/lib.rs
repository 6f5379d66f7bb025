//! The `steinray.v1` gRPC API, generated from the files under `steinray/v1`.

tonic::include_proto!("steinray.v1");

/// The API's own description, for server reflection.
pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// The release, then a checksum of the messages of `WorkerService`. Two builds of one release may differ in those,
/// and protobuf would drop the fields that one of them lacks without a word.
pub const WORKER_VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("WORKER_MESSAGES"));

impl JobState {
    /// Whether the job has stopped, and stays so unless it is continued.
    pub fn has_ended(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed | Self::Cancelled)
    }

    /// The state as one lower-case word.
    pub fn word(self) -> String {
        self.as_str_name().trim_start_matches("JOB_STATE_").to_lowercase()
    }
}
