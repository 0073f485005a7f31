//! Stores of made-up users.

use std::fs;

use crate::login::pwhash;

pub(crate) fn name(number: usize) -> String {
    format!("user{number:07}")
}

/// Makes a store of users 1 to `users`, who all have `hash`, and returns its path.
pub(crate) fn make(ending: &str, users: usize, hash: &str) -> String {
    let path = format!("/run/users-{users}.{ending}");
    let records =
        |record: &dyn Fn(String) -> String| (1..=users).map(name).map(record).collect::<Vec<_>>();
    let text = match ending {
        "db" => {
            pwhash(&["--store", &path, "import", &make("txt", users, hash)]);
            return path;
        }
        "json" => {
            let records = records(&|name| {
                format!(
                    r#"  {{"username": "{name}", "password": "{hash}", "email": "{name}@example.com"}}"#
                )
            });
            format!("{{\"users\": [\n{}\n]}}\n", records.join(",\n"))
        }
        "yml" => {
            "users:\n".to_owned()
                + &records(&|name| {
                    format!("  {name}:\n    password: \"{hash}\"\n    email: {name}@example.com\n")
                })
                .concat()
        }
        _ => records(&|name| format!("{name}:{hash}\n")).concat(),
    };
    fs::write(&path, text).unwrap();
    path
}
