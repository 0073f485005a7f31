//! What a process that SELinux does not confine can learn about those that it does.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use pwhash_store::policy::ENFORCE;

const SELINUXFS: &str = "/sys/fs/selinux";
const CONFIG: &str = "/etc/selinux/config";

pub(crate) fn is_enforcing() -> bool {
    fs::read(ENFORCE).is_ok_and(|state| state.starts_with(b"1"))
}

/// Whether the policy has our module, as its list of labels tells. `None` if that cannot be read.
pub(crate) fn has_our_module() -> Option<bool> {
    let config = fs::read_to_string(CONFIG).ok()?;
    let policy = config.lines().rev().find_map(|line| line.trim().strip_prefix("SELINUXTYPE="))?;
    let labels = fs::read(format!("/etc/selinux/{policy}/contexts/files/file_contexts")).ok()?;
    Some(String::from_utf8_lossy(&labels).contains(":pwhash_"))
}

/// The files at or below `paths` that lack the label which the policy has for them.
pub(crate) fn mislabelled(paths: &[&Path]) -> Vec<String> {
    let mut restorecon = Command::new("restorecon");
    // With -n it changes nothing.
    let report = output(restorecon.args(["-n", "-v", "-R", "-i"]).args(paths)).unwrap_or_default();
    let file =
        |line: &str| Some(line.strip_prefix("Would relabel ")?.rsplit_once(" from ")?.0.into());
    report.lines().filter_map(file).collect()
}

/// The type in a file's label, such as `home_root_t`.
pub(crate) fn type_of(path: &Path) -> Option<String> {
    let label = output(Command::new("stat").args(["-L", "-c", "%C", "--"]).arg(path))?;
    Some(type_in(&label)?.to_owned())
}

/// Asks the kernel whether `domain` has a `permission` on a file of this `class` and type.
pub(crate) fn allows(domain: &str, permission: &str, class: &str, kind: &str) -> Option<bool> {
    let number = |name: &str| -> Option<u32> {
        fs::read_to_string(format!("{SELINUXFS}/class/{class}/{name}")).ok()?.trim().parse().ok()
    };
    let (index, bit) = (number("index")?, number(&format!("perms/{permission}"))?);
    let question = format!("system_u:system_r:{domain}:s0 system_u:object_r:{kind}:s0 {index}");
    let mut file =
        File::options().read(true).write(true).open(format!("{SELINUXFS}/access")).ok()?;
    let mut answer = String::new();
    file.write_all(question.as_bytes()).and_then(|()| file.read_to_string(&mut answer)).ok()?;
    // The answer starts with the mask of what is allowed.
    let allowed = u32::from_str_radix(answer.split_whitespace().next()?, 16).ok()?;
    Some(allowed.checked_shr(bit.checked_sub(1)?)? & 1 == 1)
}

pub(crate) fn type_in(label: &str) -> Option<&str> {
    label.trim().split(':').nth(2)
}

fn output(command: &mut Command) -> Option<String> {
    let path = std::env::var("PATH").unwrap_or("/usr/bin".into()) + ":/usr/sbin:/sbin";
    let ran = command.env("PATH", path).env("LC_ALL", "C").stdin(Stdio::null()).output().ok()?;
    Some(String::from_utf8_lossy(&ran.stdout).into_owned())
}
