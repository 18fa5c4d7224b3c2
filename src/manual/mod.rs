// The manual: the README and the pages in `docs`, as part of the reference.
//
// A page defines its links as paths of files, which work in the repository. `links.md` goes in front of
// each page and defines the same names as paths of modules. In Markdown, the first definition counts.
#![doc = include_str!("links.md")]
#![doc = include_str!("../../README.md")]

macro_rules! pages {
    ($($module:ident = $file:literal,)*) => {$(
        #[doc = include_str!("links.md")]
        #[doc = include_str!(concat!("../../", $file))]
        pub mod $module {}
    )*};
}

pages! {
    api = "docs/api.md",
    architecture = "docs/architecture.md",
    contributing = "CONTRIBUTING.md",
    databases = "docs/databases.md",
    extension = "docs/extension.md",
    follow_ups = "docs/follow-ups.md",
    frontend = "docs/frontend.md",
    glossary = "docs/glossary.md",
    guarantees = "docs/guarantees.md",
    guide = "docs/guide.md",
    handlers = "docs/handlers.md",
    kiket = "docs/kiket.md",
    kiket_files = "docs/kiket-files.md",
    local_mstudio = "docs/local-mstudio.md",
    mitthooks = "docs/mitthooks.md",
    pages = "docs/pages.md",
    performance = "docs/performance.md",
    preview = "docs/preview.md",
    recovery = "docs/recovery.md",
    security = "SECURITY.md",
    stored_format = "docs/stored-format.md",
    stores = "docs/stores.md",
    upgrading = "docs/upgrading.md",
    values = "docs/values.md",
}

/// The Rust source of the programs in the `examples` folder.
#[cfg(not(doctest))]
pub mod examples {
    macro_rules! sources {
        ($($module:ident = $folder:literal [$($file:literal),*],)*) => {$(
            #[doc = concat!("The example `", stringify!($module), "`.")]
            $(
                #[doc = concat!("\n# ", $file, "\n\n````rust")]
                #[doc = include_str!(concat!("../../examples/", $folder, $file))]
                #[doc = "````"]
            )*
            pub mod $module {}
        )*};
    }

    sources! {
        actix = "" ["actix.rs"],
        demo = "" ["demo.rs"],
        extension = "extension/" ["main.rs", "pages.rs", "views.rs", "accounts.rs", "follow_up.rs", "metrics.rs", "tests.rs"],
        fragment = "fragment/" ["main.rs", "api.rs", "page.rs"],
        frontend = "" ["frontend.rs"],
        kiket_extension = "" ["kiket_extension.rs"],
        own_handlers = "" ["own_handlers.rs"],
        own_table = "" ["own_table.rs"],
        separate_endpoints = "" ["separate_endpoints.rs"],
        server = "" ["server.rs"],
    }
}
