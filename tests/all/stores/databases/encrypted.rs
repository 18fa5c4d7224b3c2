//! TLS to the databases, with certificates checked.

use exthooks::store::{RedisLedger, SqlPool};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;
use crate::common::tls::Certificates;

async fn needs_the_right_authority(url: impl Fn(&Certificates) -> String, right: &Certificates) {
    let error = SqlPool::connect(&url(&Certificates::new())).await.unwrap_err();
    assert!(error.to_string().contains("certificate"), "{error}");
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
    let (folder, certificates, port) =
        (tempfile::tempdir().unwrap(), Certificates::new(), process::free_port());
    std::fs::create_dir(folder.path().join("test")).unwrap();
    let mut command = process::command("mariadbd");
    command.args([
        "--no-defaults",
        "--skip-grant-tables",
        "--bind-address=127.0.0.1",
        "--socket=socket",
        "--innodb-log-file-size=4M",
    ]);
    command
        .arg(format!("--port={port}"))
        .arg("--datadir")
        .arg(folder.path())
        .stderr(std::process::Stdio::null());
    command.arg("--ssl-cert").arg(certificates.path("cert")).arg("--ssl-key").arg(certificates.path("key"));
    // Only root must name a user, and anyone else's choice is ignored.
    let _server = process::Server::start_on(command.arg("--user=root"), port).await;
    let url = |trusted: &Certificates| {
        format!(
            "mysql://root@localhost:{port}/test?ssl-mode=VERIFY_IDENTITY&ssl-ca={}",
            trusted.path("ca").display()
        )
    };
    needs_the_right_authority(url, &certificates).await;
}

#[tokio::test]
async fn redis_refuses_an_unknown_authority() {
    let port = Certificates::new().proxy("127.0.0.1:1".to_owned(), std::future::ready).await;
    let error = RedisLedger::connect(&format!("rediss://localhost:{port}")).await.unwrap_err();
    assert!(error.to_string().contains("certificate"), "{error}");
}
