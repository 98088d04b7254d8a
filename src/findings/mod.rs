//! What was found: the store, findings files and baselines, query logs, and every output format.
//!
//! Nothing here opens a socket or prints.

mod baseline;
mod logs;
mod record;
mod store;
mod timeline;
mod writer;

pub use baseline::{Baseline, BaselineError};
pub use logs::{LogKind, Logged, MAX_STATEMENT_BYTES};
pub use record::{Description, VerdictKind};
pub use store::{Sighting, Store};
pub use timeline::{Timeline, Traffic};
pub use writer::{Flush, Writer};
