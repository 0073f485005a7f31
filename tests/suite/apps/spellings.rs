//! `login_names` with each preset.

use super::*;
use crate::spellings::BOTH;

/// The SQL that gives ann the address ann.lee@example.org, spelt as the application would keep it.
/// There is none where the names are addresses, or where the users have no address.
fn giving_an_address(app: &str) -> Option<&'static str> {
    Some(match app {
        "authentik" => {
            "UPDATE authentik_core_user SET email = 'Ann.Lee@example.org' WHERE username = 'ann'"
        }
        "django" => "UPDATE auth_user SET email = 'Ann.Lee@example.org' WHERE username = 'ann'",
        "drupal" => "UPDATE users_field_data SET mail = 'Ann.Lee@example.org' WHERE name = 'ann'",
        "gitea" => {
            "INSERT INTO email_address VALUES (1, 'ann.lee@example.org', true), (1, 'claimed@example.org', false)"
        }
        "grafana" => r#"UPDATE "user" SET email = 'Ann.Lee@example.org' WHERE login = 'ann'"#,
        "joomla" => "UPDATE {table} SET email = 'Ann.Lee@example.org' WHERE username = 'ann'",
        "keycloak" => "UPDATE USER_ENTITY SET EMAIL = 'ann.lee@example.org' WHERE USERNAME = 'ann'",
        "mattermost" => "UPDATE Users SET Email = 'ann.lee@example.org' WHERE Username = 'ann'",
        "mediawiki" => "UPDATE {table} SET user_email = 'Ann.Lee@example.org' WHERE user_id = 1",
        "nextcloud" => {
            "UPDATE nc_preferences SET configvalue = 'Ann.Lee@example.org' WHERE userid = 'ann' AND configkey = 'email'"
        }
        "redmine" => "INSERT INTO email_addresses VALUES (1, 'Ann.Lee@example.org', FALSE)",
        "synapse" => {
            "INSERT INTO user_threepids VALUES ('@ann:a.org:8448', 'email', 'ann.lee@example.org')"
        }
        "wordpress" => {
            "UPDATE wp_users SET user_email = 'Ann.Lee@example.org' WHERE user_login = 'ann'"
        }
        "froxlor" | "jellyfin" | "laravel" | "mailcow" | "mailu" | "postfixadmin" => return None,
        _ => panic!("say how {app} keeps an address"),
    })
}

impl Site {
    pub(super) fn spellings_are_taken(&self) {
        let (name, mut driver) = (self.first(), self.host.driver());
        let mut log_in =
            |arguments, typed: &str| driver.run(Login::auth(arguments, typed, PASSWORD));
        let upper = name.to_uppercase();
        log_in("", &upper).expect(USER_UNKNOWN, "not in the store");
        assert_eq!(log_in("login_names=any_case", &upper).expect(SUCCESS, "").user, name);
        log_in(BOTH, "nemo@example.org").expect(USER_UNKNOWN, "not in the store");
        let address = match giving_an_address(self.preset.app) {
            Some(sql) => {
                self.database.run(&sql.replace("{table}", self.preset.names.0));
                "ANN.lee@example.org"
            }
            None if name.contains('@') => &upper,
            None => return,
        };
        assert_eq!(log_in("login_names=email", address).expect(SUCCESS, "").user, name);
        log_in(BOTH, "claimed@example.org").expect(USER_UNKNOWN, "not in the store");
    }
}
