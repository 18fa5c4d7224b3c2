use super::follow_up::Worker;
use crate::serve::Server;

impl Server {
    /// Runs `worker` for as long as the server, and lets its runs finish at the stop. They get the
    /// worker's [`grace`](Worker::grace), but at most 8 seconds.
    pub fn worker(mut self, worker: Worker) -> Self {
        self.background
            .push(Box::new(|limit| Ok(Box::pin(worker.with_grace_of_at_most(limit).start()?.stop()))));
        self
    }
}
