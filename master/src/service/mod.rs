//! The gRPC services, the scheduler and the job store.
