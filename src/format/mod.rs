//! Bytes to [`Problem`](crate::Problem) and back, one module a format.
