//! Reads what SELinux and AppArmor have denied lately. The kernel tells auditd, or else its own log.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::OpenOptionsExt;

const AUDIT_LOG: &str = "/var/log/audit/audit.log";
const KERNEL_LOG: &str = "/dev/kmsg";
/// How much of the audit log's end is read.
const MOST_BYTES: i64 = 8 << 20;
const RECENT_SECONDS: u64 = 3600;

/// One record of the kernel's.
pub(crate) struct Denial(String);

impl Denial {
    pub(crate) fn is_apparmors(&self) -> bool {
        self.field("apparmor") == Some("DENIED")
    }

    fn is_selinuxs(&self) -> bool {
        self.0.contains("avc:  denied") && self.field("permissive") != Some("1")
    }

    /// The value of `key=value` or `key="value"`. The kernel writes one with a blank in hexadecimal.
    pub(crate) fn field(&self, key: &str) -> Option<&str> {
        let value = |word| str::strip_prefix(word, key)?.strip_prefix('=');
        // auditd puts a group separator before the fields that it adds.
        self.0.split([' ', '\x1d']).find_map(value).map(|it| it.trim_matches('"'))
    }

    /// What SELinux was asked to allow, such as `read write`.
    pub(crate) fn permissions(&self) -> Option<&str> {
        Some(self.0.split_once('{')?.1.split_once('}')?.0.trim())
    }

    fn time(&self) -> Option<u64> {
        self.0.split_once("audit(")?.1.split('.').next()?.parse().ok()
    }
}

/// The denials of the last hour, newest first, that no change of the policy has followed.
pub(crate) fn recent() -> Vec<Denial> {
    let since = pwhash_store::unix_time().saturating_sub(RECENT_SECONDS);
    let text = [kernel_log(), audit_log()].map(Result::unwrap_or_default).concat();
    let text = String::from_utf8_lossy(&text);
    let records = text.lines().map(|line| Denial(line.to_owned()));
    let mut records = Vec::from_iter(records.filter(|it| it.time() >= Some(since)));
    records.sort_by_key(Denial::time);
    let mut denials: Vec<Denial> = Vec::new();
    for record in records {
        if record.is_apparmors() || record.is_selinuxs() {
            denials.push(record);
        } else if matches!(record.field("type"), Some("MAC_POLICY_LOAD" | "1403")) {
            denials.retain(Denial::is_apparmors);
        } else if record.field("operation") == Some("profile_replace") {
            denials.retain(|it| it.field("profile") != record.field("name"));
        }
    }
    denials.reverse();
    denials
}

fn audit_log() -> io::Result<Vec<u8>> {
    let (mut file, mut text) = (File::open(AUDIT_LOG)?, Vec::new());
    // In a shorter file this fails, and leaves us at the start.
    let _ = file.seek(SeekFrom::End(-MOST_BYTES));
    file.read_to_end(&mut text).map(|_| text)
}

/// Each read gives one record, and needs room for all of it.
fn kernel_log() -> io::Result<Vec<u8>> {
    let mut file =
        OpenOptions::new().read(true).custom_flags(nix::libc::O_NONBLOCK).open(KERNEL_LOG)?;
    let (mut text, mut record) = (Vec::new(), [0; 8192]);
    loop {
        match file.read(&mut record) {
            // The kernel has overwritten the next record.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
            Ok(0) | Err(_) => return Ok(text),
            Ok(length) => text.extend(&record[..length]),
        }
    }
}
