-- Gitea's tables, with gil in the team dev of acme and hal outside it. Both have the password gitea-secret.
CREATE TABLE "user" (id bigint PRIMARY KEY, lower_name text, name text, full_name text, email text DEFAULT '',
    passwd text DEFAULT '', passwd_hash_algo text DEFAULT '', salt text, must_change_password bool DEFAULT false,
    login_type integer DEFAULT 0, login_source bigint DEFAULT 0, type integer DEFAULT 0, is_active bool DEFAULT true,
    is_admin bool DEFAULT false, prohibit_login bool DEFAULT false, created_unix bigint DEFAULT 1700000000);
CREATE TABLE org_user (id integer PRIMARY KEY, uid bigint, org_id bigint);
CREATE TABLE team (id bigint PRIMARY KEY, org_id bigint, lower_name text);
CREATE TABLE team_user (id integer PRIMARY KEY, org_id bigint, team_id bigint, uid bigint);
CREATE TABLE email_address (uid bigint, lower_email text, is_activated bool);
CREATE TABLE public_key (owner_id bigint, content text, type integer);
CREATE TABLE two_factor (id bigint PRIMARY KEY, uid bigint, secret text);
CREATE TABLE webauthn_credential (user_id bigint);

INSERT INTO "user" (id, lower_name, name, type) VALUES (1, 'gil', 'gil', 0), (2, 'hal', 'hal', 0), (100, 'acme', 'acme', 1);
UPDATE "user" SET passwd_hash_algo = 'pbkdf2$1000$50', salt = '101112131415161718191a1b1c1d1e1f',
    passwd = '48f9488154cbc7e11772a124b8c98908e878c2971a682beb5c34f82adb0b15f2ce3f1fce70a0a94d9813eaeba0d5e9e98b57'
    WHERE type = 0;
INSERT INTO team VALUES (1, 100, 'dev');
INSERT INTO org_user VALUES (1, 1, 100), (2, 2, 100);
INSERT INTO team_user VALUES (1, 100, 1, 1);
