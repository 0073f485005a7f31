//! A host whose users are on PostgreSQL, behind a relay.

use std::sync::Arc;

use pwhash_tests::Running;

use super::*;

/// Nobody logs in under this name, so only a listing carries it.
pub(super) const LISTED: &str = "sentinel";

pub(super) struct Site {
    pub(super) host: Host,
    pub(super) relay: Arc<Relay>,
    pub(super) server: postgres::Server,
}

impl Site {
    /// All `names` are in the group dev.
    pub(super) fn with(names: &[&str]) -> Self {
        let server = postgres::Server::start("");
        let relay = Relay::to((server.address.clone(), server.port));
        let site = Self { host: Host::new(), relay, server };
        site.sql("CREATE TABLE users (username text, password text, disabled bool DEFAULT false, groups text)");
        names.iter().for_each(|name| site.add(name, SHA1, "dev"));
        site
    }

    pub(super) fn sql(&self, sql: &str) -> String {
        psql(&self.server.url(), sql)
    }

    pub(super) fn add(&self, name: &str, hash: &str, groups: &str) {
        self.sql(&format!("INSERT INTO users VALUES ('{name}', '{hash}', false, '{groups}')"));
    }

    pub(super) fn disable(&self, name: &str) {
        self.sql(&format!("UPDATE users SET disabled = true WHERE username = '{name}'"));
    }

    pub(super) fn remove(&self, name: &str) {
        self.sql(&format!("DELETE FROM users WHERE username = '{name}'"));
    }

    pub(super) fn configure(&self, settings: &str, sync_seconds: u32) {
        let (password, port) = (postgres::Server::PASSWORD, self.relay.port);
        self.host.configure(&format!(
            "store = 'postgresql://pwhash:{password}@127.0.0.1:{port}/postgres?sslmode=disable'
{settings}\n{CHEAP_HASH}[serve]\noffline_hours = 1\nsync_seconds = {sync_seconds}"
        ));
    }

    /// Starts the service, and waits for its first refresh.
    pub(super) fn serve(&self) -> Running {
        let confirmed = || copied(&self.host, "SELECT confirmed FROM views");
        let (before, service) = (confirmed(), self.host.serve());
        eventually("the copy is filled", || confirmed() > before);
        service
    }

    pub(super) fn await_users(&self, names: &str) {
        let all = "SELECT coalesce(group_concat(name, ' ' ORDER BY name), '') FROM records";
        let sql = format!("SELECT ({all} WHERE entry LIKE '{{\"Ok\"%') = '{names}'");
        eventually(&format!("the copy has {names:?}"), || copied(&self.host, &sql) == Some(1));
    }

    pub(super) fn cut_off(&self) {
        self.relay.set(State::Refusing);
    }

    pub(super) fn reconnect(&self) {
        self.relay.set(State::Passing);
        eventually("the server is asked again", || is_online(&self.host));
    }

    #[track_caller]
    pub(super) fn copy_admits(&self, name: &str) {
        self.host.auth("", name, PASSWORD).expect(SUCCESS, FROM_COPY);
        self.host.account("", name).expect(SUCCESS, FROM_COPY);
    }

    #[track_caller]
    pub(super) fn copy_refuses(&self, name: &str) {
        for outcome in [self.host.auth("", name, PASSWORD), self.host.account("", name)] {
            let is_refusal =
                [AUTH_ERR, USER_UNKNOWN, PERM_DENIED, ACCT_EXPIRED].contains(&outcome.code);
            assert!(is_refusal && outcome.log.contains(FROM_COPY), "{name}: {outcome:?}");
        }
    }
}
