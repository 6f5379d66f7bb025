//! Shares out the files that this process may have open, of which each connection takes one.
//!
//! Some are kept for the jobs' own files, and some connections for clients and health checks. A worker that would
//! take one of those is turned away, and its connection closed.

use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Once, OnceLock};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_stream::{Stream, StreamExt};
use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};
use tonic::transport::server::{Connected, TcpIncoming, TlsConnectInfo};
use tonic::{Extensions, Status};

/// More open files than any pool needs.
const PLENTY: u64 = 1 << 20;

/// Long enough for a refusal to be sent before its connection is closed.
const FAREWELL: Duration = Duration::from_millis(100);

/// Raises the soft limit of open files as far as the hard one allows, and returns it.
fn raise_open_files() -> usize {
    // Where this fails or there is no such limit, as on Windows, the system alone decides.
    rlimit::increase_nofile_limit(PLENTY).unwrap_or(PLENTY).min(PLENTY) as usize
}

/// How many connections there may be, and how many of them may be workers'.
fn shares(open_files: usize) -> (usize, usize) {
    let connections = open_files - (open_files / 2).min(128);
    (connections, connections - (connections / 4).min(256))
}

/// The connections to `socket`. While every place is taken, new ones wait in the system's queue.
pub fn accept(socket: TcpListener) -> impl Stream<Item = io::Result<Connection>> {
    let (connections, workers) = shares(raise_open_files());
    let (places, workers) = (Arc::new(Semaphore::new(connections)), Arc::new(Semaphore::new(workers)));
    TcpIncoming::from(socket).with_nodelay(Some(true)).then(move |stream| {
        let (places, workers) = (places.clone(), workers.clone());
        async move {
            let place = places.acquire_owned().await.map_err(io::Error::other)?;
            let stream = stream?;
            let address = stream.peer_addr().ok();
            let peer = Peer { address, workers, as_worker: Arc::default(), hang_up: CancellationToken::new() };
            let hung_up = Box::pin(peer.hang_up.clone().cancelled_owned());
            Ok(Connection { stream, peer, hung_up, _place: place })
        }
    })
}

/// Counts the connection of a request as a worker's for as long as it lasts, if there is room for one more.
pub fn admit_worker(request: &Extensions) -> Result<(), Status> {
    let Some(peer) = Peer::of(request) else { return Ok(()) };
    if let Ok(place) = peer.workers.clone().try_acquire_owned() {
        peer.as_worker.set(place).ok();
    }
    if peer.as_worker.get().is_some() {
        return Ok(());
    }
    let hang_up = peer.hang_up.clone();
    tokio::spawn(async move {
        tokio::time::sleep(FAREWELL).await;
        hang_up.cancel();
    });
    let refusal = "the master has as many workers as its limit of open files allows; raise its `ulimit -n`, or run \
                   fewer workers with more threads each";
    static LOGGED: Once = Once::new();
    LOGGED.call_once(|| tracing::warn!("turning workers away: {refusal}"));
    Err(Status::resource_exhausted(refusal))
}

/// What a request knows of its connection.
#[derive(Clone)]
pub struct Peer {
    pub address: Option<SocketAddr>,
    workers: Arc<Semaphore>,
    as_worker: Arc<OnceLock<OwnedSemaphorePermit>>,
    hang_up: CancellationToken,
}

impl Peer {
    /// `None` in a local run, which has no connections.
    pub fn of(request: &Extensions) -> Option<&Self> {
        request.get().or_else(|| request.get().map(TlsConnectInfo::<Self>::get_ref))
    }
}

/// A socket that holds its place, and that reads as closed once its `Peer` has been hung up on.
pub struct Connection {
    stream: TcpStream,
    peer: Peer,
    hung_up: Pin<Box<WaitForCancellationFutureOwned>>,
    _place: OwnedSemaphorePermit,
}

impl Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        match self.hung_up.as_mut().poll(context) {
            Poll::Ready(()) => Poll::Ready(Ok(())),
            Poll::Pending => Pin::new(&mut self.stream).poll_read(context, buffer),
        }
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use super::shares;

    #[test]
    fn jobs_and_clients_keep_their_share_at_any_limit() {
        assert_eq!([48, 1024, 1 << 20].map(shares), [(24, 18), (896, 672), (1_048_448, 1_048_192)]);
    }
}
