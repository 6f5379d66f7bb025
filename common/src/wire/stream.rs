//! The stream between a master and a worker: messages of any length, and a limit on silence.

use std::time::Duration;

use bytes::Bytes;
use prost::Message;
use steinray_proto::{Orders, Piece, Report};
use tonic::{Status, Streaming};

use super::CHUNK;

/// Each side speaks at least this often.
pub const HEARTBEAT: Duration = Duration::from_secs(1);

/// A peer that says nothing for this long is taken for dead.
pub const SILENCE: Duration = Duration::from_secs(10);

/// Pieces cost a copy on each side, so anything that safely fits in one gRPC message goes whole.
const LONGEST_WHOLE: usize = 3 * CHUNK;

const LONGEST_JOINED: usize = 4 << 30;

/// A message that can carry a piece of a longer one.
pub trait Divisible: Message + Default {
    fn piece(&mut self) -> &mut Option<Piece>;
}

impl Divisible for Orders {
    fn piece(&mut self) -> &mut Option<Piece> {
        &mut self.piece
    }
}

impl Divisible for Report {
    fn piece(&mut self) -> &mut Option<Piece> {
        &mut self.piece
    }
}

/// The messages to send for `message`, and their length in bytes.
pub fn divide<M: Divisible>(message: M) -> (Vec<M>, usize) {
    let length = message.encoded_len();
    if length <= LONGEST_WHOLE {
        return (vec![message], length);
    }
    let mut rest = Bytes::from(message.encode_to_vec());
    let carrier = |_| {
        let mut carrier = M::default();
        *carrier.piece() = Some(Piece { data: rest.split_to(CHUNK.min(rest.len())), last: rest.is_empty() });
        carrier
    };
    ((0..length.div_ceil(CHUNK)).map(carrier).collect(), length)
}

/// The receiving end, which puts divided messages together again.
pub struct Inbox<M>(pub Streaming<M>);

impl<M: Divisible> Inbox<M> {
    /// `None` if the peer has ended the stream. Dropping the future may lose part of a message.
    pub async fn next(&mut self) -> Result<Option<M>, Status> {
        let mut joined = Vec::new();
        loop {
            let silent = |_| Status::deadline_exceeded(format!("silent for {} s", SILENCE.as_secs()));
            let Some(mut message) = tokio::time::timeout(SILENCE, self.0.message()).await.map_err(silent)?? else {
                return Ok(None);
            };
            let Some(piece) = message.piece().take() else {
                return Ok(Some(message));
            };
            if joined.len() + piece.data.len() > LONGEST_JOINED {
                return Err(Status::resource_exhausted("a message is longer than 4 GiB"));
            }
            joined.extend_from_slice(&piece.data);
            if piece.last {
                let message = M::decode(Bytes::from(joined));
                return message.map(Some).map_err(|error| Status::invalid_argument(error.to_string()));
            }
        }
    }
}
