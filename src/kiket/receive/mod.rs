//! From a request to a handler. `builder` and `handlers` collect the options and `assemble` makes the receiver.
//! For each request, `dispatch` reads the `address`, has `authenticate` check `signature` and `token`,
//! picks one of the `routes`, and runs it on the `delivery` within its `timeouts`.
//! `tenant` finds the delivery's organisation and project.

mod address;
mod assemble;
mod authenticate;
mod builder;
mod delivery;
mod dispatch;
mod handlers;
mod routes;
mod signature;
mod tenant;
mod timeouts;
mod token;

pub use builder::ReceiverBuilder;
pub use delivery::Delivery;
pub use routes::Route;
pub use token::Claims;
