mod broken;
#[cfg(all(feature = "sqlite", feature = "postgres", feature = "mysql", feature = "redis", feature = "axum"))]
mod databases;
mod memory;
mod simulation;
