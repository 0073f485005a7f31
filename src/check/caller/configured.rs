//! What the settings of nginx, FreeRADIUS and systemd say about who calls PAM.

use std::fs;
use std::path::{Path, PathBuf};

const RADIUS: [&str; 3] = ["/etc/freeradius/3.0", "/etc/freeradius", "/etc/raddb"];
/// In systemd's order of preference.
const UNITS: [&str; 4] = [
    "/etc/systemd/system",
    "/run/systemd/system",
    "/usr/lib/systemd/system",
    "/lib/systemd/system",
];

/// The usual name of the PAM service of the program that uses `service`, and the accounts that its settings name.
pub(super) fn program_of(service: &str) -> Option<(&'static str, Vec<String>)> {
    let is_named = |names: Vec<String>| names.iter().any(|it| it == service);
    if service == "nginx" || is_named(nginx_values("auth_pam_service_name")) {
        return Some(("nginx", nginx_values("user")));
    }
    let radius = radius()?;
    (service == "radiusd" || is_named(assigned(&radius.join("mods-enabled/pam"), "pam_auth")))
        .then(|| ("radiusd", assigned(&radius.join("radiusd.conf"), "user")))
}

/// Whether this is the stack that FreeRADIUS installs, while it does not use PAM.
pub(crate) fn radius_lacks_pam(service: &str) -> bool {
    service == "radiusd" && radius().is_some_and(|it| !it.join("mods-enabled/pam").exists())
}

fn radius() -> Option<&'static Path> {
    RADIUS.iter().map(Path::new).find(|directory| directory.join("mods-enabled").is_dir())
}

/// The last `User=` of the unit that has the service's name, and of its drop-ins.
pub(super) fn user_of_unit(service: &str) -> Option<String> {
    let paths = |ending| UNITS.map(|it| Path::new(it).join(format!("{service}.service{ending}")));
    let unit = paths("").into_iter().find(|path| path.exists())?;
    let drop_ins = paths(".d").into_iter().rev().flat_map(|directory| files_in(&directory));
    let mut drop_ins =
        Vec::from_iter(drop_ins.filter(|it| it.extension() == Some("conf".as_ref())));
    drop_ins.sort_by_key(|path| path.file_name().map(ToOwned::to_owned));
    [unit].iter().chain(&drop_ins).flat_map(|file| assigned(file, "User")).last()
}

fn files_in(directory: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).filter(|path| path.is_file())
}

/// The values of the lines `key = value`.
fn assigned(file: &Path, key: &str) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap_or_default();
    let pairs = text.lines().filter_map(|line| line.split('#').next()?.split_once('='));
    let values = pairs.filter(|(name, _)| name.trim() == key);
    values.map(|(_, value)| value.trim().trim_matches(['"', '\'']).to_owned()).collect()
}

/// The first argument of each `directive` in the usual places of nginx's configuration.
fn nginx_values(directive: &str) -> Vec<String> {
    let directories = ["", "conf.d", "sites-enabled", "snippets"];
    let files = directories.iter().flat_map(|it| files_in(&Path::new("/etc/nginx").join(it)));
    let mut values = Vec::new();
    for text in files.filter_map(|it| fs::read_to_string(it).ok()) {
        let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default());
        for statement in lines.flat_map(|line| line.split([';', '{', '}'])) {
            if let [name, value, ..] = statement.split_whitespace().collect::<Vec<_>>()[..]
                && name == directive
            {
                values.push(value.trim_matches(['"', '\'']).to_owned());
            }
        }
    }
    values
}
