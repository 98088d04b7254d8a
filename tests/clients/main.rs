//! Real drivers and tools, through the proxy.

mod drivers;
mod recorded;
mod route;
#[path = "../support/mod.rs"]
mod support;
mod tools;
