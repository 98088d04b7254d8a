//! Refuses nondeterministic grouped queries with the error a strict MySQL would give.

mod admin;
mod analysis;
mod catalog;
mod cli;
mod findings;
mod guard;
mod proxy;
mod sql;
mod upstream;
mod wire;

#[doc(hidden)]
pub use cli::run_command_line;
