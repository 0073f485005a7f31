-- Version 2 of our tables, as pg_dump writes them. The passwords are NAME-password.
CREATE TABLE pwhash_ids (
    kind text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    id bigint NOT NULL,
    CONSTRAINT pwhash_ids_id_check CHECK (((id >= 0) AND (id <= '4294967295'::bigint))),
    CONSTRAINT pwhash_ids_kind_check CHECK ((kind = ANY (ARRAY['user'::text, 'group'::text])))
);
CREATE TABLE pwhash_schema (
    version integer NOT NULL
);
CREATE TABLE users (
    username text NOT NULL COLLATE pg_catalog."C",
    password text,
    disabled boolean DEFAULT false NOT NULL,
    expires date,
    password_changed date,
    max_days bigint,
    inactive_days bigint,
    must_change boolean DEFAULT false NOT NULL,
    displayname text,
    email text,
    groups text[],
    uid bigint,
    gid bigint,
    home text,
    shell text,
    second_factor boolean DEFAULT false NOT NULL,
    totp text,
    ssh_keys text
);
INSERT INTO pwhash_ids VALUES ('user', 'bob', 1900000000);
INSERT INTO pwhash_ids VALUES ('group', 'bob', 1900000000);
INSERT INTO pwhash_ids VALUES ('group', 'dev', 1900000001);
INSERT INTO pwhash_schema VALUES (2);
INSERT INTO users VALUES ('ann', '$argon2id$v=19$m=65536,t=3,p=4$NN2kTw+5HrMJrpQeHAp1QwxzKZw7WrlbCAYazaL66Zw$J0Mc61EQCwxa7eQRJacq/LuOf+7kbi15A89KyhuB624', false, '2099-01-31', '2026-12-21', 90, NULL, false, 'Ann', 'ann@example.com', '{dev,"on call"}', 4000000000, NULL, '/srv/ann', '/bin/sh', false, 'JBSWY3DPEHPK3PXP', 'ssh-ed25519 AAAA one
ssh-ed25519 BBBB two');
INSERT INTO users VALUES ('bob', '$argon2id$v=19$m=65536,t=3,p=4$rYbUaCkKk3f1+L8vGeEsNzKDd1k4kFL9uV/U1/MlCpc$3Kbzgat/eCidP0cdqL1EMSeRKPS3paTR29QwF/SYtxQ', true, NULL, NULL, NULL, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, NULL, true, NULL, NULL);
ALTER TABLE ONLY pwhash_ids
    ADD CONSTRAINT pwhash_ids_kind_id_key UNIQUE (kind, id);
ALTER TABLE ONLY pwhash_ids
    ADD CONSTRAINT pwhash_ids_pkey PRIMARY KEY (kind, name);
ALTER TABLE ONLY users
    ADD CONSTRAINT users_pkey PRIMARY KEY (username);
