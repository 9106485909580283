//! Offline tools: reading a message from what people paste or capture, and showing it.
