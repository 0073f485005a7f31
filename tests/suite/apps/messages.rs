//! What an administrator is told about a preset, whose SQL they did not write.

use pwhash_backend::app::App;

use super::*;

#[track_caller]
pub(super) fn assert_no_word_of_sql(said: &str) {
    for word in ["query`", "`list`", "`update`", "a custom", "add a column", "has no column for"] {
        assert!(!said.contains(word), "{word} in: {said}");
    }
}

impl Site {
    /// What the command prints for these words, and its exit status.
    fn says(&self, words: &[&str]) -> (String, i32) {
        let ran = self.host.pwhash(words, "");
        let said = ran.stdout + &ran.stderr;
        assert_no_word_of_sql(&said);
        (said, ran.code)
    }

    /// For the log of a login that has failed on the schema or on the GRANT.
    #[track_caller]
    pub(super) fn assert_names_the_releases(&self, log: &str) {
        assert_no_word_of_sql(log);
        assert!(log.contains(&App::named(self.preset.app).unwrap().with_releases()), "{log}");
    }

    /// While the database has another schema.
    pub(super) fn commands_name_the_releases(&self) {
        self.assert_names_the_releases(&self.host.auth("", self.first(), PASSWORD).log);
        for words in [&["check"][..], &["sync"], &["user", "list"], &["user", "show", self.first()]]
        {
            self.assert_names_the_releases(&self.says(words).0);
        }
    }

    pub(super) fn changes_are_left_to_the_application(&self) {
        let App { title, verifies, .. } = App::named(self.preset.app).unwrap();
        assert_eq!(verifies.is_empty(), !self.preset.changes_passwords, "`verifies`");
        let name = self.first();
        for words in [
            &["user", "add", "newcomer", "--hash", "!"][..],
            &["user", "disable", name],
            &["user", "set", name, "--shell", "/bin/dash"],
            &["user", "remove", name],
        ] {
            let (said, code) = self.says(words);
            assert!(code != 0 && said.contains(&title), "{words:?}: {said}");
        }
        self.says(&["check", name]);
        self.says(&["audit"]);
        self.says(&["wrap", "--dry-run"]);
        // No application that has a preset reads this.
        let scheme = "hash.style=pwhash hash.scheme=bcrypt-sha256 hash.cost=4";
        let cause = match self.preset.changes_passwords {
            true => format!("{title} cannot verify such a hash"),
            false => "change it there".into(),
        };
        let login = self.host.login(Login::passwd(scheme, name, &["second one"; 2]));
        assert_no_word_of_sql(&login.expect(AUTHTOK_ERR, &cause).log);
    }
}
