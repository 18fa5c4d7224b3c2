//! Each promise, as a test of its own on each database.

use super::*;
use crate::follow_ups::promises::for_all_promises;

macro_rules! on_databases {
    ($module:ident: $($promise:ident),*) => {
        mod $module {
            use super::*;

            on_every_database!($($promise),*);

            $(async fn $promise(database: &Database) {
                crate::follow_ups::$module::$promise(&Scene::new(open(database, Origin::Url).await)).await;
            })*
        }
    };
}
for_all_promises!(on_databases);
