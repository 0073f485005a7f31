//! What differs between distributions, for `init` and `check`. Advice takes its commands from here,
//! so that it names only those that this machine has.
//!
//! Each answer goes by the files that are present, and not by the distribution's name.

use std::fs;
use std::path::Path;

use crate::advice::quoted;
use crate::pam::stack::Stage;

pub const PAM_AUTH_UPDATE: &str = "/usr/sbin/pam-auth-update";
/// Our script that selects an authselect profile with our module and our NSS library.
const AUTHSELECT: &str = "/usr/libexec/pwhash/authselect";
/// Our script that loads the SELinux policy module and labels our files.
const SELINUX: &str = "/usr/libexec/pwhash/selinux";
const MANUAL: &str = "/usr/share/doc/libpam-pwhash";

/// The stacks that the services of Fedora and RHEL share. sshd has the first, and login the second.
const AUTH_STACKS: [&str; 2] = ["/etc/pam.d/password-auth", "/etc/pam.d/system-auth"];
/// Their other files in /etc/pam.d that are no service's.
const INCLUDED: [&str; 5] =
    ["config-util", "fingerprint-auth", "postlogin", "smartcard-auth", "switchable-auth"];

/// What puts our module into the shared PAM stacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tool {
    PamAuthUpdate,
    /// Our script for authselect, which sees to nsswitch.conf too.
    Authselect,
}

impl Tool {
    /// `None` where the administrator has to write the lines.
    pub fn find() -> Option<Self> {
        if AUTH_STACKS.iter().any(|it| is_authselects(it)) {
            Path::new(AUTHSELECT).is_file().then_some(Self::Authselect)
        } else {
            Path::new(PAM_AUTH_UPDATE).is_file().then_some(Self::PamAuthUpdate)
        }
    }

    /// The command that turns on these `profiles` of pam-auth-update, or what stands for them.
    pub fn enable(self, profiles: &str) -> String {
        match self {
            Self::PamAuthUpdate => format!("pam-auth-update --enable {profiles}"),
            Self::Authselect => format!("{AUTHSELECT} add"),
        }
    }
}

/// The command that turns off a profile which is off by default. `None` without pam-auth-update.
pub(crate) fn disable_profile(profile: &str) -> Option<String> {
    let script = fs::read_to_string(PAM_AUTH_UPDATE).ok();
    let script = script.filter(|_| Tool::find() == Some(Tool::PamAuthUpdate))?;
    // The option came with pam 1.5.2-6, and Ubuntu 22.04 has 1.4.0.
    let option = if script.contains("--disable") { "--disable" } else { "--remove" };
    Some(format!("pam-auth-update {option} {profile}"))
}

/// The command that adds us to this file, if authselect writes it.
pub(crate) fn authselect_command(file: &str) -> Option<String> {
    Tool::find()
        .filter(|it| *it == Tool::Authselect && is_authselects(file))
        .map(|it| it.enable(""))
}

/// authselect makes a link of each file that it manages.
pub(crate) fn is_authselects(file: &str) -> bool {
    fs::canonicalize(file).is_ok_and(|real| real.starts_with("/etc/authselect"))
}

/// What must follow advice to edit `file`.
pub(crate) fn edit_caveat(file: &str) -> &'static str {
    match is_authselects(file) {
        true => {
            "; authselect writes that file, so make the change in a profile of your own, as authselect-profiles(5) explains"
        }
        false => "",
    }
}

/// The files that services include for this stage, among those that exist.
pub(crate) fn shared_stacks(stage: Stage) -> Vec<String> {
    let all =
        [format!("/etc/pam.d/common-{stage}")].into_iter().chain(AUTH_STACKS.map(String::from));
    all.filter(|file| Path::new(file).exists()).collect()
}

/// The files of the session stage that login services share.
pub fn shared_sessions() -> Vec<String> {
    shared_stacks(Stage::Session)
}

/// Whether this file of /etc/pam.d is only there to be included.
pub(crate) fn is_included(name: &str) -> bool {
    name.starts_with("common-")
        || INCLUDED.contains(&name)
        || AUTH_STACKS.iter().any(|it| Path::new(it).ends_with(name))
}

/// The line with which a service takes this stage from a `shared` file.
pub(crate) fn include_line(shared: &str, stage: Stage) -> String {
    let name = shared.rsplit('/').next().unwrap_or(shared);
    match stage {
        _ if !AUTH_STACKS.contains(&shared) => format!("@include {name}"),
        // Otherwise a `sufficient` line in it would skip the service's later lines.
        Stage::Auth | Stage::Password => format!("{stage} substack {name}"),
        _ => format!("{stage} include {name}"),
    }
}

/// The directory of the example stacks.
pub(crate) fn examples() -> String {
    format!("{MANUAL}/pam.d")
}

/// The example stack of a service. Those that include Debian's files are of no use without them.
pub(crate) fn example(service: &str) -> Option<String> {
    let is_debians = ["login", "passwd", "sshd"].contains(&service);
    let fits = !is_debians || Tool::find() == Some(Tool::PamAuthUpdate);
    fits.then(|| format!("{}/{service}", examples()))
}

/// The path of a page of the manual, such as `apps`. Debian's package compresses them.
pub fn manual_page(name: &str) -> String {
    let plain = format!("{MANUAL}/{name}.md");
    if Path::new(&plain).exists() { plain } else { plain + ".gz" }
}

/// The command that loads our SELinux policy module and labels our files.
pub(crate) fn load_policy() -> Option<String> {
    Path::new(SELINUX).is_file().then(|| format!("{SELINUX} add"))
}

pub fn has_systemd() -> bool {
    Path::new("/run/systemd/system").exists()
}

/// The command for root that starts `unit`, or that starts the service where systemd does not run.
pub fn start_command(unit: &str) -> String {
    if has_systemd() {
        return format!("systemctl enable --now {unit}");
    }
    let program = std::env::current_exe().unwrap_or_else(|_| "/usr/bin/pwhash".into());
    let program = quoted(program.display());
    if has_program("start-stop-daemon") {
        return format!("start-stop-daemon -Sobmp /run/pwhash.pid -n pwhash -a {program} -- serve");
    }
    let start =
        format!("nohup {program} serve </dev/null >/dev/null 2>&1 & echo $! >/run/pwhash.pid");
    format!("sh -c {}", quoted(start))
}

/// The command for root that restarts sshd, if there is one.
pub fn restart_sshd() -> Option<String> {
    let script = ["ssh", "sshd"].into_iter().find(|it| Path::new("/etc/init.d").join(it).exists());
    match script {
        Some(name) if has_program("service") => Some(format!("service {name} restart")),
        _ if !has_systemd() => None,
        _ if Path::new("/lib/systemd/system/ssh.service").exists() => {
            Some("systemctl restart ssh".into())
        }
        _ => Some("systemctl restart sshd".into()),
    }
}

/// Looks where root's shell would, whoever asks.
fn has_program(name: &str) -> bool {
    ["/usr/sbin", "/usr/bin", "/sbin", "/bin"].iter().any(|it| Path::new(it).join(name).is_file())
}
