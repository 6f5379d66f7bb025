//! The tower layers that a request passes before its handler, outermost first: tracing, access and limits.

mod access;
mod limit;
mod trace;

use std::convert::Infallible;

use axum::extract::Request;
use axum::response::Response;
use tonic::codegen::BoxFuture;
use tower::Service;

pub use self::access::Access;
pub(super) use self::access::AccessLayer;
pub(super) use self::limit::{LimitLayer, Permit};
pub(super) use self::trace::TraceLayer;

/// What each layer wraps: a route, or a route within further layers.
pub(super) trait Handler:
    Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + 'static
{
}

impl<S> Handler for S where
    S: Service<Request, Response = Response, Error = Infallible, Future: Send> + Clone + Send + 'static
{
}

type Reply = BoxFuture<Response, Infallible>;

fn is_grpc(request: &Request) -> bool {
    let content = request.headers().get(axum::http::header::CONTENT_TYPE);
    content.is_some_and(|content| content.as_bytes().starts_with(b"application/grpc"))
}
