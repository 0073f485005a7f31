//! The inputs that a run starts from.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::Target;

/// Each has one directory per target, with one file per input.
pub(crate) const FOLDERS: [&str; 2] = ["fuzz/seeds", "tests/regressions"];

pub(crate) fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}

impl Target {
    /// The seeds and the inputs that once failed, each with a name.
    pub fn saved_inputs(&self) -> Vec<(String, Vec<u8>)> {
        let named = |(number, seed)| (format!("{} seed {number}", self.name), seed);
        let mut inputs: Vec<_> = (1..).zip((self.derived)()).map(named).collect();
        for folder in FOLDERS {
            let files = match fs::read_dir(in_repository(folder).join(self.name)) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                files => files.unwrap().map(|file| file.unwrap().path()),
            };
            inputs.extend(files.map(|path| (path.display().to_string(), fs::read(path).unwrap())));
        }
        inputs
    }
}

pub(crate) fn vectors() -> Vec<Vec<u8>> {
    let stored = |line| {
        let vector: Value = serde_json::from_str(line).unwrap();
        let field = |key| vector["record"][key].to_string().replace('"', "");
        match vector["hash"].as_str() {
            Some(hash) => hash.to_owned(),
            None => {
                let fields = ["encryptionScheme", "factor", "salt", "password"].map(field);
                format!("{{fusionauth}}{}", fields.join("$"))
            }
        }
    };
    let vectors = fs::read_to_string(in_repository("tests/vectors/generated.jsonl")).unwrap();
    let own = fs::read_to_string(in_repository("fuzz/hashes.txt")).unwrap();
    let all = vectors.lines().map(stored).chain(own.lines().map(Into::into));
    all.map(String::into_bytes).collect()
}

pub(crate) fn index() -> Vec<Vec<u8>> {
    vec![fs::read(in_repository("tests/samples/accounts-v1")).unwrap()]
}

/// The sample's requests, and one answer.
pub(crate) fn messages() -> Vec<Vec<u8>> {
    let sample = fs::read_to_string(in_repository("tests/samples/protocol-v1-kinds.txt")).unwrap();
    let byte = |hex| u8::from_str_radix(hex, 16).unwrap();
    let requests = sample.lines().filter_map(|line| line.strip_prefix("> "));
    requests
        .map(|line| line.split(' ').map(byte).collect())
        .chain([b"\0\x08\x07\0\x05wrong".to_vec()])
        .collect()
}
