//! What was found: the store, findings files and baselines, query logs, and every output format.
//!
//! Nothing here opens a socket or prints.

mod baseline;
mod edits;
mod logs;
pub mod output;
mod record;
mod report;
mod store;
mod summary;
mod timeline;
pub mod wording;
mod writer;

pub use baseline::Baseline;
pub use logs::{LogKind, MAX_STATEMENT_BYTES};
pub use record::{Counts, Description, Identity, VerdictKind};
pub use report::Report;
pub use store::{Sighting, Store};
pub use summary::Summary;
pub use timeline::{Timeline, Traffic};
pub use writer::{Flush, Writer};
