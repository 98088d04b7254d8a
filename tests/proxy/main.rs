//! The proxy between a client and a real server, down to the bytes.
//!
//! `docs/protocol.md` lists each behaviour beside the test that holds it.

#[path = "../support/mod.rs"]
mod support;

mod cache;
mod commands;
mod endings;
mod limits;
mod login;
mod mock;
mod mysql80;
mod policy;
mod raw;
mod refusals;
mod same_bytes;
mod session;
mod shop;
mod tls;
