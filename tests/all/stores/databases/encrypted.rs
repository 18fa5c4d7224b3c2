//! TLS to the databases, with certificates checked.

use exthooks::store::RedisLedger;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;
use crate::common::tls::Certificates;

async fn needs_the_right_authority(url: impl Fn(&Certificates) -> String, right: &Certificates) {
    let error = SqlPool::connect(&url(&Certificates::new())).await.unwrap_err();
    assert!(error.to_string().contains("no trusted CA certificate"), "{error}");
    let error = SqlPool::connect(&url(right).replace("ca.pem", "absent.pem")).await.unwrap_err();
    assert!(error.to_string().contains(r#"absent.pem", which does not exist"#), "{error}");
    let pasted = format!("{}&sslcert={}&sslkey=hunter2", url(right), right.path("cert").display());
    let error = SqlPool::connect(&pasted).await.unwrap_err().to_string();
    assert!(error.contains("ssl-key names a file") && !error.contains("hunter2"), "{error}");
    let store = SqlStore::connect(&url(right), key(1)).await.unwrap();
    Site::on(&store).apply(|signer| signer.added("i").secret("over TLS")).await;
    assert_eq!(secret(&store, "i").await, "over TLS");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres() {
    let (database, certificates) = (Database::new("postgres").await, Certificates::new());
    let accept_ssl_request = |mut client: tokio::net::TcpStream| async {
        client.read_exact(&mut [0; 8]).await.unwrap();
        client.write_all(b"S").await.unwrap();
        client
    };
    let url = rerouted(
        &database.url,
        "localhost",
        certificates.proxy(address_of(&database.url), accept_ssl_request).await,
    );
    needs_the_right_authority(
        |trusted| format!("{url}?sslmode=verify-full&sslrootcert={}", trusted.path("ca").display()),
        &certificates,
    )
    .await;
}

#[tokio::test]
#[ignore = "needs the program mariadbd"]
async fn mariadb() {
    let certificates = Certificates::new();
    let server = PrivateMariaDb::start(Some(&certificates)).await;
    for options in ["ssl-mode=VERIFY_IDENTITY&ssl-ca", "sslaccept=strict&sslRootCert"] {
        let url =
            |trusted: &Certificates| format!("{}?{options}={}", server.url, trusted.path("ca").display());
        needs_the_right_authority(url, &certificates).await;
    }
    let own =
        SqlPool::connect(&format!("{}?ssl=true", server.url)).await.unwrap().sqlx::<sqlx::MySql>().unwrap();
    let cipher = sqlx::raw_sql("SHOW SESSION STATUS LIKE 'Ssl_cipher'").fetch_one(&own).await.unwrap();
    assert!(cipher.get::<&str, _>(1).contains("SHA"));
}

#[tokio::test]
async fn redis_refuses_an_unknown_authority() {
    let port = Certificates::new().proxy("127.0.0.1:1".to_owned(), std::future::ready).await;
    let error = RedisLedger::connect(&format!("rediss://localhost:{port}")).await.unwrap_err();
    assert!(error.to_string().contains("ca-certificates"), "{error}");
}
