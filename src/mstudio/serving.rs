use super::follow_up::Worker;
use crate::serve::Server;

impl Server {
    /// Runs `worker` for as long as the server, and lets its runs finish at the stop.
    pub fn worker(mut self, worker: Worker) -> Self {
        self.background.push(Box::new(|| Ok(Box::pin(worker.start()?.stop()))));
        self
    }
}
