//! The test vectors: our own, and those of the files that PWHASH_MORE_VECTORS names.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Map, Value};

#[derive(Deserialize)]
pub struct Vector {
    pub scheme: String,
    pub password: String,
    /// A near miss.
    pub wrong: String,
    hash: Option<String>,
    /// FusionAuth's fields, in place of a hash.
    pub record: Option<Map<String, Value>>,
}

impl Vector {
    pub fn all() -> Vec<Self> {
        let directory = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("vectors");
        let mut files = vec![directory.join("generated.jsonl"), directory.join("libxcrypt.jsonl")];
        files
            .extend(std::env::var_os("PWHASH_MORE_VECTORS").iter().flat_map(std::env::split_paths));
        Self::read(&files)
    }

    /// The values of applications that need no setting.
    pub fn of_applications() -> Vec<Self> {
        Self::read(&[PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("vectors/applications.jsonl")])
    }

    fn read(files: &[PathBuf]) -> Vec<Self> {
        let text: String =
            files.iter().map(|file| std::fs::read_to_string(file).unwrap()).collect();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The value as any store holds it.
    pub fn stored(&self) -> String {
        let Some(record) = &self.record else {
            return self.hash.clone().unwrap();
        };
        let text = |key| record[key].as_str().unwrap();
        format!(
            "{{fusionauth}}{}${}${}${}",
            text("encryptionScheme"),
            record["factor"],
            text("salt"),
            text("password")
        )
    }

    /// The module arguments without which it is refused.
    pub fn arguments(&self) -> &'static str {
        match self.scheme.as_str() {
            "plaintext" => "unprefixed=plaintext",
            "descrypt" | "bigcrypt" | "bsdicrypt" => "unprefixed=crypt",
            _ if self.password.is_empty() => "nullok",
            _ => "",
        }
    }
}
