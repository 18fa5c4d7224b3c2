use std::sync::Arc;

use sqlx::{Database, pool::PoolConnection};
use tokio::time::Instant;

/// One connection, and what its backend remembers about it.
pub(super) struct Link<DB: Database, Memory> {
    connection: Held<DB>,
    /// For a borrowed one, when it was borrowed.
    pub(super) opened_at: Instant,
    /// A borrowed connection starts with an empty one at each use.
    #[allow(dead_code, reason = "MySQL remembers nothing")]
    pub(super) memory: Memory,
    /// The script that gives a borrowed connection its owner's settings back.
    pub(super) undo: Option<Arc<str>>,
}

enum Held<DB: Database> {
    Own(DB::Connection),
    Borrowed(PoolConnection<DB>),
}

impl<DB: Database, Memory: Default> Link<DB, Memory> {
    pub(super) fn own(connection: DB::Connection) -> Self {
        Self::new(Held::Own(connection))
    }

    pub(super) fn borrowed(connection: PoolConnection<DB>) -> Self {
        Self::new(Held::Borrowed(connection))
    }

    fn new(connection: Held<DB>) -> Self {
        Self { connection, opened_at: Instant::now(), memory: Memory::default(), undo: None }
    }

    /// Whether it belongs to the program's own pool.
    pub(super) fn is_borrowed(&self) -> bool {
        matches!(self.connection, Held::Borrowed(_))
    }

    pub(super) fn raw(&mut self) -> &mut DB::Connection {
        match &mut self.connection {
            Held::Own(connection) => connection,
            Held::Borrowed(connection) => connection,
        }
    }

    /// Takes the connection out of its pool. Dropping the result closes the socket.
    pub(super) fn detach(self) -> DB::Connection {
        match self.connection {
            Held::Own(connection) => connection,
            Held::Borrowed(connection) => connection.detach(),
        }
    }
}
