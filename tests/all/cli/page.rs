//! The page of `serve`, and its forms.

mod browser;

use exthooks::{Delivery, Next, Rejection};
use futures_util::{StreamExt, future::join_all, stream};
use serde_json::json;

use super::{playing::Playing, serve::text};
use crate::common::*;

#[tokio::test]
async fn the_forms_add_change_and_remove_an_instance() {
    let playing = Playing::start(&[]).await;
    for (action, fields, expected) in [
        (
            "add",
            "context=customer&contextId=+c+&scopes=a%2C+b&variant=",
            json!(["customer", "c", ["a", "b"], null, true]),
        ),
        ("disable", "", json!(["customer", "c", ["a", "b"], null, false])),
        ("change", "scopes=c+d&variant=pro", json!(["customer", "c", ["c", "d"], "pro", false])),
        ("enable", "", json!(["customer", "c", ["c", "d"], "pro", true])),
        ("change", "scopes=&variant=", json!(["customer", "c", [], null, true])),
        ("remove", "", json!(null)),
    ] {
        playing.submit(action, &format!("instance=j&{fields}")).await;
        assert_eq!(playing.stored("j"), expected, "{action} {fields}");
    }
    assert_eq!(playing.stored("i"), json!(["project", "p", ["project:read"], null, true]));
}

#[tokio::test]
async fn each_further_context_has_a_name_of_its_own_and_keeps_it_through_a_reinstall() {
    let playing = Playing::start(&[]).await;
    playing.submit("add", "instance=gone&contextId=q").await;
    playing.submit("remove", "instance=gone").await;
    for (id, kind, context, name) in [
        ("a", "project", "r", "My local project 3"),
        ("b", "project", "q", "My local project 2"),
        ("c", "project", "p", "My local project"),
        ("d", "customer", "x", "My local customer"),
        ("e", "customer", "y", "My local customer 2"),
    ] {
        playing.submit("add", &format!("instance={id}&context={kind}&contextId={context}")).await;
        let found = playing.read(id, &format!("/v2/{kind}s/{context}")).await;
        assert_eq!(found[if kind == "project" { "description" } else { "name" }], name);
        assert!(playing.get("/").await.1.contains(&format!("{name} ({kind} <code>{context}</code>)")));
    }
}

#[tokio::test]
async fn the_users_role_is_set_for_one_instance_and_the_membership_can_end() {
    let playing = Playing::start(&[]).await;
    playing.submit("add", "instance=j&context=customer&contextId=c").await;
    let roles = async || {
        let in_project = playing.read("i", "/v2/projects/p/memberships/self").await;
        json!([in_project["role"], playing.read("j", "/v2/customers/c/memberships").await[0]["role"]])
    };
    for (fields, expected, selected) in [
        ("instance=i&role=external", json!(["external", "owner"]), "selected>external<"),
        ("instance=j&role=accountant", json!(["external", "accountant"]), "selected>accountant<"),
        ("instance=i&role=", json!([null, "accountant"]), "selected>not a member<"),
        ("instance=i&role=owner", json!(["owner", "accountant"]), "selected>owner<"),
    ] {
        playing.submit("role", fields).await;
        assert_eq!(roles().await, expected);
        assert!(playing.get("/").await.1.contains(selected), "{fields}");
    }
}

#[tokio::test]
async fn a_rotated_secret_becomes_valid_and_is_not_shown() {
    let playing = Playing::start(&[]).await;
    let old = playing.secret("i");
    playing.submit("rotate", "instance=i").await;
    let new = playing.secret("i");
    eventually("the new secret is valid", async || playing.accepts("i", &new).await).await;
    assert!(!playing.accepts("i", &old).await);
    assert!(!playing.get("/").await.1.contains(&new));
}

#[tokio::test]
async fn a_rotation_whose_reply_is_lost_leaves_the_old_secret_valid() {
    let playing = Playing::start(&[]).await;
    let old = playing.secret("i");
    playing.submit("lose-reply", "instance=i").await;
    playing.submit("rotate", "instance=i").await;
    assert_ne!(playing.secret("i"), old);
    let page = playing.get("/").await.1;
    assert!(page.contains("lost on purpose") && page.contains("the first is valid"), "{page}");
    eventually("the old secret is valid", async || playing.accepts("i", &old).await).await;
}

#[tokio::test]
async fn a_form_does_not_wait_for_a_receiver_that_keeps_refusing() {
    let playing = Playing::with_receiver(&[], refusing_updates).await;
    assert_eq!(text(playing.form("disable", "instance=i")).await.0, 303);
    eventually("the refusal is shown", async || playing.get("/").await.1.contains("Last failure: 409")).await;
    let page = playing.get("/").await.1;
    assert!(page.contains(">trying<") && page.contains("not now") && !page.contains("<b>"), "{page}");
}

#[tokio::test]
async fn a_delivery_that_a_removal_aborted_is_shown_as_that() {
    let playing = Playing::with_receiver(&[], refusing_updates).await;
    assert_eq!(text(playing.form("disable", "instance=i")).await.0, 303);
    playing.submit("remove", "instance=i").await;
    let page = playing.get("/").await.1;
    assert!(page.contains(">aborted by a removal<") && !page.contains(">failed<"), "{page}");
}

#[tokio::test]
async fn an_add_that_the_receiver_ignored_is_not_shown_as_a_success() {
    let playing = Playing::start(&[]).await;
    playing.submit("remove", "instance=i").await;
    let (code, output) = playing.send("added --instance=i").await;
    assert!(code == 0 && output.contains("hint: the receiver ignored this delivery"), "{output}");
    let page = playing.get("/").await.1;
    assert!(page.contains(r#"waiting">200 but ignored: the instance was removed<"#), "{page}");
    assert!(page.contains("not added in your receiver"), "{page}");
    assert_eq!(page.matches("200 acknowledged").count(), 2, "the first add, and the removal");
}

#[tokio::test]
async fn adds_that_arrive_together_stop_at_the_limit() {
    let playing = Playing::start(&[]).await;
    let (client, url) = (client(), playing.url("/local/add"));
    let add = async |_| text(client.post(&url)).await;
    assert!(stream::iter(1..990).map(add).buffer_unordered(8).all(async |(status, _)| status == 303).await);

    let answers = join_all((0..60).map(add)).await;
    let refused = answers.iter().filter(|(_, page)| page.contains("the limit of 1000 instances is reached"));
    assert_eq!((refused.count(), playing.get("/").await.1.matches("<article").count()), (50, 1000));
}

#[tokio::test]
async fn of_adds_with_one_id_that_arrive_together_one_is_taken() {
    let playing = Playing::start(&[]).await;
    let (client, url) = (client(), playing.url("/local/add"));
    // From the second round on the connections are open, so the forms do arrive together.
    for round in 0..5 {
        let answers =
            join_all((0..40).map(|_| text(client.post(&url).body(format!("instance={round}"))))).await;
        assert_eq!(answers.iter().filter(|(status, _)| *status == 303).count(), 1);
    }
}

fn refusing_updates(builder: exthooks::ReceiverBuilder) -> exthooks::ReceiverBuilder {
    builder.suffix(async |delivery: Delivery, next: Next<Delivery>| match delivery.kind().short_name() {
        "updated" => Err(Rejection::new(409, "<b>not now</b>")),
        _ => next.run(delivery).await,
    })
}

#[tokio::test]
async fn a_bad_form_changes_nothing_and_the_page_says_why() {
    let playing = Playing::start(&[]).await;
    playing.submit("add", "instance=gone").await;
    playing.submit("remove", "instance=gone").await;
    let before = playing.store.list(None, 9);
    for (action, fields, why) in [
        ("add", "instance=i", "there is an instance i already"),
        ("add", "instance=gone", "a removal is final"),
        ("add", "instance=a%0Ab", "the field instance has a control character"),
        ("add", &format!("variant={}", "x".repeat(4001)), "over the limit of 4000 characters"),
        ("change", "instance=i&enabled=false", "the form has a field other than"),
        ("change", "instance=gone&variant=pro", "there is no instance gone"),
        ("lose-reply", "instance=nobody", "there is no instance nobody"),
        ("role", "instance=i&role=accountant", "a project has only the roles owner, emailadmin"),
        ("role", "instance=i", "the form names no role"),
        ("remove", "", "the form names no instance"),
    ] {
        let (status, page) = text(playing.form(action, fields)).await;
        assert!(status == 400 && page.contains(why), "{action} {fields}: {page}");
    }
    assert_eq!(playing.store.list(None, 9), before);
}

#[tokio::test]
async fn signing_in_is_offered_only_if_the_extension_is_known_to_have_pages() {
    for (options, has_pages) in [(&[][..], false), (&["--frontend-url=http://127.0.0.1:1/page"], true)] {
        let playing = Playing::start(options).await;
        assert_eq!(playing.get("/").await.1.contains("Sign in to the extension"), has_pages);
        assert_eq!(playing.printed.contains("A fragment needs no sign-in"), !has_pages);
    }
}

#[tokio::test]
async fn an_oversized_form_is_refused() {
    let playing = Playing::start(&[]).await;
    assert_eq!(text(playing.form("add", &"&".repeat((64 << 10) + 1))).await.0, 413);
}

#[tokio::test]
async fn no_form_or_order_is_taken_from_another_origin() {
    let playing = Playing::start(&[]).await;
    for (name, value) in [
        ("origin", "https://site.example"),
        ("origin", &playing.webhook_url),
        ("origin", "null"),
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
    ] {
        for action in ["add", "change", "enable", "disable", "role", "rotate", "lose-reply", "remove", "send"]
        {
            let status = text(playing.form(action, "instance=i").header(name, value)).await.0;
            assert_eq!(status, 403, "{action} with {name}: {value}");
        }
    }
    let own = playing.form("disable", "instance=i").header("origin", playing.url(""));
    assert_eq!(text(own.header("sec-fetch-site", "same-origin")).await.0, 303);
}

#[tokio::test]
async fn a_public_name_that_points_to_loopback_gets_neither_page_nor_form() {
    let playing = Playing::start(&[]).await;
    let form = playing.form("remove", "instance=i").header("origin", "http://site.example");
    for request in [client().get(playing.url("/")), form] {
        assert_eq!(text(request.header("host", "site.example")).await.0, 403);
    }
}

#[tokio::test]
async fn a_link_cannot_do_what_a_form_does() {
    let playing = Playing::start(&[]).await;
    assert_eq!(playing.get("/local/remove?instance=i").await.0, 303);
    assert!(playing.get("/").await.1.contains("<h3><code>i</code></h3>"));
}

#[tokio::test]
async fn the_page_forbids_scripts_frames_and_other_origins() {
    let playing = Playing::start(&[]).await;
    let response = client().get(playing.url("/")).send().await.unwrap();
    let policy = response.headers()["content-security-policy"].to_str().unwrap();
    for rule in ["default-src 'none'", "frame-ancestors 'none'", "form-action 'self'"] {
        assert!(policy.contains(rule), "{policy}");
    }
    assert!(!response.headers().contains_key("access-control-allow-origin"));
}
