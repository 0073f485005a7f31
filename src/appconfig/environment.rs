//! The environment variables that override an application's settings file. Only their names are
//! used: any user can start a process, so a variable is a reason to ask and never an answer.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use zeroize::Zeroizing;

use crate::profile::Environment;
use crate::syntax::Syntax;
use crate::values::{Files, Values};

const LONGEST_ENVIRONMENT: u64 = 1 << 20;
const LONGEST_NAME: usize = 100;
const MOST_NAMES: usize = 5000;

impl Environment {
    /// Applications differ in letter case and in what stands for a dot. A name that ends in FILE
    /// names a file with the value.
    pub(crate) fn overrides(&self, variable: &str, key: &str) -> bool {
        let key = letters(key.strip_prefix(&self.strip).unwrap_or(key));
        let names = self.prefixes.iter().filter_map(|prefix| variable.strip_prefix(prefix));
        names.map(letters).any(|name| name == key || name.strip_suffix("file") == Some(&key))
    }

    /// In every process whose environment we may read, also in containers.
    pub(crate) fn in_processes(&self) -> Vec<String> {
        let mut names = BTreeSet::new();
        for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
            let mut bytes = Zeroizing::new(Vec::new());
            // Most entries are no processes, and a process may end at any time.
            let _ = File::open(process.path().join("environ"))
                .and_then(|file| file.take(LONGEST_ENVIRONMENT).read_to_end(&mut bytes));
            let variables = bytes.split(|byte| *byte == 0);
            let own =
                variables.filter_map(|it| str::from_utf8(it.split(|it| *it == b'=').next()?).ok());
            names.extend(own.filter(|name| self.is_own(name)).take(MOST_NAMES).map(str::to_owned));
        }
        Vec::from_iter(names)
    }

    /// In the application's files of variables, from the settings file's `directory`.
    pub(crate) fn in_files(
        &self,
        directory: &Path,
        files: &mut dyn Files,
    ) -> Result<Vec<String>, String> {
        let mut values = Values::default();
        for file in &self.files {
            Syntax::Env.read(&directory.join(file), files, &mut values)?;
        }
        Ok(values.keys().filter(|name| self.is_own(name)).map(str::to_owned).collect())
    }

    fn is_own(&self, name: &str) -> bool {
        name.len() <= LONGEST_NAME
            && name.bytes().all(|byte| byte.is_ascii_graphic())
            && self.prefixes.iter().any(|prefix| name.starts_with(prefix))
    }
}

fn letters(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase()).collect()
}
