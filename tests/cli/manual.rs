//! The manual tells the truth: its sessions run as shown, and it lists every option.

use std::fs;
use std::path::Path;

use crate::support::{Folder, Run};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn page(name: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(name)).unwrap()
}

fn folder_with_instances() -> Folder {
    let folder = Folder::new();
    fs::create_dir(folder.path("wcsp-instances")).unwrap();
    for entry in fs::read_dir(Path::new(ROOT).join("wcsp-instances")).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.path("wcsp-instances").join(entry.file_name())).unwrap();
    }
    folder
}

/// Runs `ARGUMENTS` or `ARGUMENTS > FILE`. A search may take another path to its answer, so only that is compared.
fn replay(folder: &Folder, command: &str, shown: &str) {
    let (arguments, file) = command.split_once(" > ").unwrap_or((command, ""));
    let run = folder.run(arguments);
    let shown = Run { code: run.code, stdout: shown.into(), stderr: String::new() };
    if !file.is_empty() {
        folder.write(file, run.succeeds().stdout);
    } else if !shown.lines("s").is_empty() {
        // A `v` line that is one optimum of several is shown cut short.
        let expected: Vec<_> = shown.answer().into_iter().take_while(|line| !line.ends_with("...")).collect();
        assert!(run.answer().starts_with(&expected), "softarc {command}\n{}", run.stdout);
    } else {
        assert_eq!(run.stdout + &run.stderr, shown.stdout, "softarc {command}");
    }
}

#[test]
fn console_blocks_run_as_shown() {
    let folder = folder_with_instances();
    for text in ["README.md", "docs/command-line.md"].map(page) {
        let blocks = text.split("```").filter_map(|block| block.strip_prefix("console\n"));
        let steps: Vec<_> = blocks.flat_map(|block| block.split("$ softarc ").skip(1)).collect();
        assert!(!steps.is_empty());
        for (command, shown) in steps.into_iter().filter_map(|step| step.split_once('\n')) {
            replay(&folder, command, shown);
        }
    }
}

#[test]
fn every_option_is_in_the_manual() {
    let (folder, manual) = (Folder::new(), page("docs/command-line.md"));
    for command in ["--help", "convert --help"] {
        for option in folder.run(command).stdout.split_whitespace().filter(|word| word.starts_with("--")) {
            assert!(manual.contains(&format!("`{}", option.trim_end_matches([',', ';', '.']))), "{option}");
        }
    }
}
