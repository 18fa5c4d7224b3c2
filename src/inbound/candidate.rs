use http::HeaderMap;

/// A request that a server must give either to the receiver or to the program's own routes.
pub(crate) struct Candidate<'a> {
    pub(crate) method: &'a str,
    /// Still percent-encoded.
    pub(crate) path: &'a str,
    pub(crate) headers: &'a HeaderMap,
    /// Whether the path has a route. A fallback is none.
    pub(crate) is_routed: bool,
}
