//! The machine that is being checked, and the user and the service in question.

use std::io::ErrorKind;

use crate::pam::stack::{Services, Stage};
use crate::sshd;

/// The services whose programs refuse a name that NSS does not know, besides those of sshd.
const LOGINS: [&str; 5] = ["login", "su", "su-l", "sudo", "sudo-i"];

/// What the checks share.
pub(crate) struct Machine<'a> {
    pub(crate) name: Option<&'a str>,
    /// The service that `--service` names.
    pub(crate) only: Option<&'a str>,
    pub(crate) services: &'a Services,
    pub(crate) sshd: sshd::Config,
    /// Whether the store in question is the machine's own, rather than one that an option names.
    pub(crate) is_own_store: bool,
    /// Whether its users are meant to have accounts.
    pub(crate) has_index: bool,
}

impl<'a> Machine<'a> {
    pub(crate) fn is_selected(&self, service: &str) -> bool {
        self.only.is_none_or(|only| only == service)
    }

    /// The selected services that have an auth line for our module.
    pub(crate) fn ours(&self) -> Vec<&'a str> {
        let is_ours = |service: &&str| match self.only {
            Some(only) => only == *service && self.asks_us(only),
            None => self.services.uses_us(service),
        };
        self.services.names().filter(is_ours).collect()
    }

    pub(crate) fn asks_us(&self, service: &str) -> bool {
        !self.services.calls(service, Stage::Auth, "pwhash").is_empty()
    }

    pub(crate) fn is_login(&self, service: &str) -> bool {
        is_login(service, &self.sshd)
    }

    pub(crate) fn takes_spellings(&self, service: &str) -> bool {
        takes_spellings(service, &self.sshd)
    }

    /// Whether sshd is installed, and is meant to serve the store's users.
    pub(crate) fn uses_sshd(&self) -> bool {
        let is_used = |service: &String| {
            self.is_selected(service) && (self.has_index || self.asks_us(service))
        };
        self.sshd.error.as_ref().is_none_or(|error| error.kind() != ErrorKind::NotFound)
            && self.sshd.services(None).iter().any(is_used)
    }

    pub(crate) fn has_us_in_a_login(&self) -> bool {
        self.ours().iter().any(|service| self.is_login(service))
    }
}

pub(crate) fn is_login(service: &str, sshd: &sshd::Config) -> bool {
    LOGINS.contains(&service) || sshd.is_service(service)
}

/// Whether the program asks PAM before it asks NSS, which knows only the one name.
pub(crate) fn takes_spellings(service: &str, sshd: &sshd::Config) -> bool {
    service == "login" || !is_login(service, sshd)
}
