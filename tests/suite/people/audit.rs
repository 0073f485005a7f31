//! Who can log in here, and what has changed.

use super::*;

fn json_of(forum: &Forum, words: &str) -> Value {
    serde_json::from_str(&forum.pwhash(&format!("{words} --json")).ok()).unwrap()
}

#[test]
fn access_list_and_check_give_the_answer_of_a_real_login() {
    let forum = Forum::published();
    for name in ["banned", "blocked", "gone", "moved", "memcache"] {
        forum.register(name, "x", &["dev"]);
    }
    forum.register("outside", "x", &[]);
    forum.sync();
    forum.sql("UPDATE members SET banned = 1 WHERE name = 'banned'");
    forum.rename("moved", "elsewhere");
    forum.delete("gone");
    forum.register("gone", "x", &["dev"]);
    forum.pwhash("user block blocked").ok();

    let (access, list) = (json_of(&forum, "access"), json_of(&forum, "user list"));
    let brief = |row: &Value| json!([row["name"], row["store_name"], row["reason"]]);
    assert_eq!(
        Value::from_iter(access.as_array().unwrap().iter().map(brief)),
        json!([
            ["ann", "ann", null],
            ["bob", "bob", null],
            ["moved", "elsewhere", null],
            ["banned", "banned", "disabled"],
            ["blocked", "blocked", "blocked"],
            [null, "gone", "no_account"],
            ["gone", "gone", "removed"],
            [null, "memcache", "no_account"],
            ["outside", "outside", "outside_groups"],
        ])
    );
    assert_eq!(
        (&access[0]["groups"], &access[0]["logins"]),
        (&json!(["dev", "sudo"]), &json!(["password"]))
    );
    for row in access.as_array().unwrap() {
        let name = row["name"].as_str().or(row["store_name"].as_str()).unwrap();
        let is_admitted = forum.uid(name).is_some() && forum.host.account("", name).code == SUCCESS;
        assert_eq!(row["admitted"], is_admitted, "{name}");
        let listed = list.as_array().unwrap().iter().find(|it| it["username"] == row["store_name"]);
        assert_eq!(listed.unwrap()["state"] == "active", is_admitted, "{name}: {listed:?}");
        let findings = problems(&forum, name);
        assert_eq!(
            !findings.contains("user") && !findings.contains("account"),
            is_admitted,
            "{name}: {findings}"
        );
    }
}

/// The subjects of the problems that `check` finds.
fn problems(forum: &Forum, name: &str) -> String {
    forum.host.sh(&format!("pwhash check {name} | sed -n 's/^PROBLEM *\\([a-z]*\\):.*/\\1/p'")).ok()
}

#[test]
fn each_sync_prints_and_logs_one_line_for_each_change() {
    let forum = Forum::published();
    forum.host.take_log();
    forum.sql("UPDATE seats SET member = 2 WHERE team = 2");
    forum.rename("ann", "a\" user=root");
    let printed = forum.pwhash("sync").ok();
    assert_eq!(
        Vec::from_iter(printed.lines()),
        [
            "ann: now called a\" user=root in the store",
            "ann: left the group ops (gid 27)",
            "bob: joined the group ops (gid 27)",
            "/var/lib/pwhash/accounts: 2 users and 1 group, published",
        ]
    );
    let log = forum.host.take_log();
    assert_eq!(log.matches("account changed;").count(), 3, "{log}");
    assert_has(&log, "change=\"joined the group ops (gid 27)\" group=ops user=bob\n");
    assert!(!log.contains("a\" user=root"), "{log}");

    assert_eq!(json_of(&forum, "sync")["changes"], json!([]));
    assert_eq!(forum.host.take_log(), "");
}
