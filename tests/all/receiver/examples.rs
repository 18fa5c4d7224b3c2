use std::process::Stdio;

use exthooks::testing::LocalStudio;

use crate::common::{
    process::{Server, example, run},
    *,
};

#[tokio::test]
async fn the_examples_that_end_by_themselves_succeed() {
    for (name, printed) in [
        ("demo", "ok    replayed add"),
        ("demo", "installed, failed, and will run again\n        follow-up: installed, done"),
        ("own_table", "passes the suite"),
        ("own_handlers", "cleaning up after one"),
    ] {
        let (code, output) = run(&mut example(name)).await;
        assert!(code == 0 && output.contains(printed), "{name}: {output}");
    }
}

#[tokio::test]
async fn the_listening_examples_take_deliveries() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    for (name, path) in [("actix", ""), ("separate_endpoints", "/added")] {
        let server = Server::start(example(name).env("MITTWALD_API_URL", studio.url())).await;
        assert!(
            studio.deliver(&(server.webhooks() + path), studio.signer().added("i")).await.is_acknowledged()
        );
    }
}

#[tokio::test]
async fn the_server_names_a_bad_setting() {
    let folder = tempfile::tempdir().unwrap();
    let server = || {
        let mut server = example("server");
        server.current_dir(folder.path());
        server
    };
    drop(Server::start(&mut server()).await);
    for (name, value) in [
        ("EXTENSION_ID", " "),
        ("ENCRYPTION_SALT", ""),
        ("ENCRYPTION_MASTER_PASSWORD", "hunter2"),
        ("DATABASE_URL", "oracle://user:hunter2@127.0.0.1"),
        ("DATABASE_URL", "sqlite://no/such/folder.db"),
        ("MITTWALD_API_URL", "nonsense"),
        ("WEBHOOK_URL", "/webhooks"),
        ("WEBHOOK_MAX_AGE_SECONDS", "0"),
        ("WEBHOOK_MAX_AGE_SECONDS", "1h"),
        ("NOTIFY_URL", "backend:hunter2@localhost"),
        ("NOTIFY_URL", "/changes"),
        ("PORT", "70000"),
    ] {
        let (code, output) = run(server().env(name, value)).await;
        assert!(code == 1 && output.contains(name) && !output.contains("hunter2"), "{name}: {output}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn the_default_client_trusts_the_systems_certificates() {
    let (studio, certificates) = (LocalStudio::start(EXTENSION).await.unwrap(), tls::Certificates::new());
    let port = certificates.proxy(studio.url().replace("http://", ""), std::future::ready).await;
    let mut command = example("actix");
    let server = Server::start(
        command
            .env("MITTWALD_API_URL", format!("https://localhost:{port}"))
            .env("SSL_CERT_FILE", certificates.path("ca")),
    )
    .await;
    assert!(studio.deliver(&server.webhooks(), studio.signer().added("i")).await.is_acknowledged());
}

#[cfg(unix)]
#[tokio::test]
async fn the_server_takes_untidy_settings_and_stops_despite_a_stalled_client() {
    use tokio::io::AsyncWriteExt;

    let (studio, folder) = (LocalStudio::start(EXTENSION).await.unwrap(), tempfile::tempdir().unwrap());
    let mut command = example("server");
    command.current_dir(folder.path()).stdout(Stdio::piped()).envs([
        ("MITTWALD_API_URL", format!(" {}\r", studio.url()).as_str()),
        ("RUST_LOG", "info\r"),
        ("HOST", "127.0.0.1\r"),
        ("WEBHOOK_MAX_AGE_SECONDS", " 60 "),
        ("ENCRYPTION_SALT", "salt\r"),
    ]);
    let server = Server::start(&mut command).await;
    let mut stalled = tokio::net::TcpStream::connect(&server.origin["http://".len()..]).await.unwrap();
    stalled.write_all(b"POST /webhooks HTTP/1.1\r\nHost: x").await.unwrap();
    assert!(studio.deliver(&(server.webhooks() + "/"), studio.signer().added("i")).await.is_acknowledged());
    assert_eq!(client().get(format!("{}/health", server.origin)).send().await.unwrap().status(), 200);

    process::signal(&server.child, "TERM").await;
    let output =
        tokio::time::timeout(std::time::Duration::from_secs(60), server.child.wait_with_output()).await;
    let output = output.expect("it must stop").unwrap();
    let log = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && log.contains("listening") && log.contains("salt has white space"),
        "{log}"
    );
}

/// Whether a running program comes to print a line that contains `text`.
async fn prints(server: &mut Server, text: &str) -> bool {
    use tokio::io::{AsyncBufReadExt, BufReader};

    let mut lines = BufReader::new(server.child.stdout.as_mut().unwrap()).lines();
    let search = async {
        while let Some(line) = lines.next_line().await.unwrap() {
            if line.contains(text) {
                return true;
            }
        }
        false
    };
    tokio::time::timeout(std::time::Duration::from_secs(60), search).await.unwrap_or(false)
}

#[tokio::test]
async fn the_server_warns_of_a_blank_database_url() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = example("server");
    command
        .current_dir(folder.path())
        .stdout(Stdio::piped())
        .envs([("DATABASE_URL", " "), ("RUST_LOG", "warn")]);
    assert!(prints(&mut Server::start(&mut command).await, "DATABASE_URL is blank").await);
}

#[tokio::test]
async fn the_server_takes_deliveries_at_a_path_with_a_placeholder() {
    let (studio, folder) = (LocalStudio::start(EXTENSION).await.unwrap(), tempfile::tempdir().unwrap());
    let port = process::free_port();
    let url = format!("http://127.0.0.1:{port}/hooks/:extensionInstanceId");
    let mut command = example("server");
    command.current_dir(folder.path()).envs([("MITTWALD_API_URL", studio.url()), ("WEBHOOK_URL", &url)]);
    let _server = Server::start_on(&mut command, port).await;
    assert!(studio.deliver(&url, studio.signer().added("i")).await.is_acknowledged());
}

#[cfg(unix)]
#[tokio::test]
async fn the_server_logs_that_it_cannot_accept_and_recovers() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = process::with_settings(process::command("sh"));
    command.args(["-c", r#"ulimit -n 40 && exec "$0""#]).arg(example("server").as_std().get_program());
    command.current_dir(folder.path()).stdout(Stdio::piped()).env("RUST_LOG", "warn");
    let mut server = Server::start(&mut command).await;
    let connect = |_| std::net::TcpStream::connect(&server.origin["http://".len()..]).unwrap();
    let silent_clients: Vec<_> = (0..40).map(connect).collect();
    assert!(prints(&mut server, "cannot accept connections").await);

    drop(silent_clients);
    let health = format!("{}/health", server.origin);
    eventually("recovery", async || client().get(&health).send().await.unwrap().status() == 200).await;
}
