//! Whole logins, from `pam_start_confdir` to `pam_end`, on the scratch machine.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use pwhash_tests::code::SUCCESS;
use pwhash_tests::{Call, MODULE, PWHASH, Transaction, run};

use crate::work::PASSWORD;

const CONFDIR: &str = "/run/pam.d";

/// A PAM service with one module.
pub(crate) struct Service(String);

impl Service {
    pub(crate) fn new(module_and_arguments: &str) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("bench{}", COUNT.fetch_add(1, Ordering::Relaxed));
        fs::create_dir_all(CONFDIR).unwrap();
        // Without this one, libpam logs a complaint at each start.
        fs::write(format!("{CONFDIR}/other"), "").unwrap();
        let stack = format!("auth required {module_and_arguments}\n");
        fs::write(format!("{CONFDIR}/{name}"), &stack).unwrap();
        for (stage, call) in [("account", Call::Account), ("password", Call::Chauthtok)] {
            fs::write(format!("{CONFDIR}/{name}-{}", call as u8), stack.replacen("auth", stage, 1))
                .unwrap();
        }
        Self(name)
    }

    pub(crate) fn ours(arguments: &str) -> Self {
        Self::new(&format!("{MODULE} {arguments}"))
    }

    pub(crate) fn attempt(&self, user: &str, password: &str, expected: i32) {
        let mut transaction =
            Transaction::start(Path::new(CONFDIR), &self.0, user.as_bytes(), vec![password.into()]);
        assert_eq!(transaction.call(Call::Authenticate, 0), expected, "the login of {user}");
    }

    /// Any one stage, which must succeed. A change of password is root's, to the same password.
    pub(crate) fn pass(&self, call: Call, user: &str) {
        let service = match call {
            Call::Authenticate => return self.admit(user),
            _ => format!("{}-{}", self.0, call as u8),
        };
        let answers = vec![PASSWORD.into(); 2];
        let mut transaction =
            Transaction::start(Path::new(CONFDIR), &service, user.as_bytes(), answers);
        assert_eq!(transaction.call(call, 0), SUCCESS, "{call:?} for {user}");
    }

    pub(crate) fn admit(&self, user: &str) {
        self.attempt(user, PASSWORD, SUCCESS);
    }
}

pub(crate) fn pwhash(arguments: &[&str]) {
    run(Command::new(PWHASH).args(arguments), "").ok();
}
