//! The copy holds only the users who may log in here.

use std::fs;

use super::*;

fn has_text(host: &Host, text: &str) -> bool {
    let files = fs::read_dir(host.path("/var/lib/pwhash")).unwrap().flatten();
    let mut files = files.filter(|file| file.file_name().to_string_lossy().starts_with("offline"));
    files.any(|it| String::from_utf8_lossy(&fs::read(it.path()).unwrap_or_default()).contains(text))
}

#[test]
fn a_stranger_is_not_copied_and_causes_no_write() {
    let site = Site::with(&["ann", "leaver"]);
    let host = &site.host;
    site.add("outsider", MD5_CRYPT, "guests");
    site.configure("timeout = 30\naccounts.allowed_groups = ['dev']", 3600);
    let _service = site.serve();
    site.add("newcomer", MD5_CRYPT, "guests");
    let state = || (host.path(COPY).metadata().unwrap().ino(), fs::read(host.path(COPY)).unwrap());
    let before = state();
    for name in ["outsider", "newcomer", "nemo"] {
        assert_ne!(host.auth("", name, PASSWORD).code, SUCCESS);
        assert_ne!(host.account("", name).code, SUCCESS);
    }
    assert!(state() == before && !has_text(host, MD5_CRYPT) && !has_text(host, "outsider"));
    assert_eq!(fs::read_dir(host.path("/run/pwhash/outdated")).into_iter().flatten().count(), 0);

    site.sql("UPDATE users SET groups = 'guests' WHERE username = 'leaver'");
    host.auth("", "leaver", PASSWORD).expect(AUTH_ERR, "none of the allowed groups");
    assert!(!has_text(host, "leaver"));
    site.cut_off();
    site.copy_admits("ann");
    ["outsider", "newcomer", "leaver"].into_iter().for_each(|name| site.copy_refuses(name));
}

#[test]
fn the_copy_follows_the_allowed_groups_and_their_pins() {
    let site = Site::with(&[]);
    site.add("ann", SHA1, r#"[{"name": "dev", "identity": "1"}]"#);
    site.add("bob", MD5_CRYPT, r#"[{"name": "ops", "identity": "2"}]"#);
    site.add("cy", SHA1, "web");
    site.configure("timeout = 30", 3600);
    let _service = site.serve();
    site.await_users("ann bob cy");
    site.cut_off();
    site.configure("timeout = 30\naccounts.allowed_groups = ['dev']", 3600);
    site.await_users("ann");
    assert!(!has_text(&site.host, MD5_CRYPT));
    site.copy_refuses("bob");
    site.reconnect();

    site.host.write("/var/lib/pwhash/groups", "pwhash-groups 1\n\t\tdev\t2\tnamed\n");
    site.await_users("bob");
    site.configure("timeout = 30\naccounts.allowed_groups = ['dev', 'web']", 3600);
    site.await_users("bob cy");
}

/// Stacks ignore USER_UNKNOWN and IGNORE in the account stage, so an SSH key would then work.
#[test]
fn an_account_with_no_record_in_the_copy_is_refused() {
    let site = Site::with(&["ann", "leaver"]);
    let host = &site.host;
    site.add("lou", MD5_CRYPT, "guests");
    site.configure("timeout = 30\nlocal_users = 'ordinary'\naccounts.allowed_groups = ['dev']", 0);
    host.pwhash(&["sync"], "").ok();
    site.sql("UPDATE users SET groups = 'guests' WHERE username = 'leaver'");
    let _service = site.serve();
    // A directory's user, who may be in the store too.
    let sources = fs::read_to_string(host.path("/var/lib/pwhash/sources")).unwrap_or_default();
    host.write("/var/lib/pwhash/sources", sources + "user ldap 5000 dirk\n");
    site.cut_off();
    site.copy_admits("ann");
    for name in ["leaver", "lou", "dirk"] {
        host.account("", name).expect(PERM_DENIED, FROM_COPY);
        host.auth("", name, PASSWORD).expect(AUTH_ERR, FROM_COPY);
    }
    host.account("", "may").expect(IGNORE, "");
    assert!(!has_text(host, MD5_CRYPT));
}
