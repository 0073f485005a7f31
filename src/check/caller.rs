//! The account that calls PAM for a service.

mod configured;
pub(crate) mod running;

use nix::unistd::User;
use pwhash_settings::is_among;

pub(crate) use self::configured::radius_lacks_pam;

/// Programs that call PAM without being root: the usual names of the service, and of the account.
const UNPRIVILEGED: [(&[&str], &[&str]); 6] = [
    (&["nginx"], &["www-data", "nginx"]),
    (&["apache", "apache2", "httpd"], &["www-data", "apache"]),
    (&["postgresql"], &["postgres"]),
    (&["radiusd"], &["freerad", "radiusd"]),
    (&["exim", "exim4"], &["Debian-exim", "exim"]),
    (&["squid"], &["proxy", "squid"]),
];
/// These run as another account, but leave PAM to a setuid helper.
const WITH_A_HELPER: [&str; 3] = ["cockpit", "mariadb", "mysql"];
const SHELLS: &str = "chfn chsh cockpit doas gdm greetd jupyterhub kde lightdm login lxdm passwd \
    polkit remote rstudio runuser sddm slim ssh sshd su sudo systemd tigervnc webmin x2goserver xdm xrdp";

/// Whether this PAM service is known to give a shell or a desktop, or to change an account.
pub(crate) fn gives_a_shell(service: &str) -> bool {
    is_among(service, SHELLS)
}

/// The account that calls PAM for `service`, if we know that it is not root. That goes by the
/// program's own settings, else by its usual account, its systemd unit, or its processes.
pub(crate) fn caller(service: &str) -> Option<User> {
    if WITH_A_HELPER.contains(&service) || radius_lacks_pam(service) {
        return None;
    }
    let (program, mut names) = configured::program_of(service).unwrap_or((service, Vec::new()));
    let usual = UNPRIVILEGED.iter().filter(|(services, _)| services.contains(&program));
    names.extend(usual.flat_map(|(_, accounts)| *accounts).map(|name| name.to_string()));
    names.extend(configured::user_of_unit(service));
    let user = names.iter().find_map(|name| account(name)).or_else(|| running::owner_of(service));
    user.filter(|user| !user.uid.is_root())
}

/// Whether a program of which we know nothing else could be the one that calls PAM for `service`.
pub(crate) fn is_anyones(service: &str) -> bool {
    !gives_a_shell(service) && caller(service).is_none()
}

/// As the service looks a verifier up: the name must match exactly.
pub(crate) fn account(name: &str) -> Option<User> {
    User::from_name(name).ok().flatten().filter(|user| user.name == name)
}
