//! The admin port: metrics, health and status.
