//! Database URLs as other clients and hosting providers write them.

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};

use super::*;

const ASKING_FOR_TLS: [&str; 18] = [
    "ssl=true",
    "ssl=1",
    "tls=true",
    "tls=skip-verify",
    "useSSL=true",
    "requireSSL=true",
    "sslaccept=strict",
    "sslMode=VERIFY_IDENTITY",
    "ssl_mode=REQUIRED",
    "ssl-mode=require",
    "sslmode=disable&ssl=true",
    "ssl={%22rejectUnauthorized%22:true}",
    "ssl_ca=ca.pem",
    "sslrootcert=system",
    "ssl[rejectUnauthorized]=true",
    "ssl.rejectUnauthorized=false",
    "sslidentity=client.p12",
    "verifyServerCertificate=true",
];

/// A PostgreSQL address that declines TLS, and hangs up on a client that goes on without.
async fn postgres_without_tls() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("postgres://user@{}/db", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            client.read_exact(&mut [0; 8]).await.unwrap();
            client.write_all(b"N").await.unwrap();
        }
    });
    url
}

async fn is_refused_without_tls(url: &str) {
    for options in ASKING_FOR_TLS {
        let error = SqlPool::connect(&format!("{url}?{options}")).await.unwrap_err().to_string();
        assert!(error.contains("does not support TLS"), "{options}: {error}");
    }
    let error = SqlPool::connect(&format!("{url}?tls=hunter2")).await.unwrap_err().to_string();
    assert!(error.contains(r#""tls" is not understood"#) && !error.contains("hunter2"), "{error}");
}

#[tokio::test]
async fn postgres_gets_the_tls_that_the_url_asks_for() {
    is_refused_without_tls(&postgres_without_tls().await).await;
}

#[tokio::test]
#[ignore = "needs the program mariadbd"]
async fn mysql_gets_the_tls_that_the_url_asks_for() {
    let server = PrivateMariaDb::start(None).await;
    is_refused_without_tls(&server.url).await;
    for options in [
        "ssl=false",
        "useSSL=false",
        "tls=preferred",
        "sslmode=disabled&ssl-ca=ca.pem",
        "parseTime=true",
        "ssl-ca=",
        "useSSL=false&verifyServerCertificate=true",
    ] {
        SqlPool::connect(&format!("{}?{options}", server.url)).await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn an_unknown_option_is_named_and_its_value_is_not() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        logs::start();
        let options = "sslpassword=hunter2&connection_limit=0&statement-cache-capacity=9&hunter2";
        SqlPool::connect(&format!("{}?{options}", database.url)).await.unwrap();
        let log = logs::take();
        assert!(
            log.contains("sslpassword") && log.contains("connection_limit") && !log.contains("hunter2"),
            "{log}"
        );
        assert_eq!(log.matches("WARN").count(), 3, "{log}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_host_can_be_left_out_as_libpq_allows() {
    let database = Database::new("postgres").await;
    let url = Url::parse(&database.url).unwrap();
    let login = format!("{}:{}", url.username(), url.password().unwrap_or("a%26b+c"));
    let folders = database.query("SHOW unix_socket_directories").await.remove(0);
    let hosts = [url.host_str().unwrap(), folders.split(',').next().unwrap()];
    for host in hosts.into_iter().filter(|host| !host.is_empty()) {
        let (port, name) = (url.port().unwrap(), &database.name);
        for address in [format!(":{port}/{name}?"), format!("/{name}?port={port}&")] {
            SqlStore::connect(&format!("postgresql://{login}@{address}host={host}"), key(1)).await.unwrap();
        }
    }
    assert_eq!(database.count("exthooks_key").await, 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_schema_is_honoured_unless_that_would_strand_tables() {
    let database = Database::new("postgres").await;
    let in_schema = async |schema: &str| {
        SqlStore::connect(&format!("{}?schema={schema}", database.url), key(1)).await.unwrap()
    };
    let odd = in_schema("My%20%22a'pp%22;").await;
    Site::on(&odd).apply(|signer| signer.added("there")).await;
    assert_eq!(database.query(r#"SELECT id FROM "My ""a'pp"";".extension_instance"#).await, ["there"]);
    let own = odd.pool().sqlx::<sqlx::Postgres>().unwrap();
    assert_eq!(
        sqlx::query_scalar::<_, String>("SELECT id FROM extension_instance").fetch_one(&own).await.unwrap(),
        "there"
    );

    Site::on(&database.store().await).apply(|signer| signer.added("public")).await;
    logs::start();
    assert!(in_schema("other").await.instance("public").await.unwrap().is_some());
    assert!(logs::take().contains("ignoring the database URL's `schema`"));
    assert!(in_schema("public").await.instance("public").await.unwrap().is_some());
    assert!(!logs::take().contains("WARN"));
    assert!(in_schema("My%20%22a'pp%22;").await.instance("there").await.unwrap().is_some());
    assert!(logs::take().contains("tables too, and they are not used"));
}

#[tokio::test]
async fn channel_binding_is_not_dropped_without_a_word() {
    let url = postgres_without_tls().await;
    for (options, warning) in [
        ("channel_binding=require", Some("sslmode=verify-full")),
        ("sslmode=require&channel_binding=require", Some("channel_binding")),
        ("sslnegotiation=direct", Some("sslnegotiation")),
        ("sslmode=require&channel_binding=prefer", None),
        ("sslverify=true&channel_binding=disable", None),
    ] {
        logs::start();
        let error = SqlPool::connect(&format!("{url}?{options}")).await.unwrap_err().to_string();
        assert!(error.contains("does not support TLS"), "{options}: {error}");
        let log = logs::take();
        match warning {
            Some(warning) => assert!(log.contains("WARN") && log.contains(warning), "{options}: {log}"),
            None => assert_eq!(log, "", "{options}"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn several_hosts_are_named_as_the_cause() {
    let port = process::free_port();
    let address = format!("127.0.0.1:{port}");
    for url in [
        format!("postgres://user:hunter2@{address},{address}/db?target_session_attrs=read-write"),
        format!("postgres://user:hunter2@[::1]:{port},{address}/db"),
        format!("postgres:///db?host=127.0.0.1,127.0.0.1&port={port},{port}"),
        format!("postgres:///db?hostaddr=127.0.0.1,127.0.0.1&port={port}"),
        format!("mysql://user:hunter2@{address},{address}/db"),
    ] {
        let error = SqlPool::connect(&url).await.unwrap_err().to_string();
        assert!(error.contains("several hosts") && !error.contains("password"), "{url}: {error}");
    }
    for (url, cause) in [
        (format!("postgres://user:hunter,2@{address}/d,b"), "refused"),
        (format!("postgres://user:hunter,2/@{address}/db"), "percent-encoded"),
        (format!("postgres://user:hunter,2?@{address}/db"), "percent-encoded"),
        ("postgres://user:hunter2@127.0.0.1:99999/db".to_owned(), "port"),
    ] {
        let error = SqlPool::connect(&url).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{url}: {error}");
    }
    logs::start();
    SqlPool::connect(&format!("postgres:///db?host=127.0.0.1&host=127.0.0.1&port={port}")).await.unwrap_err();
    assert!(logs::take().contains("only the last"));
}
