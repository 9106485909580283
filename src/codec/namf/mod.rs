//! Namf_Communication bodies (TS 29.518 6.1.6): JSON, and multipart with NGAP inside.
