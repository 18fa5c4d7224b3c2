//! Passes bytes on to a server, and fails its client on request.

use std::{
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

/// What becomes of a request in place of being passed on.
#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Close,
    Reset,
    /// This much is answered before the close.
    BreakOff(&'static str),
    /// It waits until the relay is mended, or its connection spoiled.
    Hold,
}

pub struct Relay {
    pub url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// One entry for each connection so far.
    by_connection: Vec<Option<Fault>>,
    by_text: Option<(&'static str, Fault)>,
    received: String,
}

impl Relay {
    pub async fn to(server: &str) -> Self {
        let server = server.replace("http://", "");
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self { url: format!("http://{}", listener.local_addr().unwrap()), state: Arc::default() };
        let state = relay.state.clone();
        tokio::spawn(async move {
            for number in 0.. {
                let (client, _) = listener.accept().await.unwrap();
                state.lock().unwrap().by_connection.push(None);
                tokio::spawn(pass_on(client, server.clone(), number, state.clone()));
            }
        });
        relay
    }

    /// They look sound until their next request, as when the server's close crosses that.
    pub fn spoil_open_connections(&self, fault: Fault) {
        self.state.lock().unwrap().by_connection.fill(Some(fault));
    }

    pub fn spoil_requests(&self, containing: &'static str, fault: Fault) {
        self.state.lock().unwrap().by_text = Some((containing, fault));
    }

    pub fn mend(&self) {
        self.state.lock().unwrap().by_text = None;
    }

    /// How often clients have sent `text`.
    pub fn count(&self, text: &str) -> usize {
        self.state.lock().unwrap().received.matches(text).count()
    }

    pub fn connections(&self) -> usize {
        self.state.lock().unwrap().by_connection.len()
    }
}

impl State {
    fn fault(&self, connection: usize, request: &str) -> Option<Fault> {
        let by_text = self.by_text.filter(|(text, _)| request.contains(text));
        self.by_connection[connection].or(by_text.map(|(_, fault)| fault))
    }
}

async fn pass_on(
    mut client: TcpStream,
    server: String,
    number: usize,
    state: Arc<Mutex<State>>,
) -> io::Result<()> {
    let mut server = TcpStream::connect(server).await?;
    loop {
        let (mut request, mut answer) = (Vec::with_capacity(1 << 16), Vec::with_capacity(1 << 16));
        let length = tokio::select! {
            length = client.read_buf(&mut request) => length?,
            length = server.read_buf(&mut answer) => length?,
        };
        if length == 0 {
            return Ok(());
        }
        if request.is_empty() {
            client.write_all(&answer).await?;
            continue;
        }
        let text = String::from_utf8_lossy(&request);
        state.lock().unwrap().received.push_str(&text);
        let fault = || state.lock().unwrap().fault(number, &text);
        while fault() == Some(Fault::Hold) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        match fault() {
            None | Some(Fault::Hold) => server.write_all(&request).await?,
            Some(Fault::Close) => return Ok(()),
            Some(Fault::Reset) => return client.set_zero_linger(),
            Some(Fault::BreakOff(beginning)) => return client.write_all(beginning.as_bytes()).await,
        }
    }
}
