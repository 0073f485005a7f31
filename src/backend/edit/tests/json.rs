use super::Scratch;
use crate::conformance::user;
use pwhash_store::{Day, Record, Secret};

const FUSIONAUTH: &str = r#"{
  "users": [
    {
      "active": true,
      "email": "ann@example.org",
      "encryptionScheme": "salted-sha256",
      "factor": 20000,
      "salt": "c2FsdA==",
      "password": "a2V5",
      "fullName": "Ann",
      "expiry": 1728000000001,
      "passwordChangeRequired": true,
      "data": {"password": "not this", "users": []}
    },
    {"username": "bob", "encryptionScheme": "bcrypt", "factor": "10", "salt": "s", "password": "k"},
    {"username": "cy", "password": "plain"}
  ],
  "encryptionScheme": "bcrypt"
}
"#;

#[test]
fn every_shape_gives_the_same_record() {
    for text in [
        r#"{"version": 1, "users": [null, {"password": "$6$salt$3", "username": "ann"}]}"#,
        r#"[{"username": "\u0061nn", "password": "\u00246$salt$3", "note": [[{}]]}]"#,
        r#"{"users": {"bob": 7, "ann": {"Password": "$6$salt$3", "disabled": null, "groups": []}}}"#,
    ] {
        assert_eq!(Scratch::json(text).get("ann"), user("ann"), "{text}");
    }
}

#[test]
fn a_blank_in_a_key_and_a_point_in_a_number_change_nothing() {
    let ann =
        Scratch::json(r#"[{"username": "ann", "Disabled ": true, "uid": 5000.0}]"#).get("ann");
    assert_eq!((ann.disabled, ann.uid), (true, Some(5000)));
}

#[test]
fn a_fusionauth_record_becomes_one_string() {
    let file = Scratch::json(FUSIONAUTH);
    let (ann, bob) = (file.get("ann@example.org"), file.get("bob"));
    assert_eq!(ann.password.expose(), "{fusionauth}salted-sha256$20000$c2FsdA==$a2V5");
    assert_eq!(
        (ann.disabled, ann.must_change, ann.expires, ann.displayname.as_deref()),
        (false, true, Some(Day(20_000)), Some("Ann"))
    );
    assert_eq!((bob.password.expose(), bob.disabled), ("{fusionauth}bcrypt$10$s$k", true));
    assert!(!file.get("cy").disabled);
}

#[test]
fn a_hash_that_joins_fusionauths_plain_passwords_gets_its_scheme() {
    let theirs = "{fusionauth}bcrypt$12$SALT$KEY";
    for (head, hash, scheme) in [
        (r#""encryptionScheme": "bcrypt", "#, "$6$s$k", Some("pwhash")),
        ("", theirs, Some("bcrypt")),
        ("", "$6$s$k", None),
    ] {
        let ann = r#"{"username": "ann", "password": "plain", "active": true}"#;
        let file = Scratch::json(format!(r#"{{{head}"users": [{ann}]}}"#));
        let password = Secret::new(hash);
        file.add(Record { password: password.clone(), ..user("bob") });
        file.edit("ann", |ann| ann.password = password.clone()).unwrap();
        let written: serde_json::Value = serde_json::from_str(&file.text()).unwrap();
        for (index, name) in ["ann", "bob"].into_iter().enumerate() {
            assert_eq!(written["users"][index]["encryptionScheme"].as_str(), scheme);
            assert_eq!(file.get(name), Record { password: password.clone(), ..user(name) });
        }
    }
}

#[test]
fn a_fusionauth_file_is_edited_in_its_own_keys() {
    let file = Scratch::json(FUSIONAUTH);
    let hash = Secret::new("{fusionauth}bcrypt$12$SALT$KEY");
    file.edit("ann@example.org", |ann| {
        (ann.password, ann.disabled, ann.must_change) = (hash.clone(), true, false)
    })
    .unwrap();
    file.edit("bob", |bob| (bob.password, bob.disabled) = (Secret::new("$6$s$k"), false)).unwrap();
    file.add(Record { password: hash, ..user("dee") });
    let dee = r#",
    {
      "username": "dee",
      "password": "KEY",
      "salt": "SALT",
      "factor": 12,
      "encryptionScheme": "bcrypt",
      "active": true
    }"#;
    let changes = [
        ("true", "false"),
        ("true", "false"),
        ("salted-sha256", "bcrypt"),
        ("20000", "12"),
        ("c2FsdA==", "SALT"),
        ("a2V5", "KEY"),
        (
            r#""bcrypt", "factor": "10", "salt": "s", "password": "k""#,
            r#""pwhash", "password": "$6$s$k", "active": true"#,
        ),
        ("\"plain\"}", &format!("\"plain\"}}{dee}")),
    ];
    assert_eq!(
        file.text(),
        changes.iter().fold(FUSIONAUTH.to_owned(), |text, (old, new)| text.replacen(old, new, 1))
    );
}

#[test]
fn what_is_unclear_fails_one_user_and_names_its_line() {
    let records = [
        (r#""disabled": "maybe""#, "`disabled` is neither true nor false"),
        (r#""active": []"#, "`active` is neither true nor false"),
        (r#""expires": "01/02/2030""#, "`expires` is not a date"),
        (r#""password": "a", "password": "b""#, "`password` is given twice"),
        (r#""password": {}"#, "`password` is not text"),
        (r#""uid": -5"#, "`uid` is out of range"),
        (r#"}, {"username": "bob""#, "an earlier record has the same name"),
    ];
    for (keys, cause) in records {
        let comma = if keys.starts_with('}') { "" } else { "," };
        let file = Scratch::json(format!(
            "[{{\"username\": \"ann\", \"password\": \"$6$salt$3\"}},\n{{\"username\": \"bob\"{comma} {keys}}}]"
        ));
        file.assert_damaged("bob", &format!("users.json:2: {cause}"));
        file.remove("bob").unwrap();
        assert_eq!(file.scan().unwrap(), [Ok(user("ann"))]);
    }
}

#[test]
fn a_file_that_is_no_store_is_unavailable_and_is_not_quoted() {
    for (text, cause) in [
        ("{}", "no `users`"),
        ("{\"users\": \"$6$secret\"}", "no `users`"),
        ("\"$6$secret\"", "no `users`"),
        ("{\"users\": [], \"users\": []}", "twice"),
        ("[\n{}\n{}]", "users.json:3: not JSON"),
    ] {
        let file = Scratch::json(text);
        file.assert_unavailable(cause);
        assert!(!file.scan().unwrap_err().to_string().contains("secret"));
    }
    let whole = FUSIONAUTH.trim_end();
    for length in 1..whole.len() {
        Scratch::json(&whole[..length]).assert_unavailable("users.json");
    }
}

#[test]
fn comments_and_last_commas_are_read_and_survive_every_edit() {
    let bob = r#""bob": {"password": "a//b" /* b */, "email": "b@example.com" /* c */}"#;
    let starts = [
        format!(
            "// a\n{{\"users\": {{\n  \"ann\": {{\"password\": \"k\",}}, // d\n  {bob}, // e\n}},}}"
        ),
        format!("/* a */{{\"users\": {{{bob} /* d */, // e\n\"ann\": {{\"password\": \"k\"}}}}}}"),
    ];
    for start in starts {
        for order in [["ann", "new"], ["new", "ann"]] {
            let file = Scratch::with("users", &start);
            assert_eq!(file.get("bob").password.expose(), "a//b");
            file.edit("ann", |ann| ann.disabled = true).unwrap();
            file.edit("bob", |bob| bob.email = None).unwrap();
            file.add(user("new"));
            order.iter().for_each(|name| file.remove(name).unwrap());
            file.add(user("last"));
            assert_eq!(file.scan().unwrap().len(), 2);
            let text = file.text();
            assert!(
                [" a", "/* b */", "/* c */", " d", "// e"].iter().all(|it| text.contains(it)),
                "{text}"
            );
        }
    }
    let empty = Scratch::json("[ // none yet\n]");
    empty.add(user("ann"));
    assert!(empty.text().contains("// none yet") && empty.get("ann") == user("ann"));
    Scratch::json("[{},, /* open").assert_unavailable("not JSON");
}
