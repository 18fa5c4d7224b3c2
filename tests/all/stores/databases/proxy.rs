use std::{
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use reqwest::Url;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::watch,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    Up,
    /// Connections are closed, as by a server that has stopped.
    Cut,
    /// Connections stay open and never carry another byte, as across a dead network.
    Silent,
}

/// Stands between a client and a database, to play outages and count round trips.
pub struct Proxy {
    pub url: String,
    link: watch::Sender<Link>,
    traffic: Arc<Traffic>,
}

#[derive(Default)]
struct Traffic {
    connections: AtomicUsize,
    round_trips: AtomicUsize,
    /// Counts down with each answer. The one that brings it to 0 is lost.
    answers_until_loss: AtomicUsize,
    last_words: OnceLock<&'static str>,
    delay: OnceLock<Duration>,
    server: Mutex<String>,
    replacement: OnceLock<(&'static str, &'static str)>,
}

impl Proxy {
    pub async fn to(url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (link, state) = watch::channel(Link::Up);
        let proxy = Self {
            url: rerouted(url, "127.0.0.1", listener.local_addr().unwrap().port()),
            link,
            traffic: Arc::default(),
        };
        proxy.lead_to(url);
        let traffic = proxy.traffic.clone();
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let address = traffic.server.lock().unwrap().clone();
                let (traffic, mut state) = (traffic.clone(), state.clone());
                tokio::spawn(async move {
                    let outage = tokio::select! {
                        biased;
                        link = state.wait_for(|link| *link != Link::Up) => link.map(|link| *link).ok(),
                        _ = relay(&mut client, address, traffic) => None,
                    };
                    if outage == Some(Link::Silent) {
                        tokio::io::copy(&mut client, &mut tokio::io::sink()).await.ok();
                    }
                });
            }
        });
        proxy
    }

    pub fn set(&self, link: Link) {
        self.link.send_replace(link);
    }

    /// Each round trip takes this much longer.
    #[allow(dead_code, reason = "the `scale` benchmark uses it")]
    pub fn delay_by(&self, delay: Duration) {
        self.traffic.delay.set(delay).unwrap();
    }

    /// New connections go to this server and open ones stay where they are, as after a failover.
    pub fn lead_to(&self, url: &str) {
        *self.traffic.server.lock().unwrap() = address_of(url);
    }

    /// The server hears `new` wherever the client says `old`, which must be as long.
    pub fn replace(&self, old: &'static str, new: &'static str) {
        self.traffic.replacement.set((old, new)).unwrap();
    }

    /// A connection on which the client says this stops there, and the server is never told.
    pub fn go_silent_at(&self, words: &'static str) {
        self.traffic.last_words.set(words).unwrap();
    }

    /// The connection breaks in place of the `nth` answer from now, after the server has done the work.
    /// With 0, none is lost.
    pub fn lose_answer(&self, nth: usize) {
        self.traffic.answers_until_loss.store(nth, Ordering::SeqCst);
    }

    /// Plays a firewall that forgets the open connections once they are idle, and lets new ones through.
    pub async fn drop_silently(&self) {
        self.set(Link::Silent);
        tokio::time::sleep(Duration::from_millis(1100)).await;
        self.set(Link::Up);
    }

    /// How many have been opened so far.
    pub fn connections(&self) -> usize {
        self.traffic.connections.load(Ordering::SeqCst)
    }

    /// The fewest in 50 tries, since the first ones also connect, prepare statements and prune.
    pub async fn round_trips_of(&self, work: impl AsyncFn()) -> usize {
        let mut fewest = usize::MAX;
        for _ in 0..50 {
            work().await;
            fewest = fewest.min(self.take_round_trips());
        }
        fewest
    }

    pub fn take_round_trips(&self) -> usize {
        self.traffic.round_trips.swap(0, Ordering::SeqCst)
    }
}

impl Traffic {
    fn loses_this_answer(&self) -> bool {
        let count_down = |left: usize| left.checked_sub(1);
        self.answers_until_loss.fetch_update(Ordering::SeqCst, Ordering::SeqCst, count_down) == Ok(1)
    }
}

async fn relay(client: &mut TcpStream, address: String, traffic: Arc<Traffic>) -> std::io::Result<()> {
    let mut server = TcpStream::connect(address).await?;
    traffic.connections.fetch_add(1, Ordering::SeqCst);
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut asked, mut answered, mut is_waiting) = (vec![0; 16_384], vec![0; 16_384], false);
    loop {
        let (length, from_client) = tokio::select! {
            length = client.read(&mut asked) => (length?, true),
            length = server.read(&mut answered) => (length?, false),
        };
        traffic.round_trips.fetch_add(usize::from(from_client && !is_waiting), Ordering::SeqCst);
        let begins_an_answer = is_waiting && !from_client;
        if begins_an_answer && traffic.loses_this_answer() {
            return Ok(());
        }
        if begins_an_answer && let Some(delay) = traffic.delay.get() {
            tokio::time::sleep(*delay).await;
        }
        is_waiting = from_client;
        if traffic
            .last_words
            .get()
            .is_some_and(|words| from_client && String::from_utf8_lossy(&asked[..length]).contains(words))
        {
            std::future::pending::<()>().await;
        }
        if from_client && let Some((old, new)) = traffic.replacement.get() {
            while let Some(at) = asked[..length].windows(old.len()).position(|part| part == old.as_bytes()) {
                asked[at..at + old.len()].copy_from_slice(new.as_bytes());
            }
        }
        match (length, from_client) {
            (0, _) => return Ok(()),
            (_, true) => server.write_all(&asked[..length]).await?,
            (_, false) => client.write_all(&answered[..length]).await?,
        }
    }
}

/// The URL with another host and port.
pub fn rerouted(url: &str, host: &str, port: u16) -> String {
    let mut url = Url::parse(url).unwrap();
    url.set_host(Some(host)).unwrap();
    url.set_port(Some(port)).unwrap();
    url.into()
}

pub fn address_of(url: &str) -> String {
    let url = Url::parse(url).unwrap();
    format!("{}:{}", url.host_str().unwrap(), url.port().expect("the server's URL names its port"))
}
