//! Each folder uses only those above it in the manual's table.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn no_folder_uses_one_below_it() {
    let manual = fs::read_to_string("docs/architecture.md").unwrap();
    let rows = manual.lines().skip_while(|line| !line.starts_with("| in `src` |")).skip(2);
    let layers: Vec<&str> = rows.map_while(|row| row.split('`').nth(1)).collect();
    let folders = fs::read_dir("src").unwrap().filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(layers.len(), folders.count(), "{layers:?}");
    for (place, layer) in layers.iter().enumerate() {
        let is_test =
            |path: &PathBuf| path.iter().any(|part| ["tests", "tests.rs", "trial.rs"].iter().any(|name| part == *name));
        for path in sources(&Path::new("src").join(layer)).iter().filter(|path| !is_test(path)) {
            let text = fs::read_to_string(path).unwrap();
            let code = text.split("mod tests {").next().unwrap();
            for lower in &layers[place + 1..] {
                assert!(!code.contains(&format!("crate::{lower}::")), "{} uses {lower}", path.display());
            }
        }
    }
}
