//! The settings of one PAM service, and what a program changes in them for one question.

use pwhash_store::Extras;

use crate::keys::Keys;
use crate::settings::Settings;
use crate::values::{CodePrompt, LoginName, SecondFactor};

/// How the names of such PAM services start.
const SHELLS: &str = "chfn chsh cockpit doas gdm jupyterhub lightdm login passwd polkit remote \
    rstudio runuser sddm ssh sshd su sudo webmin xdm xrdp";

/// Whether this PAM service is known to give a shell or a desktop, or to change an account.
pub fn gives_a_shell(service: &str) -> bool {
    let program = service.split(['-', '_', '.']).next();
    SHELLS.split(' ').any(|shell| program == Some(shell))
}

impl Keys {
    /// What logins with these keys need.
    pub fn extras(&self) -> Extras {
        Extras { app_passwords: self.app_passwords, spellings: !self.login_names.is_empty() }
    }
}

impl Settings {
    /// Makes these the settings of that PAM service. The options stay unchanged if the query does not
    /// use `:service`. Only its own stack can open a shell to application passwords.
    pub fn bind_service(&mut self, service: &str) {
        if self.options.query.as_ref().is_some_and(|query| query.contains(":service")) {
            self.options.service = service.to_owned();
        }
        self.keys.app_passwords &= self.source.is_own("app_passwords") || !gives_a_shell(service);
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
