//! What operators talk to: the HTTP endpoints and the SQL console.

mod accept;
mod console;
mod http;
mod metrics;

use std::io;
use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::Semaphore;

pub use console::serve_console;
pub use http::serve_http;
pub use metrics::Metric;

use crate::analysis::Analysis;
use crate::findings::Report;
use crate::guard::Mode;

/// The running proxy, as far as an operator can see and steer it.
#[async_trait]
pub trait Service: Send + Sync {
    async fn readiness(&self) -> Readiness;
    fn metrics(&self) -> Vec<Metric>;
    /// Of everything seen since the start.
    fn report(&self) -> Report;
    /// Judges a statement, with fixes, and does not count it.
    async fn check(&self, sql: &str, database: Option<&str>) -> Analysis;
    /// On failure nothing has changed, and the text says why.
    fn reload(&self) -> Result<(), String>;
    /// The mode of a connection that no policy entry matches.
    fn mode(&self) -> Mode;
    /// `None` goes back to the configured mode.
    fn set_mode(&self, mode: Option<Mode>);
    /// No login succeeds while it is empty.
    fn admin_password(&self) -> String;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readiness {
    Ready,
    UpstreamDown,
    Draining,
}

/// A report copies the whole store, so they are made one at a time, and off the thread that
/// answers probes.
async fn with_report<T: Send + 'static>(
    service: Arc<dyn Service>,
    render: impl FnOnce(Report) -> T + Send + 'static,
) -> io::Result<T> {
    static TURN: Semaphore = Semaphore::const_new(1);
    let turn = TURN.acquire().await.map_err(io::Error::other)?;
    let task = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        render(service.report())
    });
    Ok(task.await?)
}
