mod broken;
#[cfg(all(
    feature = "sqlite",
    feature = "postgres",
    feature = "mysql",
    feature = "redis",
    feature = "axum",
    feature = "api"
))]
pub mod databases;
mod fallback;
mod memory;
pub mod simulation;
