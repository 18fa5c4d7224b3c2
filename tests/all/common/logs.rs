//! Captures what is logged on the test's own thread.

use std::{cell::RefCell, io, sync::Once};

thread_local!(static CAPTURED: RefCell<Option<Vec<u8>>> = const { RefCell::new(None) });

struct ToThisThread;

impl io::Write for ToThisThread {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        CAPTURED.with_borrow_mut(|captured| captured.as_mut().map(|captured| captured.extend(bytes)));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn start() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        tracing_subscriber::fmt()
            .with_env_filter("exthooks=trace,sqlx_postgres::options=warn")
            .with_writer(|| ToThisThread)
            .init()
    });
    CAPTURED.set(Some(Vec::new()));
}

pub fn take() -> String {
    String::from_utf8(CAPTURED.replace(Some(Vec::new())).unwrap()).unwrap()
}
