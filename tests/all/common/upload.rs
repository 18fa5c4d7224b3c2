use std::time::Duration;

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

/// A request whose head has been sent, and whose body is still to come.
pub struct Upload(TcpStream);

impl Upload {
    pub async fn begin(origin: &str, method_and_path: &str, headers: &str, length: usize) -> Self {
        let mut socket = TcpStream::connect(origin.trim_start_matches("http://")).await.unwrap();
        let head =
            format!("{method_and_path} HTTP/1.1\r\nHost: x\r\n{headers}\r\nContent-Length: {length}\r\n\r\n");
        socket.write_all(head.as_bytes()).await.unwrap();
        Self(socket)
    }

    pub async fn send(&mut self, body: &str) {
        self.0.write_all(body.as_bytes()).await.unwrap();
    }

    /// The status of the next response. The limit only keeps a broken test from hanging.
    pub async fn status(&mut self) -> u16 {
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            let byte = tokio::time::timeout(Duration::from_secs(30), self.0.read_u8());
            head.push(byte.await.expect("the server waits for the body").unwrap());
        }
        str::from_utf8(&head[9..12]).unwrap().parse().unwrap()
    }
}
