//! The threads for analyses that may be slow, so that one delays only its own connection.

use std::io;
use std::sync::Arc;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::Semaphore;

use crate::analysis::STACK_SIZE;

/// Threads start on demand and end when idle.
const MAX_THREADS: usize = 32;
/// A syntax tree takes up to 250 times the size of its text, so trees are built in three lanes.
/// Those of texts up to this size wait for nobody.
const SMALL_BYTES: usize = 4 << 10;
/// Those up to this size share twice as much. Larger ones are built one at a time.
const MEDIUM_BYTES: usize = 128 << 10;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Panicked;

pub(super) struct Analysts {
    /// Only its blocking pool is used. `None` once dropped.
    runtime: Option<Runtime>,
    medium_bytes: Arc<Semaphore>,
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
            medium_bytes: Arc::new(Semaphore::new(2 * MEDIUM_BYTES)),
            large_jobs: Arc::new(Semaphore::new(1)),
        })
    }

    /// Runs a job whose memory is of the order of its text.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let running = self.runtime.as_ref().ok_or(Panicked)?.spawn_blocking(job);
        running.await.map_err(|_| Panicked)
    }

    /// Runs a job that builds the tree of a statement of `text_bytes`.
    pub async fn run_on_tree<T: Send + 'static>(
        &self,
        text_bytes: usize,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let (lane, room) = match text_bytes {
            0..=SMALL_BYTES => return self.run(job).await,
            size @ ..=MEDIUM_BYTES => (&self.medium_bytes, size as u32),
            _ => (&self.large_jobs, 1),
        };
        let turn = Arc::clone(lane).acquire_many_owned(room).await;
        self.run(move || {
            let _turn = turn;
            job()
        })
        .await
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
        for size in [1, MEDIUM_BYTES, MEDIUM_BYTES + 1] {
            for _ in 0..=MAX_THREADS {
                assert_eq!(
                    analysts
                        .run_on_tree(size, || -> u8 { panic!("a bug") })
                        .await,
                    Err(Panicked)
                );
            }
            assert_eq!(analysts.run_on_tree(size, || 7).await, Ok(7));
        }
    }

    #[tokio::test]
    async fn a_slow_job_does_not_hold_up_a_smaller_one() {
        let analysts = Analysts::new().unwrap();
        let (finish, finished) = std::sync::mpsc::channel();
        let slow = analysts.run_on_tree(usize::MAX, move || finished.recv());
        let quick = async {
            analysts.run(|| ()).await.unwrap();
            let answer = analysts.run_on_tree(MEDIUM_BYTES, || 7).await.unwrap();
            finish.send(answer).unwrap();
        };
        assert_eq!(tokio::join!(slow, quick).0, Ok(Ok(7)));
    }
}
