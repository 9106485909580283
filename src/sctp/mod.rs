//! Whole messages over kernel SCTP or SCTP in UDP.
