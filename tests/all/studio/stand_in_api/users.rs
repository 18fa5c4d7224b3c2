//! The routes for a user's token.

use super::*;

#[tokio::test]
async fn logging_out_ends_both_tokens_of_that_session_alone() {
    let world = World::new().await;
    let (ended, other) = (sign_in(&world, "i").await, sign_in(&world, "i").await);
    let log_out = async |token: &str| status(request(&world, "PUT /logout", token)).await;
    assert_eq!(log_out(ended["token"].as_str().unwrap()).await, 204);
    assert_eq!(log_out(ended["token"].as_str().unwrap()).await, 401);
    assert_eq!(log_out(&token(&world).await).await, 401);
    for (session, expected) in [(ended, [401, 400]), (other, [200, 200])] {
        let token = session["token"].as_str().unwrap();
        let read = status(get(&world, "/projects/p", token)).await;
        let refresh = request(&world, "PUT /users/self/sessions", token).body(session.to_string());
        assert_eq!([read, status(refresh).await], expected);
    }
}

#[tokio::test]
async fn a_user_lists_their_own_customers_and_reads_that_of_the_instance() {
    let world = World::new().await;
    let (studio, user) = (&world.studio, world.studio.user_id());
    for (instance, customer) in [("j", "c"), ("k", "d"), ("l", "left")] {
        add_to_customer(&world, instance, customer).await;
    }
    studio.set_role("c", "someone", Some("member"));
    studio.set_role("left", &user, None);
    studio.set_role("e", &user, Some("accountant"));
    studio.set_role("p", &user, Some("external"));
    studio.set_role("foreign", "someone", Some("owner"));
    let session = sign_in(&world, "j").await;
    let users = session["token"].as_str().unwrap();

    assert_eq!(
        columns(get(&world, "/customer-memberships", users), &["customerId", "userId", "role"]).await,
        json!([["c", user, "owner"], ["d", user, "owner"], ["e", user, "accountant"]])
    );
    let second = get(&world, "/customer-memberships?limit=1&skip=1", users);
    assert_eq!(columns(second, &["customerId"]).await, json!([["d"]]));
    let customer = json!({ "customerId": "c", "name": "My local customer", "memberCount": 2 });
    assert_eq!(call(get(&world, "/customers/c", users)).await, (200, customer));

    assert_eq!(status(get(&world, "/customers/d", users)).await, 403);
    assert_eq!(status(get(&world, "/customers/p", users)).await, 404);
    assert_eq!(status(get(&world, "/customer-memberships", &token(&world).await)).await, 403);
    assert_eq!(status(get(&world, "/customer-memberships", "")).await, 401);
    studio.set_enforce_scopes(true);
    for path in ["/customers/c", "/customer-memberships"] {
        assert_eq!(status(get(&world, path, users)).await, 403);
    }
}
