//! The way to a master: over the network, or straight to its services in this process.

use std::fmt;
use std::task::{Context, Poll};
use std::time::Duration;

use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::header::{AUTHORIZATION, HeaderValue};
use tonic::codegen::http::{Request, Response};
use tonic::codegen::{BoxFuture, Service};
use tonic::service::Routes;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};

use super::{CHUNK, SILENCE};
use crate::{Error, Result};

/// Bytes that may be in flight on one stream. HTTP/2's default of 64 KiB would stall every array.
pub const STREAM_WINDOW: u32 = 8 << 20;

/// A shared secret. It has no `Debug` or `Display`, so that it cannot reach a log.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// `origin` says where the text came from, for messages.
    pub fn new(text: &str, origin: &str) -> Result<Self> {
        let text = text.trim();
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::input(format!(
                "{origin}: a token is one word of printable ASCII; make one with `openssl rand -hex 24`"
            )));
        }
        Ok(Self(text.to_owned()))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

/// What the generated gRPC clients are built on.
#[derive(Clone)]
pub enum Link {
    Network { url: String, channel: Channel, authorization: Option<HeaderValue> },
    InProcess(Routes),
}

impl Link {
    /// Connects on first use, and again after a failure. An `https` URL is checked against the PEM certificates in
    /// `authorities`. Call it inside a tokio runtime.
    pub fn dial(url: &str, token: Option<&Token>, authorities: &[u8]) -> Result<Self> {
        let malformed = || Error::input(format!("`{url}` is not a URL such as http://127.0.0.1:7461"));
        let mut endpoint = Endpoint::from_shared(url.to_owned())
            .map_err(|_| malformed())?
            .user_agent(concat!("steinray/", env!("CARGO_PKG_VERSION")))
            .map_err(|_| malformed())?
            .connect_timeout(SILENCE / 2)
            .tcp_nodelay(true)
            .http2_keep_alive_interval(Duration::from_secs(2))
            .keep_alive_timeout(SILENCE)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(2 * STREAM_WINDOW)
            .max_frame_size(CHUNK as u32);
        match endpoint.uri().scheme_str() {
            Some("http") => {}
            Some("https") => {
                let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authorities)).timeout(SILENCE);
                endpoint = endpoint.tls_config(tls).map_err(|error| {
                    let cause = super::explain(&Status::from_error(error.into()));
                    Error::input(format!("cannot set up TLS for {url}: {cause}; check --tls-ca"))
                })?;
            }
            _ => return Err(malformed()),
        }
        let mut authorization = token.and_then(|token| format!("Bearer {}", token.0).parse::<HeaderValue>().ok());
        authorization.iter_mut().for_each(|header| header.set_sensitive(true));
        Ok(Self::Network { url: url.to_owned(), channel: endpoint.connect_lazy(), authorization })
    }
}

impl fmt::Display for Link {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Network { url, .. } => formatter.write_str(url),
            Self::InProcess(_) => formatter.write_str("this process"),
        }
    }
}

impl Service<Request<Body>> for Link {
    type Response = Response<Body>;
    type Error = Status;
    type Future = BoxFuture<Response<Body>, Status>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<std::result::Result<(), Status>> {
        match self {
            Self::Network { channel, .. } => {
                channel.poll_ready(context).map_err(|error| Status::from_error(error.into()))
            }
            Self::InProcess(_) => Poll::Ready(Ok(())),
        }
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        match self {
            Self::Network { channel, authorization, .. } => {
                request.headers_mut().extend(authorization.clone().map(|header| (AUTHORIZATION, header)));
                let response = channel.call(request);
                Box::pin(async { response.await.map_err(|error| Status::from_error(error.into())) })
            }
            Self::InProcess(routes) => {
                let response = routes.call(request);
                Box::pin(async { response.await.map_err(|never| match never {}) })
            }
        }
    }
}
