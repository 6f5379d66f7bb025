//! Errors as gRPC statuses, and back.

use std::error::Error as _;
use std::io::ErrorKind;

use tonic::{Code, Status};

use crate::Error;

const AUTHORITY_AS_SERVER: &str = "its certificate is marked as an authority's (CaUsedAsEndEntity), which a server may \
    not present as its own. Make it again, giving `openssl req -x509` the options `-addext \
    basicConstraints=critical,CA:FALSE -addext subjectAltName=DNS:HOST`, or run deploy/make-tokens.sh";

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Input(_) | Error::Setting { .. } => Code::InvalidArgument,
            Error::TooLarge(_) => Code::ResourceExhausted,
            Error::Io { source, .. } if source.kind() == ErrorKind::StorageFull => Code::ResourceExhausted,
            Error::Damaged(_) => Code::DataLoss,
            Error::Cancelled => Code::Aborted,
            Error::Io { .. } | Error::Diverged(_) | Error::Remote(_) => Code::Internal,
        };
        Self::new(code, error.to_string())
    }
}

/// Whether the connection failed, rather than the request: the same call may succeed later.
pub fn is_transient(status: &Status) -> bool {
    status.source().is_some()
        || matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Cancelled | Code::DeadlineExceeded)
}

/// The innermost cause, since the outer layers of a transport error say only "transport error".
pub fn explain(status: &Status) -> String {
    let innermost = std::iter::successors(status.source(), |&cause| cause.source()).last();
    match innermost {
        // rustls has no words of its own for this, and it is what `openssl req -x509` makes by default.
        Some(cause) if cause.to_string().contains("CaUsedAsEndEntity") => AUTHORITY_AS_SERVER.to_owned(),
        Some(cause) => cause.to_string(),
        None if status.message().is_empty() => status.code().description().to_owned(),
        None => status.message().to_owned(),
    }
}
