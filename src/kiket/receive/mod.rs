//! From a request to a handler: address, authentication, routing, scopes and duplicates.

mod address;
mod assemble;
mod authenticate;
mod builder;
mod delivery;
mod dispatch;
mod routes;
mod signature;
mod timeouts;
mod token;

pub use builder::ReceiverBuilder;
pub use delivery::Delivery;
pub use routes::Route;
pub use token::Claims;
