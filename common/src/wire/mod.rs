//! The shared types as `steinray.v1` messages, and the connection that carries them.

mod diagnostics;
mod labels;
mod link;
mod numbers;
mod status;
mod stream;
mod upload;
mod wells;
mod work;

pub use link::{Link, STREAM_WINDOW, Token};
pub use numbers::to_bytes;
pub use status::{explain, is_transient};
pub use stream::{HEARTBEAT, Inbox, SILENCE, divide};
pub use upload::{Upload, upload};
pub use work::{Holdings, encode_array, encode_document, encode_geometry, encode_task};

/// The release and the form of its tasks. A master takes only workers whose version is its own.
pub const VERSION: &str = steinray_proto::WORKER_VERSION;

/// Long arrays travel in chunks of this many bytes, well inside gRPC's 4 MiB limit on a message.
pub const CHUNK: usize = 1 << 20;
