//! The `steinray.v1` gRPC API.
