//! Errors as gRPC statuses, and back.

use std::error::Error as _;
use std::io::ErrorKind;

use tonic::{Code, Status};

use crate::Error;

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
        Some(cause) => cause.to_string(),
        None if status.message().is_empty() => status.code().description().to_owned(),
        None => status.message().to_owned(),
    }
}
