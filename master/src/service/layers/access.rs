//! Who may call what: one layer in front of every route, gRPC or plain HTTP.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use steinray_common::wire::Token;
use steinray_common::{Error, Result};
use subtle::ConstantTimeEq;
use tonic::Status;
use tower::{Layer, Service};

use super::{Handler, Reply, is_grpc};

#[derive(Clone, Default)]
pub struct Access {
    /// If only one of the two is given, it guards both services.
    pub client_token: Option<Token>,
    pub worker_token: Option<Token>,
    /// Serve beyond loopback without a token.
    pub allow_anonymous: bool,
    /// A certificate chain and its private key, as PEM.
    pub tls: Option<[Vec<u8>; 2]>,
}

impl Access {
    pub(in crate::service) fn check_exposure(&self, address: SocketAddr) -> Result<()> {
        let has_token = self.client_token.is_some() || self.worker_token.is_some();
        if address.ip().is_loopback() {
            return Ok(());
        }
        if !has_token && !self.allow_anonymous {
            return Err(Error::input(format!(
                "--listen {address} can be reached from other machines, and there is no token; give one with \
                 --token-file or STEINRAY_TOKEN, or pass --allow-anonymous to let anyone in"
            )));
        }
        if has_token && self.tls.is_none() {
            tracing::warn!("tokens cross the network in the clear; --tls-cert and --tls-key would protect them");
        }
        Ok(())
    }

    /// Why `request` may not pass, if it may not.
    fn refusal(&self, request: &Request) -> Option<&'static str> {
        let (client, worker) = (self.client_token.as_ref(), self.worker_token.as_ref());
        let (expected, refusal) = match request.uri().path().split('/').nth(1) {
            Some("grpc.health.v1.Health") => return None,
            Some("steinray.v1.WorkerService") => (worker.or(client), "the worker token is missing or wrong"),
            _ => (client.or(worker), "the client token is missing or wrong"),
        };
        match expected {
            Some(token) => {
                let matches = presented(request).is_some_and(|given| given.ct_eq(token.reveal().as_bytes()).into());
                (!matches).then_some(refusal)
            }
            // A web page can point its own host name at 127.0.0.1 and read what is there. It cannot speak HTTP/2
            // without TLS, so only HTTP/1 needs the check.
            None if !self.allow_anonymous && !names_loopback(request) => {
                Some("a master without a token answers only to localhost or a loopback address")
            }
            None => None,
        }
    }
}

/// The token of `Bearer TOKEN`, or the password that a browser sends as `Basic`.
fn presented(request: &Request) -> Option<Vec<u8>> {
    let (scheme, credentials) = request.headers().get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("basic") {
        let pair = base64::engine::general_purpose::STANDARD.decode(credentials).ok()?;
        return pair.splitn(2, |&byte| byte == b':').nth(1).map(<[u8]>::to_vec);
    }
    scheme.eq_ignore_ascii_case("bearer").then(|| credentials.into())
}

fn names_loopback(request: &Request) -> bool {
    request.headers().get(header::HOST).is_none_or(|host| {
        Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
            let name = authority.host().trim_matches(['[', ']']);
            name == "localhost" || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
        })
    })
}

/// Answers a request that may not pass, in the protocol that it speaks.
#[derive(Clone)]
pub struct AccessLayer(pub Arc<Access>);

#[derive(Clone)]
pub struct Guarded<S> {
    access: Arc<Access>,
    inner: S,
}

impl<S> Layer<S> for AccessLayer {
    type Service = Guarded<S>;

    fn layer(&self, inner: S) -> Guarded<S> {
        Guarded { access: self.0.clone(), inner }
    }
}

impl<S: Handler> Service<Request> for Guarded<S> {
    type Response = Response;
    type Error = S::Error;
    type Future = Reply;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<std::result::Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Reply {
        let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"steinray\"")];
        let response = match self.access.refusal(&request) {
            None if is_grpc(&request) || request.method().is_safe() => return Box::pin(self.inner.call(request)),
            // Any web page can make a browser POST to loopback, but not with gRPC's content type.
            None => StatusCode::UNSUPPORTED_MEDIA_TYPE.into_response(),
            Some(refusal) if is_grpc(&request) => Status::unauthenticated(refusal).into_http(),
            Some(refusal) => (StatusCode::UNAUTHORIZED, challenge, refusal).into_response(),
        };
        Box::pin(async { Ok(response) })
    }
}
