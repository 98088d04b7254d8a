//! The threads that connections live on.
//!
//! Each has a runtime of its own, and a connection never moves. A relay does so little between
//! system calls that work stealing costs it more than it gains.

use std::io;
use std::num::NonZeroUsize;
use std::thread;

use tokio::runtime::{Builder, Handle};
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use crate::analysis::STACK_SIZE;

pub(super) struct Workers {
    workers: Vec<(Handle, TaskTracker)>,
    running: DropGuard,
    /// Closes when the last thread has ended.
    threads: mpsc::Receiver<()>,
}

impl Workers {
    pub fn start(count: Option<NonZeroUsize>) -> io::Result<Self> {
        let cores = || thread::available_parallelism().map_or(1, |cores| cores.get().min(8));
        let stop = CancellationToken::new();
        let running = stop.clone().drop_guard();
        let (alive, threads) = mpsc::channel(1);
        let start = |_| {
            let runtime = Builder::new_current_thread().enable_all().build()?;
            let handle = runtime.handle().clone();
            let (stop, alive) = (stop.clone(), alive.clone());
            thread::Builder::new()
                .name("worker".into())
                .stack_size(STACK_SIZE)
                .spawn(move || {
                    runtime.block_on(stop.cancelled());
                    runtime.shutdown_background();
                    drop(alive);
                })?;
            Ok((handle, TaskTracker::new()))
        };
        let count = count.map_or_else(cores, NonZeroUsize::get);
        Ok(Self {
            workers: (0..count).map(start).collect::<io::Result<_>>()?,
            running,
            threads,
        })
    }

    /// Runs a connection on the worker that has the fewest.
    pub fn spawn(&self, connection: impl Future<Output = ()> + Send + 'static) {
        if let Some((handle, tasks)) = self.workers.iter().min_by_key(|(_, tasks)| tasks.len()) {
            tasks.spawn_on(connection, handle);
        }
    }

    /// Waits until every connection has ended.
    pub async fn idle(&self) {
        for (_, tasks) in &self.workers {
            tasks.close();
            tasks.wait().await;
        }
    }

    /// Drops the connections that are left.
    pub async fn stop(mut self) {
        drop(self.running);
        self.threads.recv().await;
    }
}
