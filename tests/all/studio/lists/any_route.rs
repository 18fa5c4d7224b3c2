//! Every combination of the ways in which a route can page.

use super::*;

#[derive(Clone, Copy, Debug)]
enum Moves {
    BySkip,
    ByPage,
    Never,
}

#[derive(Clone, Copy, Debug)]
enum Size {
    AsAsked,
    AtMost(usize),
    Always(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Headers {
    None,
    Limit,
    Total,
    Both,
}

#[derive(Clone, Copy, Debug)]
struct Route {
    moves: Moves,
    size: Size,
    headers: Headers,
    length: usize,
}

impl Route {
    fn all() -> Vec<Self> {
        let mut routes = Vec::new();
        for moves in [Moves::BySkip, Moves::ByPage, Moves::Never] {
            for size in
                [Size::AsAsked, Size::AtMost(30), Size::AtMost(100), Size::Always(40), Size::Always(120)]
            {
                for headers in [Headers::None, Headers::Limit, Headers::Total, Headers::Both] {
                    routes.extend([0, 1, 30, 99, 100, 101, 240, 250].map(|length| Self {
                        moves,
                        size,
                        headers,
                        length,
                    }));
                }
            }
        }
        routes
    }

    fn limit(self, asked: usize) -> usize {
        match self.size {
            Size::AsAsked => asked,
            Size::AtMost(cap) => asked.min(cap),
            Size::Always(size) => size,
        }
    }

    fn answer(self, seen: &Seen) -> Reply {
        let limit = self.limit(asked(seen, "limit"));
        let start = match self.moves {
            Moves::BySkip => asked(seen, "skip"),
            Moves::ByPage => (asked(seen, "page") - 1) * limit,
            Moves::Never => 0,
        };
        let reply = Reply::from(Value::from_iter((start..self.length).take(limit)));
        match self.headers {
            Headers::None => reply,
            Headers::Limit => reply.with_header("x-pagination-limit", &limit.to_string()),
            Headers::Total => reply.with_header("x-pagination-totalcount", &self.length.to_string()),
            Headers::Both => with_counts(reply, limit, self.length),
        }
    }

    /// Whether the route cannot move on from a first page that is full.
    fn is_stuck(self) -> bool {
        matches!(self.moves, Moves::Never) && self.length >= self.limit(100)
    }

    /// Stuck at a limit of its own and silent about it, it answers just like a shorter list's route.
    fn hides_its_rest(self) -> bool {
        self.is_stuck() && self.headers == Headers::None && self.limit(100) != 100
    }
}

#[tokio::test]
async fn a_list_is_read_whole_unless_its_route_is_stuck_and_then_it_is_an_error() {
    let routes = Route::all();
    let served = routes.clone();
    let answer = move |seen: &Seen, _| served[asked(seen, "route")].answer(seen);
    let (builder, _mock) = mocked(&World::new().await, answer).await;
    let instance = builder.build().unwrap().instance("i");

    for (number, route) in routes.into_iter().enumerate().filter(|(_, route)| !route.hides_its_rest()) {
        match instance.get("/v2/list").query("route", number).items::<usize>().into_vec().await {
            Ok(items) => assert!(items.iter().copied().eq(0..route.length), "{route:?}: {}", items.len()),
            Err(error) => assert!(route.is_stuck(), "{route:?}: {error}"),
        }
    }
}
