//! /var/lib/pwhash/rules: what the last sync read in each application's settings file.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Reading;
use crate::file;

/// Only root may read it, since it can hold a pepper and the key to the seeds of one-time codes.
pub const PATH: &str = "/var/lib/pwhash/rules";
const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Kept {
    version: u32,
    pub files: Vec<KeptFile>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeptFile {
    /// Without its options.
    pub app: String,
    pub path: PathBuf,
    pub reading: Reading,
}

impl Kept {
    pub fn new(files: Vec<KeptFile>) -> Self {
        Self { version: VERSION, files }
    }

    /// A missing file is an empty one.
    pub fn read() -> io::Result<Self> {
        match file::read_bytes(PATH.as_ref()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Self::new(Vec::new())),
            bytes => Self::parse(&bytes?),
        }
    }

    fn parse(bytes: &[u8]) -> io::Result<Self> {
        // The parser's own words could quote a secret.
        let kept = serde_json::from_slice(bytes).ok().filter(|it: &Self| it.version == VERSION);
        kept.ok_or_else(|| io::Error::other("it is damaged, or from a later release"))
    }

    pub(crate) fn take(self, app: &str, path: &Path) -> Option<Reading> {
        self.files.into_iter().find(|it| it.app == app && it.path == path).map(|it| it.reading)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::{Rule, Told};

    #[test]
    fn the_sample_of_version_1_opens_and_is_written_back_the_same() {
        let sample = include_str!("../../../tests/samples/rules-v1");
        let kept = Kept::parse(sample.as_bytes()).unwrap();
        assert_eq!(serde_json::to_string(&kept).unwrap(), sample.trim_end());
        let reading = kept.take("nextcloud", "/srv/nextcloud/config/config.php".as_ref()).unwrap();
        assert_eq!(reading.of(Rule::PasswordsOff), Some(&Told::No));
        assert!(Kept::parse(sample.replace("\"version\":1", "\"version\":2").as_bytes()).is_err());
    }
}
