//! The manual's links work in the repository, and each has a twin for the reference.
//! rustdoc checks the twins' modules, and `.ci/anchors` their headings.

use std::{
    fs,
    path::{Path, PathBuf},
};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn read(path: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

fn pages() -> Vec<String> {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let docs = docs.map(|page| format!("docs/{}", page.unwrap().file_name().display()));
    docs.chain(["README.md", "CONTRIBUTING.md", "SECURITY.md"].map(str::to_owned)).collect()
}

/// A page without its code blocks.
fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

/// The lines `[name]: target`.
fn definitions(page: &str) -> Vec<(String, String)> {
    let prose = prose(page);
    let definitions = prose.lines().filter_map(|line| line.strip_prefix('[')?.split_once("]: "));
    definitions.map(|(name, target)| (name.to_owned(), target.to_owned())).collect()
}

/// What stands between each `opening` and the next `closing`.
fn between(page: &str, opening: &str, closing: char) -> Vec<String> {
    let prose = prose(page);
    prose.split(opening).skip(1).map(|rest| rest.split(closing).next().unwrap().to_owned()).collect()
}

fn has_heading(page: &str, anchor: &str) -> bool {
    let anchor_of = |heading: &str| -> String {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.chars().filter(|letter| letter.is_alphanumeric() || ['-', '_'].contains(letter)).collect()
    };
    prose(page).lines().any(|line| line.starts_with('#') && anchor_of(line) == anchor)
}

#[test]
fn every_page_is_in_the_reference() {
    let module = read("src/manual/mod.rs");
    for page in pages() {
        assert!(module.contains(&format!("{page}\"")), "add {page} to src/manual/mod.rs");
    }
}

#[test]
fn an_inline_link_leads_to_the_web_or_to_a_heading_of_its_own_page() {
    for name in pages() {
        let page = read(&name);
        for target in between(&page, "](", ')') {
            let is_own_heading = target.strip_prefix('#').is_some_and(|anchor| has_heading(&page, anchor));
            assert!(is_own_heading || target.starts_with("http"), "{name}: {target}");
        }
    }
}

#[test]
fn a_named_link_leads_to_a_file_and_its_heading() {
    for name in pages() {
        let page = read(&name);
        let defined = definitions(&page);
        for used in between(&page, "][", ']') {
            assert!(defined.iter().any(|(link, _)| *link == used), "{name} does not define [{used}]");
        }
        for (_, target) in defined {
            let (file, anchor) = target.split_once('#').unwrap_or((&target, ""));
            let file: PathBuf = Path::new(ROOT).join(&name).with_file_name(file);
            assert!(file.exists(), "{name}: {target}");
            assert!(
                anchor.is_empty() || has_heading(&fs::read_to_string(file).unwrap(), anchor),
                "{name}: {target}"
            );
        }
    }
}

#[test]
fn a_named_link_has_a_twin_for_the_reference() {
    let twins = definitions(&read("src/manual/links.md"));
    for name in pages() {
        for (link, _) in definitions(&read(&name)) {
            assert!(twins.iter().any(|(twin, _)| *twin == link), "add [{link}] to src/manual/links.md");
        }
    }
}
