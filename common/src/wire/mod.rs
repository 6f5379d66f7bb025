//! Conversions to and from the gRPC messages.
