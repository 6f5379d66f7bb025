//! A limit on how many of the calls that hold a whole job in memory run at once. Further ones wait.

use std::sync::Arc;
use std::task::{Context, Poll};

use axum::extract::Request;
use axum::response::Response;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tower::{Layer, Service, ServiceExt};

use super::{Handler, Reply};

/// Of uploads, and of fetches.
const AT_ONCE: usize = 4;

/// A call's place among those that run. It lasts until the handler returns, and is among the request's extensions so
/// that a handler which streams its answer can keep it longer. tower's own `ConcurrencyLimit` cannot allow that.
#[derive(Clone)]
pub struct Permit {
    _held: Arc<OwnedSemaphorePermit>,
}

#[derive(Clone)]
pub struct LimitLayer {
    uploads: Arc<Semaphore>,
    fetches: Arc<Semaphore>,
}

impl Default for LimitLayer {
    fn default() -> Self {
        Self { uploads: Arc::new(Semaphore::new(AT_ONCE)), fetches: Arc::new(Semaphore::new(AT_ONCE)) }
    }
}

#[derive(Clone)]
pub struct Limited<S> {
    limits: LimitLayer,
    inner: S,
}

impl<S> Layer<S> for LimitLayer {
    type Service = Limited<S>;

    fn layer(&self, inner: S) -> Limited<S> {
        Limited { limits: self.clone(), inner }
    }
}

impl<S: Handler> Service<Request> for Limited<S> {
    type Response = Response;
    type Error = S::Error;
    type Future = Reply;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request) -> Reply {
        let places = match request.uri().path().strip_prefix("/steinray.v1.JobService/") {
            Some("SubmitJob") => self.limits.uploads.clone(),
            Some("FetchArchive" | "FetchArrays") => self.limits.fetches.clone(),
            _ => return Box::pin(self.inner.call(request)),
        };
        let inner = self.inner.clone();
        Box::pin(async move {
            let held = places.acquire_owned().await.expect("the semaphore is never closed");
            let permit = Permit { _held: Arc::new(held) };
            request.extensions_mut().insert(permit.clone());
            let response = inner.oneshot(request).await;
            drop(permit);
            response
        })
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;
    use std::task::Waker;

    use axum::body::Body;

    use super::*;

    #[test]
    fn a_fifth_fetch_waits_until_a_stream_ends_and_holds_up_no_other_call() {
        // As a fetch does, the handler keeps its permit for as long as its answer lives.
        let handler = tower::service_fn(|request: Request| async move {
            let mut response = Response::new(Body::empty());
            response.extensions_mut().extend(request.extensions().clone());
            Ok::<_, Infallible>(response)
        });
        let mut service = LimitLayer::default().layer(handler);
        let mut call = |name: &str| {
            service.call(Request::post(format!("/steinray.v1.JobService/{name}")).body(Body::empty()).unwrap())
        };
        let poll = |reply: &mut Reply| reply.as_mut().poll(&mut Context::from_waker(Waker::noop()));

        let mut streams: Vec<_> = (0..AT_ONCE).map(|_| poll(&mut call("FetchArrays"))).collect();
        let mut fifth = call("FetchArchive");
        assert!(streams.iter().all(Poll::is_ready) && poll(&mut fifth).is_pending());
        assert!(poll(&mut call("ListJobs")).is_ready() && poll(&mut call("SubmitJob")).is_ready());
        streams.pop();
        assert!(poll(&mut fifth).is_ready());
    }
}
