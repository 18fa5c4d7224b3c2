//! The driver's files import one way, in the order of the table in its `mod.rs`.

use std::path::{Path, PathBuf};

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

fn files_of(driver: &Path, module: &str) -> Vec<PathBuf> {
    match std::fs::read_dir(driver.join(module)) {
        Ok(folder) => folder.map(|file| file.unwrap().path()).collect(),
        Err(_) => vec![driver.join(format!("{module}.rs"))],
    }
}

#[test]
fn no_file_of_the_driver_imports_one_above_it() {
    let driver = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/store/sql/driver");
    let root = std::fs::read_to_string(driver.join("mod.rs")).unwrap();
    let first_cells = root.lines().filter_map(|line| line.strip_prefix("//! | `")?.split('|').next());
    let modules: Vec<&str> = first_cells.flat_map(words).collect();
    assert_eq!(modules.len() + 1, std::fs::read_dir(&driver).unwrap().count(), "the table names every file");

    let mut names_above: Vec<&str> = Vec::new();
    for module in modules {
        for file in files_of(&driver, module) {
            let source = std::fs::read_to_string(&file).unwrap();
            let imports = source.split("\nuse ").skip(1).map(|rest| rest.split(';').next().unwrap());
            let from_the_driver =
                imports.filter(|import| import.starts_with("super") || import.contains("driver"));
            for name in from_the_driver.flat_map(words) {
                assert!(!names_above.contains(&name), "{} imports {name}", file.display());
            }
        }
        names_above.push(module);
        let re_exports = root.lines().filter_map(|line| line.split_once(&format!(" use {module}::")));
        names_above.extend(re_exports.flat_map(|(_, names)| words(names)));
    }
}
