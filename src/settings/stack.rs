//! The settings of one PAM service, and what a program changes in them for one question.

use pwhash_store::Extras;

use crate::keys::Keys;
use crate::settings::Settings;
use crate::values::{CodePrompt, LoginName, SecondFactor};

/// The PAM services for mail and WebDAV, by how their names start.
const FOR_CLIENTS: &str = "caldav carddav dav dovecot imap imaps pop pop3 pop3s sieve smtp smtps \
    submission submissions webdav";
/// Their programs go on with the name as it was typed, so a user could choose who they are there.
const KEEP_THE_TYPED_NAME: &str = "apache apache2 caldav carddav dav exim exim4 ftp httpd jupyterhub \
    mariadb mysql nginx openvpn postgresql proftpd pure radiusd squid vsftpd webdav";

/// Whether the name of this PAM service starts with one of `programs`, which stand between blanks.
pub fn is_among(service: &str, programs: &str) -> bool {
    let program = service.split(['-', '_', '.']).next();
    programs.split(' ').any(|it| program == Some(it))
}

impl Keys {
    /// What logins with these keys need.
    pub fn extras(&self) -> Extras {
        Extras { app_passwords: self.app_passwords, spellings: !self.login_names.is_empty() }
    }
}

impl Settings {
    /// Makes these the settings of that PAM service. The options stay unchanged if the query does not
    /// use `:service`.
    pub fn bind_service(&mut self, service: &str) {
        if self.options.query.as_ref().is_some_and(|query| query.contains(":service")) {
            self.options.service = service.to_owned();
        }
        self.inherit_for(service);
    }

    /// Drops the machine's `app_passwords` and `login_names` where they could give too much.
    pub fn inherit_for(&mut self, service: &str) {
        self.keys.app_passwords &=
            self.source.is_own("app_passwords") || is_among(service, FOR_CLIENTS);
        if !self.source.is_own("login_names") && is_among(service, KEEP_THE_TYPED_NAME) {
            self.keys.login_names.clear();
        }
    }

    /// Whether a login asks for the one-time code at a prompt of its own.
    pub fn has_code_prompt(&self) -> bool {
        (self.keys.code_prompt, self.keys.second_factor)
            == (CodePrompt::Separate, SecondFactor::Require)
    }

    /// As if the arguments had `guess_limit=0`.
    pub fn lift_guess_limit(&mut self) {
        self.keys.guess_limit = 0;
        self.make_own("guess_limit");
    }

    /// As if the arguments had this `app_passwords`.
    pub fn set_app_passwords(&mut self, are_taken: bool) {
        self.keys.app_passwords = are_taken;
        self.options.extras.app_passwords |= are_taken;
        self.make_own("app_passwords");
    }

    /// As if the arguments had these `login_names`.
    pub fn set_login_names(&mut self, names: &[LoginName]) {
        self.keys.login_names = names.to_vec();
        self.options.extras.spellings |= !names.is_empty();
        self.make_own("login_names");
    }

    fn make_own(&mut self, key: &str) {
        self.source.own_keys.iter_mut().for_each(|keys| keys.push(key.into()));
    }
}
