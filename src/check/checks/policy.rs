//! Does SELinux or AppArmor stand in the way of a login? Neither confines this command, so what it
//! can read proves nothing.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pwhash_accounts::STATE_DIRECTORY;

use crate::advice::{USE_SUDO, counted, quoted};
use crate::denials::{self, Denial};
use crate::findings::Findings;
use crate::usage::Usage;
use crate::{platform, reach, selinux};

const OURS: [&str; 4] = ["/etc/pwhash", STATE_DIRECTORY, "/run/pwhash", "/usr/libexec/pwhash"];
const APPARMOR: &str = "/sys/module/apparmor/parameters/enabled";
const MOST_DENIALS: usize = 5;

pub(crate) fn check(usages: &[Usage], findings: &mut Findings) {
    let files = usages.iter().flat_map(|it| reach::files_of(&it.settings));
    let files = Vec::from_iter(files.filter_map(|it| it.canonicalize().ok()).unique());
    let is_enforcing = selinux::is_enforcing();
    if is_enforcing {
        check_module(&files, findings);
    }
    if is_enforcing || fs::read(APPARMOR).is_ok_and(|it| it.starts_with(b"Y")) {
        let denials = denials::recent().into_iter().filter(|it| is_about(it, &files));
        let found = denials.filter_map(|it| describe(&it)).unique().take(MOST_DENIALS);
        found.for_each(|(subject, message, fix)| findings.warning(subject, message, fix));
    }
    if is_enforcing {
        findings.ok_if_clean("selinux", "SELinux is enforcing, and our policy module is loaded");
    }
}

fn check_module(files: &[PathBuf], findings: &mut Findings) {
    match selinux::has_our_module() {
        Some(true) => check_labels(files, findings),
        Some(false) => findings.problem(
            "selinux",
            "SELinux is enforcing and our policy module is not loaded, so logins will be denied",
            load_policy(),
        ),
        None => findings.unknown(
            "selinux",
            "SELinux is enforcing, and the policy's file_contexts in /etc/selinux cannot be read",
            if nix::unistd::geteuid().is_root() {
                "check SELINUXTYPE in /etc/selinux/config"
            } else {
                USE_SUDO
            },
        ),
    }
}

fn check_labels(files: &[PathBuf], findings: &mut Findings) {
    let ours = OURS.map(Path::new);
    if let all @ [first, ..] = &selinux::mislabelled(&ours)[..] {
        let message = format!(
            "SELinux may deny logins, because {} of ours lack their labels, such as {first}",
            counted(all.len(), "file")
        );
        let message = if all.len() > 1 { message } else { lacks_label(first) };
        findings.problem("selinux", message, load_policy());
    }
    // Another program's file may have been given its label on purpose.
    let others = files.iter().filter(|file| !ours.iter().any(|it| file.starts_with(it)));
    for file in others.filter(|file| !selinux::mislabelled(&[file]).is_empty()) {
        let fix = format!("unless that is intended, run `restorecon {}`", quoted(file.display()));
        findings.warning("selinux", lacks_label(&file.to_string_lossy()), fix);
    }
}

fn lacks_label(file: &str) -> String {
    format!("SELinux may deny logins, because {file} lacks its label")
}

fn load_policy() -> String {
    match platform::load_policy() {
        Some(command) => format!("run `{command}`"),
        None => format!("install the package, which has the policy; {}", see_the_manual()),
    }
}

fn see_the_manual() -> String {
    format!("see {}", platform::manual_page("selinux"))
}

/// Why SELinux would not let a login create this home, and what to do about it.
pub(super) fn obstacle_to_home(home: &Path) -> Option<(String, String)> {
    if !selinux::is_enforcing() {
        return None;
    }
    if selinux::has_our_module() == Some(false) {
        return Some(("our policy module is not loaded".into(), load_policy()));
    }
    let parent = home.ancestors().find(|it| it.exists())?;
    let kind = selinux::type_of(parent).filter(|kind| kind != "home_root_t")?;
    let cause = format!("{} has the type {kind}, and not home_root_t", parent.display());
    Some((cause, format!("label the directory of the homes like /home; {}", see_the_manual())))
}

/// Whether it names one of our programs, types or files, or the way to one of the `files`.
fn is_about(denial: &Denial, files: &[PathBuf]) -> bool {
    let field = |key| denial.field(key).unwrap_or_default();
    // SELinux mostly gives only the last part of a path, and AppArmor all of it.
    let (name, inode) = (denial.field("path").unwrap_or(field("name")), field("ino").parse().ok());
    let is_named = |step: &Path| {
        step.ends_with(name) && fs::metadata(step).is_ok_and(|it| Some(it.ino()) == inode)
    };
    let state = fs::read_dir(STATE_DIRECTORY).into_iter().flatten().flatten().map(|it| it.path());
    ["scontext", "tcontext"].into_iter().any(|key| field(key).contains(":pwhash_"))
        || field("comm").starts_with("pwhash")
        || name.ends_with("_pwhash.so")
        || name.ends_with("_pwhash.so.2")
        || OURS.iter().any(|it| Path::new(name).starts_with(it) || is_named(it.as_ref()))
        || files.iter().any(|file| name.starts_with(&*file.to_string_lossy()))
        || files.iter().flat_map(|file| file.ancestors()).any(is_named)
        || state.into_iter().any(|file| is_named(&file))
}

/// The subject, the message and the advice.
fn describe(denial: &Denial) -> Option<(&'static str, String, String)> {
    let name = denial.field("path").or(denial.field("name"));
    if denial.is_apparmors() {
        let (profile, operation) = (denial.field("profile")?, denial.field("operation")?);
        let object = name.map(|name| format!(" on {name}")).unwrap_or_default();
        let message = format!(
            "in the last hour, AppArmor denied `{operation}`{object} to the profile {profile}"
        );
        let fix = "if logins need that, allow it in that profile in /etc/apparmor.d, and load the profile again";
        return Some(("apparmor", message, fix.into()));
    }
    let [domain, kind] = ["scontext", "tcontext"].map(|key| selinux::type_in(denial.field(key)?));
    let object = name.map(|name| format!(" {name}")).unwrap_or_default();
    let message = format!(
        "in the last hour, SELinux denied `{}` on the {}{object}, of type {}, to the domain {}",
        denial.permissions()?,
        denial.field("tclass")?,
        kind?,
        domain?
    );
    Some(("selinux", message, format!("if logins still fail, {}", see_the_manual())))
}
