//! The threads for analyses that may be slow, so that one delays only its own connection.

use std::io;
use std::sync::Arc;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::Semaphore;

use super::shape_cache::MAX_TEXT_BYTES;
use crate::analysis::STACK_SIZE;

/// Threads start on demand and end when idle.
const MAX_THREADS: usize = 32;
/// The syntax tree of a large statement is larger still, so few are built at once.
const MAX_LARGE_JOBS: usize = 4;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Panicked;

pub(super) struct Analysts {
    /// Only its blocking pool is used. `None` once dropped.
    runtime: Option<Runtime>,
    large_jobs: Arc<Semaphore>,
}

impl Analysts {
    pub fn new() -> io::Result<Self> {
        let runtime = Builder::new_current_thread()
            .thread_name("analyst")
            .thread_stack_size(STACK_SIZE)
            .max_blocking_threads(MAX_THREADS)
            .build()?;
        Ok(Self {
            runtime: Some(runtime),
            large_jobs: Arc::new(Semaphore::new(MAX_LARGE_JOBS)),
        })
    }

    /// Runs a job on a statement of `text_bytes`.
    pub async fn run<T: Send + 'static>(
        &self,
        text_bytes: usize,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let turn = match text_bytes {
            ..=MAX_TEXT_BYTES => None,
            _ => Arc::clone(&self.large_jobs).acquire_owned().await.ok(),
        };
        let running = self
            .runtime
            .as_ref()
            .ok_or(Panicked)?
            .spawn_blocking(move || {
                let _turn = turn;
                job()
            });
        running.await.map_err(|_| Panicked)
    }
}

impl Drop for Analysts {
    /// A runtime's own drop waits for its jobs, which async code must not do.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_costs_one_job() {
        let analysts = Analysts::new().unwrap();
        for size in [1, MAX_TEXT_BYTES + 1] {
            for _ in 0..=MAX_THREADS {
                assert_eq!(
                    analysts.run(size, || -> u8 { panic!("a bug") }).await,
                    Err(Panicked)
                );
            }
            assert_eq!(analysts.run(size, || 7).await, Ok(7));
        }
    }

    #[tokio::test]
    async fn a_slow_job_does_not_hold_up_another() {
        let analysts = Analysts::new().unwrap();
        let (finish, finished) = std::sync::mpsc::channel();
        let slow = analysts.run(1, move || finished.recv());
        let quick = async {
            let answer = analysts.run(1, || 7).await.unwrap();
            finish.send(answer).unwrap();
        };
        assert_eq!(tokio::join!(slow, quick).0, Ok(Ok(7)));
    }
}
