//! The threads for analyses that may be slow, so that one delays only its own connection.

use std::io;

use tokio::runtime::{Builder, Runtime};

use crate::analysis::STACK_SIZE;

/// A syntax tree takes up to 400 times the size of its text, and the allocator keeps that memory
/// for the thread. So the larger the text, the fewer threads there are for it.
const SMALL_BYTES: usize = 16 << 10;
const MEDIUM_BYTES: usize = 128 << 10;
const SMALL_THREADS: usize = 32;
const MEDIUM_THREADS: usize = 3;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Panicked;

pub(super) struct Analysts {
    small: Pool,
    medium: Pool,
    large: Pool,
}

impl Analysts {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            small: Pool::new(SMALL_THREADS)?,
            medium: Pool::new(MEDIUM_THREADS)?,
            large: Pool::new(1)?,
        })
    }

    /// Runs a job whose memory is of the order of its text.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        self.small.run(job).await
    }

    /// Runs a job that builds the tree of a statement of `text_bytes`.
    pub async fn run_on_tree<T: Send + 'static>(
        &self,
        text_bytes: usize,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let pool = match text_bytes {
            _ if text_bytes <= SMALL_BYTES => &self.small,
            _ if text_bytes <= MEDIUM_BYTES => &self.medium,
            _ => &self.large,
        };
        pool.run(job).await
    }
}

/// The blocking threads of a runtime, which start on demand and end when idle. `None` once dropped.
struct Pool(Option<Runtime>);

impl Pool {
    fn new(threads: usize) -> io::Result<Self> {
        let runtime = Builder::new_current_thread()
            .thread_name("analyst")
            .thread_stack_size(STACK_SIZE)
            .max_blocking_threads(threads)
            .build()?;
        Ok(Self(Some(runtime)))
    }

    async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let running = self.0.as_ref().ok_or(Panicked)?.spawn_blocking(job);
        running.await.map_err(|_| Panicked)
    }
}

impl Drop for Pool {
    /// A runtime's own drop waits for its jobs, which async code must not do.
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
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
            for _ in 0..=SMALL_THREADS {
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
    async fn a_slow_job_holds_up_neither_a_smaller_one_nor_another_small_one() {
        let analysts = Analysts::new().unwrap();
        for (slow_bytes, quick_bytes) in [(1, 1), (usize::MAX, MEDIUM_BYTES)] {
            let (finish, finished) = std::sync::mpsc::channel();
            let slow = analysts.run_on_tree(slow_bytes, move || finished.recv());
            let quick = async {
                analysts.run(|| ()).await.unwrap();
                let answer = analysts.run_on_tree(quick_bytes, || 7).await.unwrap();
                finish.send(answer).unwrap();
            };
            assert_eq!(tokio::join!(slow, quick).0, Ok(Ok(7)));
        }
    }
}
