//! A tracing span around each request, and an entry at `debug` when its answer begins.

use std::task::{Context, Poll};
use std::time::Instant;

use axum::extract::Request;
use axum::response::Response;
use tonic::{Code, Status};
use tower::{Layer, Service};
use tracing::Instrument;

use super::{Handler, Reply, is_grpc};
use crate::service::connections::Peer;

/// Logs the path and the peer, but no header: those hold the tokens.
#[derive(Clone)]
pub struct TraceLayer;

#[derive(Clone)]
pub struct Traced<S> {
    inner: S,
}

impl<S> Layer<S> for TraceLayer {
    type Service = Traced<S>;

    fn layer(&self, inner: S) -> Traced<S> {
        Traced { inner }
    }
}

impl<S: Handler> Service<Request> for Traced<S> {
    type Response = Response;
    type Error = S::Error;
    type Future = Reply;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Reply {
        let peer = Peer::of(request.extensions()).and_then(|peer| peer.address).map(tracing::field::display);
        let span = tracing::debug_span!("request", path = %format_args!("{:.200}", request.uri().path()), peer);
        let (started, is_grpc) = (Instant::now(), is_grpc(&request));
        let answer = span.in_scope(|| self.inner.call(request));
        let traced = async move {
            let response = answer.await?;
            let seconds = started.elapsed().as_secs_f64();
            if is_grpc {
                // A call that fails at once has its status among the headers. That of any other follows its messages.
                let status = Status::from_header_map(response.headers()).map_or(Code::Ok, |status| status.code());
                tracing::debug!(?status, seconds, "answered");
            } else {
                tracing::debug!(status = response.status().as_u16(), seconds, "answered");
            }
            Ok(response)
        };
        Box::pin(traced.instrument(span))
    }
}
