//! fail2ban counts each failure that pam_unix logs, also at a login that then succeeds.

use std::path::Path;

use crate::edit::Place;

pub(crate) fn is_installed() -> bool {
    Path::new("/etc/fail2ban/jail.conf").exists()
}

pub(crate) fn false_failure_message(unix: &Place, users: &str) -> String {
    format!(
        "{unix}: pam_unix.so comes first and logs a failure at each correct login of {users}, which fail2ban counts"
    )
}
