//! Programs that are not root, and cannot reach the store.

use pwhash_tests::code::AUTHINFO_UNAVAIL;
use pwhash_tests::fixtures::{PASSWORD, SHA512_CRYPT, STORE, user};
use pwhash_tests::{Login, Running, WWW_DATA};
use serde_json::json;

use super::*;
use crate::idle::eventually;

const DENIED: &str = "runs as www-data, which cannot read /etc/pwhash/users.json, and www-data is not in `verifiers`";

fn with_service(service: &str) -> Host {
    let host = Host::with_users("", json!([user("ann", SHA512_CRYPT)]));
    write_stack(&host, service, "auth required pam_pwhash.so\naccount required pam_pwhash.so");
    host
}

/// It finds the fault, and nothing once its advice has been followed.
#[track_caller]
fn assert_noticed(host: &Host, service: &str, program: &str) {
    for arguments in [&["--service", service][..], &[]] {
        assert_fits(&findings(host, arguments), &format!("problem service: {program} {DENIED}"));
    }
    host.configure(&format!("store = '{STORE}'\nserve.verifiers = ['www-data']"));
    let _service = host.serve();
    assert_eq!(findings(host, &["--service", service]), "");
}

#[test]
fn freeradius_by_its_settings() {
    let host = with_service("radiusd");
    host.write(
        "/etc/freeradius/3.0/radiusd.conf",
        "security {\n#\tuser = daemon\n\tuser = www-data\n}\n",
    );
    host.write("/etc/freeradius/3.0/mods-enabled/pap", "");
    assert_eq!(findings(&host, &[]), "");
    assert_fits(
        &findings(&host, &["--service", "radiusd"]),
        "problem service: FreeRADIUS does not have",
    );

    host.write("/etc/freeradius/3.0/mods-enabled/pam", "pam {\n\tpam_auth = radiusd\n}\n");
    assert_noticed(&host, "radiusd", "radiusd");
}

#[test]
fn any_daemon_by_its_unit() {
    let host = with_service("chat");
    host.write("/etc/systemd/system/chat.service", "[Service]\nUser=root\n");
    assert_eq!(findings(&host, &[]), "");
    host.write("/etc/systemd/system/chat.service.d/override.conf", "[Service]\nUser=www-data\n");
    assert_noticed(&host, "chat", "chat");
}

#[test]
fn any_daemon_by_its_process() {
    let host = with_service("sleep");
    let started = |uid| {
        let daemon = Running(host.command_as(uid, "sleep").arg("600").spawn().unwrap());
        let name = format!("/proc/{}/comm", daemon.0.id());
        eventually("it runs", || std::fs::read_to_string(&name).unwrap() == "sleep\n");
        daemon
    };
    let _daemon = started(WWW_DATA);
    let helper = started(0);
    assert_eq!(findings(&host, &[]), "");
    drop(helper);
    assert_noticed(&host, "sleep", "sleep");
}

/// As atd does between its jobs.
#[test]
fn not_a_daemon_that_can_become_root_again() {
    let host = with_service("sleep");
    let arguments = [&format!("--euid={WWW_DATA}"), "sleep", "600"];
    let daemon = Running(host.command("setpriv").args(arguments).spawn().unwrap());
    let name = format!("/proc/{}/comm", daemon.0.id());
    eventually("it runs", || std::fs::read_to_string(&name).unwrap() == "sleep\n");
    assert_eq!(findings(&host, &[]), "");
}

#[test]
fn any_daemon_that_has_called_the_module() {
    let host = with_service("chat");
    let mut driver = host.driver_as(WWW_DATA);
    driver.run(Login::auth("", "ann", PASSWORD)).expect(AUTHINFO_UNAVAIL, "");
    assert_noticed(&host, "chat", "pam-driver has called pam_pwhash.so, and");
}

#[test]
fn a_sandbox_that_hides_the_store() {
    let host = with_service("sleep");
    let script = "mount -t tmpfs none /etc/pwhash && exec sleep 600";
    let daemon = Running(host.command("sh").args(["-c", script]).spawn().unwrap());
    let name = format!("/proc/{}/comm", daemon.0.id());
    eventually("it runs", || std::fs::read_to_string(&name).unwrap() == "sleep\n");
    assert_fits(
        &findings(&host, &[]),
        "problem service: sleep runs in a sandbox that hides /etc/pwhash/pwhash.toml",
    );
}
