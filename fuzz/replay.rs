//! Runs each check over its seeds and over the inputs that once failed it.

use std::{fs, thread};

use crate::{TARGETS, seeds};

/// As small as the thread stacks of some calling programs.
const STACK: usize = 256 * 1024;

#[test]
fn every_saved_input_passes_on_a_small_stack() {
    let mut failed = Vec::new();
    for target in &TARGETS {
        let inputs = target.saved_inputs();
        assert!(!inputs.is_empty(), "{} has no seeds", target.name);
        let folder = tempfile::tempdir_in("/dev/shm").unwrap();
        for (name, input) in inputs {
            let runner = thread::Builder::new().name(name.clone()).stack_size(STACK);
            let check = || (target.check)(&input, folder.path());
            if thread::scope(|scope| runner.spawn_scoped(scope, check).unwrap().join()).is_err() {
                failed.push(name);
            }
        }
    }
    assert!(failed.is_empty(), "{failed:#?}");
}

#[test]
fn every_folder_of_inputs_has_its_target() {
    for root in seeds::FOLDERS {
        for folder in fs::read_dir(seeds::in_repository(root)).unwrap() {
            let name = folder.unwrap().file_name();
            let is_known = TARGETS.iter().any(|target| name == target.name);
            assert!(is_known, "nothing replays {root}/{}", name.display());
        }
    }
}
