//! Every list honours a filter, or refuses it by name.

use exthooks::testing::Answer;

use super::*;
use crate::common::mock::Mock;

/// The instance `i` in the project `p`, and `j` and `k` in the customers `c` and `d`.
async fn world() -> World {
    let world = World::new().await;
    add_to_customer(&world, "j", "c").await;
    add_to_customer(&world, "k", "d").await;
    for (context, user, role) in
        [("p", "a", "external"), ("p", "b", "emailadmin"), ("p", "x", "new"), ("c", "a", "member")]
    {
        world.studio.set_role(context, user, Some(role));
    }
    world.studio.set_role("d", &world.studio.user_id(), Some("accountant"));
    world
}

/// Reads a list with a token that may see it.
async fn list(world: &World, path: &str, query: &str) -> reqwest::RequestBuilder {
    let token = match path.split('/').nth(1).unwrap() {
        "projects" => token(world).await,
        "contributors" | "extension-instances" => world.studio.contributor_token(),
        _ => sign_in(world, "j").await["token"].as_str().unwrap().to_owned(),
    };
    get(world, &format!("{path}?{query}"), &token)
}

fn executions(world: &World) -> String {
    format!("/contributors/{}/webhook-executions", world.studio.signer().contributor_id())
}

#[tokio::test]
async fn members_and_instances_are_filtered() {
    let world = world().await;
    for (path, query, field, expected) in [
        ("/projects/p/memberships", "role=external", "userId", json!([["a"]])),
        ("/projects/p/memberships", "role=external&role=emailadmin", "userId", json!([["a"], ["b"]])),
        ("/projects/p/memberships", "role=notset", "userId", json!([])),
        ("/projects/p/memberships", "role=new&userId=x", "userId", json!([["x"]])),
        ("/projects/p/memberships", "role=external&userId=b", "userId", json!([])),
        ("/projects/p/memberships", "role=&userId=b", "userId", json!([["b"]])),
        ("/customers/c/memberships", "role=member", "userId", json!([["a"]])),
        ("/customer-memberships", "role=accountant", "customerId", json!([["d"]])),
        ("/extension-instances", "contextId=c", "id", json!([["j"]])),
        ("/extension-instances", "context=customer", "id", json!([["j"], ["k"]])),
        ("/extension-instances", "context=project&contextId=c", "id", json!([])),
    ] {
        assert_eq!(columns(list(&world, path, query).await, &[field]).await, expected, "{path}?{query}");
    }
}

#[tokio::test]
async fn a_repeated_state_finds_deliveries_in_any_of_them() {
    let world = World::new().await;
    let refusing = Mock::answering(500, json!({})).await;
    world.studio.set_attempts(1);
    assert!(!world.studio.deliver(&refusing.url, world.studio.signer().updated("i")).await.is_acknowledged());
    for (query, expected) in [
        ("state=failed&state=halted", json!([["failed"]])),
        ("state=failed&state=successful", json!([["successful"], ["failed"]])),
    ] {
        assert_eq!(columns(list(&world, &executions(&world), query).await, &["state"]).await, expected);
    }
}

#[tokio::test]
async fn paging_counts_what_passed_the_filter() {
    let world = world().await;
    let second = list(&world, "/extension-instances", "context=customer&limit=1&page=2").await;
    let response = second.send().await.unwrap();
    assert_eq!(response.headers()["x-pagination-totalcount"], "2");
    assert_eq!(serde_json::from_str::<Value>(&response.text().await.unwrap()).unwrap()[0]["id"], "k");
}

#[tokio::test]
async fn a_filter_that_cannot_be_honoured_is_refused_by_name() {
    let world = world().await;
    for (path, query, name) in [
        ("/projects/p/memberships", "hasExpiry=true", "hasExpiry"),
        ("/projects/p/memberships", "role=owner,external", "role"),
        ("/customers/c/memberships", "sort=role&hasExpiry=true", "hasExpiry"),
        ("/customer-memberships", "role=external", "role"),
        ("/customer-memberships", "hasExpiry=true", "hasExpiry"),
        ("/extension-instances", "searchTerm=x", "searchTerm"),
        (&executions(&world), "state=done&state=failed", "state"),
        (&executions(&world), "state[]=failed", "state[]"),
    ] {
        let (status, body) = call(list(&world, path, query).await).await;
        assert_eq!(
            json!([status, body["validationErrors"][0]["path"]]),
            json!([400, name]),
            "{path}?{query}"
        );
    }
}

#[tokio::test]
async fn a_list_that_asks_for_an_order_is_served_with_a_warning() {
    let world = world().await;
    for (query, is_warned) in [("", false), ("&sort=createdAt", true), ("&order=desc", true)] {
        let request = list(&world, "/extension-instances", &format!("context=customer{query}")).await;
        logs::start();
        assert_eq!(columns(request, &["id"]).await, json!([["j"], ["k"]]));
        assert_eq!(logs::take().contains("does not sort"), is_warned);
    }
}

#[tokio::test]
async fn a_fixed_list_is_sent_whole_and_the_log_names_the_filter() {
    let world = World::new().await;
    world.studio.answer(Answer::new("GET /v2/projects/{id}/cronjobs").body(json!([1, 2]))).unwrap();
    logs::start();
    for (query, is_named) in [("limit=5", false), ("limit=5&active=true", true)] {
        assert_eq!(call(list(&world, "/projects/p/cronjobs", query).await).await, (200, json!([1, 2])));
        let log = logs::take();
        assert_eq!([log.contains("not filtered"), log.contains("active")], [is_named; 2], "{log}");
    }
}
