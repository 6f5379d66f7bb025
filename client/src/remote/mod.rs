//! The client side of the job service.
