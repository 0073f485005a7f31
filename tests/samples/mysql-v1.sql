-- Version 1 of our tables, from mariadb-dump. The passwords are NAME-password.
CREATE TABLE `pwhash_ids` (
  `kind` varbinary(5) NOT NULL CHECK (`kind` in ('user','group')),
  `name` varbinary(256) NOT NULL,
  `id` int(10) unsigned NOT NULL,
  PRIMARY KEY (`kind`,`name`),
  UNIQUE KEY `kind` (`kind`,`id`)
) ENGINE=InnoDB DEFAULT CHARSET=latin1 COLLATE=latin1_swedish_ci;
INSERT INTO `pwhash_ids` VALUES ('group','dev',2066862350);
INSERT INTO `pwhash_ids` VALUES ('group','on call',2093874145);
INSERT INTO `pwhash_ids` VALUES ('user','bob',2047288861);
CREATE TABLE `users` (
  `username` varchar(256) NOT NULL,
  `password` text DEFAULT NULL,
  `disabled` tinyint(1) NOT NULL DEFAULT 0,
  `expires` date DEFAULT NULL,
  `password_changed` date DEFAULT NULL,
  `max_days` int(10) unsigned DEFAULT NULL,
  `inactive_days` int(10) unsigned DEFAULT NULL,
  `must_change` tinyint(1) NOT NULL DEFAULT 0,
  `displayname` text DEFAULT NULL,
  `email` text DEFAULT NULL,
  `groups` mediumtext DEFAULT NULL,
  `uid` int(10) unsigned DEFAULT NULL,
  `gid` int(10) unsigned DEFAULT NULL,
  `home` text DEFAULT NULL,
  `shell` text DEFAULT NULL,
  `ssh_keys` mediumtext DEFAULT NULL,
  `totp` text DEFAULT NULL,
  `second_factor` tinyint(1) NOT NULL DEFAULT 0,
  PRIMARY KEY (`username`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin ROW_FORMAT=DYNAMIC COMMENT='pwhash version 1';
INSERT INTO `users` VALUES ('ann','$argon2id$v=19$m=65536,t=3,p=4$ssNCr3dAAOtXJkqs+TDmriAjmIjbIGnzFJc/Q0O14eU$To+TfSU4PwyPbKeIWY856SiCNZCeNWzmHXY/rGMU65g',0,'2099-01-31','2026-12-21',90,NULL,0,'Ann','ann@example.com','dev,on call',4000000000,NULL,'/srv/ann','/bin/sh',NULL,NULL,0);
INSERT INTO `users` VALUES ('bob','$argon2id$v=19$m=65536,t=3,p=4$OqH76ApXtq0yQeSNCERUBSSnzitFZZPT/awb4yaHbdc$jYodfabnfGxDmsC2jmCJJgxECFSgZPfb/KwHdnzSay0',1,NULL,NULL,NULL,NULL,0,NULL,NULL,'dev',NULL,NULL,NULL,NULL,NULL,NULL,0);
