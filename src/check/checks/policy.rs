//! Does SELinux or AppArmor stand in the way of a login? Neither confines this command, so what it
//! can read proves nothing.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pwhash_accounts::STATE_DIRECTORY;
use pwhash_settings::Settings;
use pwhash_store::Location;

use crate::advice::USE_SUDO;
use crate::denials::{self, Denial};
use crate::findings::Findings;
use crate::usage::Usage;
use crate::{platform, reach, selinux};

const OURS: [&str; 4] = ["/etc/pwhash", STATE_DIRECTORY, "/run/pwhash", "/usr/libexec/pwhash"];
const APPARMOR: &str = "/sys/module/apparmor/parameters/enabled";
/// The types of the directories in which packaging/selinux/pwhash.cil lets a login make a home.
const ABOVE_A_HOME: [&str; 5] =
    ["home_root_t", "pwhash_home_t", "user_home_dir_t", "user_home_t", "var_t"];
const MOST_DENIALS: usize = 5;

pub(crate) fn check(usages: &[Usage], findings: &mut Findings) {
    let files = usages.iter().flat_map(|it| reach::files_of(&it.settings));
    let files = Vec::from_iter(files.filter_map(|it| it.canonicalize().ok()).unique());
    let is_enforcing = selinux::is_enforcing();
    if is_enforcing {
        check_module(usages, findings);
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

fn check_module(usages: &[Usage], findings: &mut Findings) {
    match selinux::has_our_module() {
        Some(true) => {
            check_labels(findings);
            usages.iter().for_each(|usage| check_reach(&usage.settings, findings));
        }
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

fn check_labels(findings: &mut Findings) {
    let cause = match &selinux::mislabelled(&OURS.map(Path::new))[..] {
        [] => return,
        [file] => format!("{file} lacks its label"),
        all => format!("{} of our files lack their labels, such as {}", all.len(), all[0]),
    };
    findings.problem("selinux", format!("SELinux may deny logins, because {cause}"), load_policy());
}

/// May the workers read the files that they need? Those keep the labels that their applications gave them.
fn check_reach(settings: &Settings, findings: &mut Findings) {
    let app_store = settings.options.app_store.iter().map(|it| (&it.store, &it.options));
    for (store, options) in app_store.chain([(&settings.store, &settings.options)]) {
        let (domain, file, label) = match (store, &options.password_file) {
            (Location::File(file), _) => ("pwhash_worker_t", file, "pwhash_store_t"),
            (_, Some(file)) => ("pwhash_db_t", file, "pwhash_secret_t"),
            _ => continue,
        };
        let Ok(file) = file.canonicalize() else { continue };
        let is_closed = |step| {
            let (permission, class) =
                if step == file { ("read", "file") } else { ("search", "dir") };
            let kind = selinux::type_of(step)?;
            (!selinux::allows(domain, permission, class, &kind)?).then_some((step, kind))
        };
        if let Some((step, kind)) = file.ancestors().find_map(is_closed) {
            let message = format!(
                "SELinux does not let {domain} read {}, because {} has the type {kind}",
                file.display(),
                step.display()
            );
            let fix = format!("move it, or give it the type {label}; {}", see_the_manual());
            findings.problem("selinux", message, fix);
        }
    }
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
    let kind = selinux::type_of(parent).filter(|kind| !ABOVE_A_HOME.contains(&kind.as_str()))?;
    let cause = format!("{} has the type {kind}", parent.display());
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
