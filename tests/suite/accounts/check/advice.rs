//! Breaks a working machine in each way that `check` knows, and follows its advice as written. The
//! store's user and the local administrator must then log in, and no step may lock the latter out.

use super::machine::Machine;
use super::*;

/// More steps than this mean that the advice goes round in circles.
const MOST_STEPS: usize = 6;
const RESTORE_DENY: &str = "sed -i '/pam_deny/s/optional/requisite/' /etc/pam.d/common-auth";
/// The example for vsftpd, with the argument that the broken stack had.
const FTP_ON_THE_MODEL: &str =
    "example vsftpd; sed -i 's,pam_pwhash.so$,& pwdfile=/etc/ftp.passwd,' /etc/pam.d/vsftpd";

#[derive(Clone, Copy)]
struct Case {
    /// A script for [`Machine::sh`].
    damage: &'static str,
    /// As for [`assert_fits`].
    finding: &'static str,
    /// The repair, where the advice can only describe it.
    by_hand: Option<&'static str>,
    /// The service and the user whose login is at stake.
    login: (&'static str, &'static str),
    /// Whether libpam refuses that login after the damage.
    is_refused: bool,
}

/// Damage after which libpam refuses the login.
const fn refused(damage: &'static str, finding: &'static str) -> Case {
    Case { damage, finding, by_hand: None, login: ("sshd", "ann"), is_refused: true }
}

/// Damage that libpam does not notice at that login.
const fn flawed(damage: &'static str, finding: &'static str) -> Case {
    Case { is_refused: false, ..refused(damage, finding) }
}

impl Case {
    const fn by_hand(self, script: &'static str) -> Self {
        Self { by_hand: Some(script), ..self }
    }

    const fn of(self, service: &'static str, name: &'static str) -> Self {
        Self { login: (service, name), ..self }
    }

    fn run(mut self, arguments: &[&str]) {
        let (mut machine, (service, name)) = (Machine::new(), self.login);
        machine.sh(self.damage);
        let mut story = self.damage.to_owned();
        let mut found = findings(&machine.host, arguments);
        assert_fits(&found, self.finding);
        assert_eq!(machine.logs_in(service, name, "secret"), !self.is_refused, "{story}\n{found}");

        let mut has_sudo = machine.logs_in("sudo", "lou", "secret");
        for step in 0.. {
            story += &format!("\n{found}");
            assert!(step < MOST_STEPS, "{story}");
            // Every piece of advice is followed, also that of a warning or of a second problem.
            if !found.lines().any(|line| machine.follow(line.split_once(FIX).unwrap().1)) {
                machine
                    .sh(self.by_hand.take().unwrap_or_else(|| panic!("no exact steps: {story}")));
            }
            let had_sudo =
                std::mem::replace(&mut has_sudo, machine.logs_in("sudo", "lou", "secret"));
            assert!(has_sudo || !had_sudo, "the administrator is locked out: {story}");
            found = findings(&machine.host, arguments);
            if found.is_empty() {
                break;
            }
        }
        assert!(self.by_hand.is_none(), "the repair by hand was not needed: {story}");
        for (service, name) in [self.login, ("sshd", "ann"), ("sshd", "lou"), ("sudo", "lou")] {
            assert!(machine.logs_in(service, name, "secret"), "{service} refuses {name}: {story}");
        }
        assert!(!machine.logs_in(service, name, "guess"), "any password works: {story}");
    }
}

fn each(arguments: &[&str], cases: &[Case]) {
    cases.iter().for_each(|case| case.run(arguments));
}

#[test]
fn settings_store_and_permissions() {
    each(
        &[],
        &[
            refused(
                "sed -i s/^store/stor/ $conf",
                "problem settings: /etc/pwhash/pwhash.toml:1: …`stor`",
            ),
            refused("echo timeout = 0 >> $conf", "problem settings: …timeout")
                .by_hand("sed -i /timeout/d $conf"),
            refused(
                "mv $store /etc/away",
                "problem store: /etc/pwhash/users.yml…restore the store",
            )
            .by_hand("mv /etc/away $store"),
            refused("echo '  - [' >> $store", "problem store: /etc/pwhash/users.yml")
                .by_hand("sed -i '$d' $store"),
            refused("chmod 602 $store", "problem store: …chmod o-w").by_hand("chmod o-w $store"),
            refused(
                "echo '    disabled: perhaps' >> $store",
                "problem record: user ann: /etc/pwhash/users.yml:",
            )
            .by_hand("sed -i '$d' $store"),
            refused(
                "sed -i 's/[$]6[$]/{NEW}/' $store",
                "problem record: user ann: …pwhash user passwd ann",
            ),
            refused(
                "sed -i 's,/etc/pwhash/users.yml,postgresql:///x?host=/run/none,' $conf",
                "problem store: …/run/none…start the database server",
            )
            .by_hand("sed -i \"1c store = '$store'\" $conf"),
            flawed("echo '    frozen: 1' >> $store", "warning field: `frozen`")
                .by_hand("sed -i '$d' $store"),
            flawed("chmod 644 $store", "warning files: anyone can read"),
            flawed("chmod 777 /etc/pwhash", "problem files: anyone can replace"),
            flawed("chmod 666 /var/lib/pwhash/ids", "problem files: …/var/lib/pwhash/ids"),
            flawed("chmod 700 /var/lib/pwhash", "problem files: users cannot reach"),
            flawed("chown 1000 /var/lib/pwhash", "problem files: someone other than root"),
        ],
    );
}

#[test]
fn ids_keys_and_the_stores_owner() {
    each(&[], &[
        flawed("echo 'accounts.ids = \"1000-1001\"' >> $conf; echo \"  bob: {password: '$hash'}\" >> $store", "problem ids: the range of ids is full")
            .by_hand("sed -i s/1000-1001/40000-49999/ $conf"),
        flawed("echo '    ssh_keys: [ssh-ed25519 AAAA]' >> $store", "warning user: SSH key 1 of ann is not used").by_hand("sed -i '$d' $store"),
        flawed("sed -i '/home:\\|shell:/d' $store; pwhash sync; echo 'hash.style = \"authelia\"' >> $conf", "warning owner: Authelia loads no user"),
    ]);
}

#[test]
fn allowed_groups_and_second_stores() {
    each(&[], &[
        refused("echo 'accounts.allowed_groups = [\"devs\"]' >> $conf; pwhash sync", "problem groups: …names devs…nobody can log in"),
        flawed("echo 'accounts.allowed_groups = [\"dev\", \"gone\"]' >> $conf", "warning groups: …names gone").by_hand("sed -i 's/, .gone.//' $conf"),
        refused("echo 'accounts.allowed_groups = []' >> $conf", "problem groups: allowed_groups is empty").by_hand("sed -i '$d' $conf"),
        refused("stack vsftpd \"auth required $us accounts.allowed_groups=Dev\" \"account required $us\"", "problem groups: …names Dev…in /etc/pam.d/vsftpd")
            .of("vsftpd", "ann"),
        refused(
            "ftp_store vic; example vsftpd; sed -i 's,pam_pwhash.so$,& pwdfile=/etc/ftp.passwd,' /etc/pam.d/vsftpd
            echo 'accounts.allowed_groups = [\"dev\"]' >> $conf",
            "problem groups: /etc/pam.d/vsftpd:…takes allowed_groups (dev) from /etc/pwhash/pwhash.toml",
        ).of("vsftpd", "vic"),
        flawed(
            "ftp_store vic; example sshd
            stack vsftpd 'auth required pam_faillock.so preauth' \"auth [success=1 default=bad] $us pwdfile=/etc/ftp.passwd\" \\
                'auth [default=die] pam_faillock.so authfail' 'auth required pam_permit.so' 'account required pam_permit.so'",
            "warning lockout: vsftpd has its own store but counts failed logins together with sshd",
        ).of("vsftpd", "vic"),
        refused(
            "ftp_store vic; stack vsftpd \"auth required $us pwdfile /etc/ftp.passwd\" '@include common-account'",
            "problem pam: vsftpd: …who have no accounts, are refused by pam_deny.so",
        ).of("vsftpd", "vic").by_hand(FTP_ON_THE_MODEL),
        refused(
            "ftp_store vic; stack vsftpd \"auth sufficient $us pwdfile=/etc/ftp.passwd\" '@include common-auth' '@include common-account'",
            "problem pam: vsftpd: …who have no accounts, are refused",
        ).of("vsftpd", "vic").by_hand(FTP_ON_THE_MODEL),
        flawed(
            "ftp_store vic; sed -i \"1i auth sufficient $us pwdfile=/etc/ftp.passwd\" /etc/pam.d/sshd",
            "problem pam: /etc/pam.d/sshd:1: sshd needs an account for each user",
        ).by_hand("sed -i 1d /etc/pam.d/sshd"),
    ]);
}

#[test]
fn the_service_and_its_callers() {
    each(&[], &[
        refused("echo serve.always=true >> $conf", "problem service: …nothing listens"),
        refused("example nginx", "problem service: nginx runs as www-data…not in `verifiers`").of("nginx", "ann"),
        refused("example nginx; echo 'serve.verifiers = [\"www-data\"]' >> $conf", "problem service: nginx runs as www-data…nothing listens").of("nginx", "ann"),
        refused("example nginx; echo 'serve.verifiers = [\"wwwdata\"]' >> $conf", "problem service: …not in `verifiers`").of("nginx", "ann"),
        flawed("echo 'serve.verifiers = [\"wwwdata\"]' >> $conf", "problem service: `verifiers` names wwwdata"),
        flawed("example nginx; chmod 644 $store", "warning files: …chgrp 33").of("nginx", "ann"),
        refused(
            "ftp_store vic; example nginx; sed -i '/^a/s,$, pwdfile=/etc/ftp.passwd,' /etc/pam.d/nginx",
            "problem service: …cannot read /etc/ftp.passwd…answers only for the store in",
        ).of("nginx", "vic"),
        refused(
            "stack vsftpd \"auth required $us serve.always accounts.allowed_groups=dev\" \"account required $us\"",
            "problem service: …a stack's allowed_groups",
        ).of("vsftpd", "ann").by_hand("sed -i 's/ accounts.*//' /etc/pam.d/vsftpd"),
    ]);
}

#[test]
fn the_index_and_nsswitch() {
    each(
        &[],
        &[
            refused("sed -i s/dev/ops/ $store", "problem index: …is out of date"),
            flawed("sed -i s/dev/dev,ops/ $store", "problem index: …is out of date"),
            refused("echo > /var/lib/pwhash/accounts", "problem index: …damaged"),
            flawed("echo > /var/lib/pwhash/ids", "problem index: …/var/lib/pwhash/ids:1")
                .by_hand("rm /var/lib/pwhash/ids; pwhash sync"),
            refused("rm /var/lib/pwhash/accounts", "warning index: there is no account index"),
            refused(
                "sed -i '/^shadow/s/pwhash/# local/' /etc/nsswitch.conf",
                "problem nss: …does not list pwhash for shadow",
            ),
            refused(
                "sed -i 's/files /&[NOTFOUND=return] /' /etc/nsswitch.conf",
                "problem nss: `files [NOTFOUND=return]` ends the search for passwd",
            ),
            refused(
                "sed -i '/^passwd/s/files /&[!UNAVAIL=return] /' /etc/nsswitch.conf",
                "problem nss: …ends the search for passwd",
            ),
            flawed(
                "sed -i 's/files pwhash/pwhash files/' /etc/nsswitch.conf",
                "warning nss: pwhash comes before",
            ),
            flawed(
                "echo 'initgroups: files' >> /etc/nsswitch.conf",
                "problem nss: …does not list pwhash for initgroups",
            ),
            flawed(
                "echo 'initgroups: files pwhash' >> /etc/nsswitch.conf",
                "problem nss: …no [SUCCESS=continue] after files",
            ),
            flawed(
                "echo 'initgroups: pwhash files' >> /etc/nsswitch.conf",
                "problem nss: …no [SUCCESS=continue] after pwhash",
            ),
            refused(
                "printf 'group: files pwhash\\npasswd: files pwhash' > /etc/nsswitch.conf",
                "problem nss: glibc ignores the last line",
            ),
            // It is emptied rather than removed, so that an installed copy cannot take its place.
            refused(
                "cd /run/lib; mv libnss_pwhash.so.2 away; echo > libnss_pwhash.so.2",
                "problem nss: glibc does not find ann…libnss_pwhash.so.2",
            )
            .by_hand("cd /run/lib; mv away libnss_pwhash.so.2"),
        ],
    );
}

#[test]
fn pam_stacks() {
    each(&[], &[
        refused("pam-auth-update --disable pwhash pwhash-password", "problem pam: no service"),
        refused("example vsftpd; pam-auth-update --disable pwhash", "warning pam: sshd does not ask"),
        refused("stack sshd 'auth required pam_unix.so' '@include common-account'", "warning pam: sshd does not ask"),
        flawed("pam-auth-update --disable pwhash-password", "warning pam: in passwd, the store's users are refused"),
        flawed("stack passwd 'password required pam_unix.so'", "warning pam: in passwd, …refused by pam_unix.so"),
        flawed("stack passwd 'password sufficient pam_unix.so' \"password required $us use_authtok\"", "warning pam: /etc/pam.d/passwd:2: use_authtok"),
        refused("sed -i '/pam_pwhash/s/$/ use_first_pass/' /etc/pam.d/common-auth", "problem pam: /etc/pam.d/common-auth:…use_first_pass is set…remove the argument"),
        refused("echo use_first_pass = true >> $conf", "problem pam: …remove use_first_pass from /etc/pwhash/pwhash.toml").by_hand("sed -i '$d' $conf"),
        refused("no_profile; sed -i \"1i auth required $us\" /etc/pam.d/sshd", "problem pam: /etc/pam.d/sshd:1: everyone is locked out"),
        refused("sed -i \"1i auth required $us\" /etc/pam.d/sudo", "problem pam: /etc/pam.d/sudo:1: local users are refused").of("sudo", "lou"),
        refused("sed -i \"1c auth required $us\" /etc/pam.d/sudo", "warning pam: …local users cannot use sudo").of("sudo", "lou"),
        refused("sed -i \"2c account required $us\" /etc/pam.d/sudo", "problem pam: /etc/pam.d/sudo:2: local users are refused at the account stage").of("sudo", "lou"),
        refused("stack sshd \"auth required $us\" \"account required $us\"; sed -i \"1i auth sufficient pam_unix.so\" /etc/pam.d/sshd", "problem pam: …local users are refused at the account").of("sshd", "lou"),
        refused(
            "no_profile; stack sshd 'auth substack common-auth' \"auth sufficient $us\" '@include common-account'",
            "problem pam: /etc/pam.d/sshd:2: the store's users are refused by pam_deny.so at /etc/pam.d/common-auth:",
        ),
        refused("sed -i '/pam_pwhash/s/success=2/success=1/' /etc/pam.d/common-auth", "problem pam: /etc/pam.d/common-auth:…the store's users are refused"),
        flawed("sed -i '/pam_deny/s/requisite/optional/' /etc/pam.d/common-auth", "problem pam: …admits a wrong password").by_hand(RESTORE_DENY),
        flawed("sed -i /pam_pwhash/d /etc/pam.d/common-account", "…has no account line"),
        flawed("sed -i '2c account required pam_unix.so' /etc/pam.d/sshd", "problem pam: sshd has no account line…by key"),
        flawed("sed -i '2i account sufficient pam_unix.so' /etc/pam.d/sshd", "problem pam: …the line is skipped"),
        flawed("sed -i \"2c account required pam_unix.so\\naccount optional $us\" /etc/pam.d/sshd", "problem pam: …its refusal is ignored"),
        refused("sed -i \"2c account required pam_unix.so\\naccount [success=ok default=bad] $us\" /etc/pam.d/sshd", "problem pam: /etc/pam.d/sshd:3: local users are refused").of("sshd", "lou"),
        refused("sed -i 2d /etc/pam.d/sshd; stack other 'account required pam_deny.so'", "problem pam: sshd: at the account stage…by pam_deny.so at /etc/pam.d/other:1").by_hand("echo @include common-account >> /etc/pam.d/sshd"),
        refused("sed -i 's/local_users=/local_user=/' /etc/pam.d/common-auth", "problem pam: …`local_user`").by_hand("sed -i s/local_user=/local_users=/ /etc/pam.d/common-auth"),
        refused("sed -i \"1i auth $us\" /etc/pam.d/sshd", "problem pam: /etc/pam.d/sshd:1: libpam cannot read").by_hand("sed -i 1d /etc/pam.d/sshd"),
        refused("sed -i 's,/run/lib/,/nowhere/,' /etc/pam.d/common-auth", "problem pam: …is not installed").by_hand("sed -i s,/nowhere/,/run/lib/, /etc/pam.d/common-auth"),
        refused("sed -i '1i auth include comon' /etc/pam.d/sshd", "problem pam: /etc/pam.d/sshd:1: cannot include /etc/pam.d/comon").by_hand("sed -i 1d /etc/pam.d/sshd"),
        flawed("fail2ban; sed -i '1i auth sufficient pam_unix.so' /etc/pam.d/sshd", "warning pam: /etc/pam.d/sshd:1: pam_unix.so comes first…with those of …/pam.d/sshd"),
        flawed(
            "fail2ban; stack sshd 'auth sufficient pam_unix.so' \"auth required $us\" '@include common-account'",
            "warning pam: /etc/pam.d/sshd:1: pam_unix.so comes first",
        ),
        flawed(
            "stack sshd 'auth required pam_succeed_if.so uid >= 1000' \"auth sufficient $us\" 'auth sufficient pam_unix.so' '@include common-account'",
            "problem pam: /etc/pam.d/sshd:2: the stack admits a wrong password",
        ).by_hand("sed -i '2,3d; 1a @include common-auth' /etc/pam.d/sshd"),
        flawed(
            "stack ftp 'auth required pam_listfile.so item=user sense=deny file=/none onerr=succeed' '@include common-auth' '@include common-account'
            sed -i '/pam_deny/s/requisite/optional/' /etc/pam.d/common-auth",
            "problem pam: …admits a wrong password => /etc/pam.d/common-auth is not…`auth requisite pam_deny.so`",
        ).by_hand(RESTORE_DENY),
        refused("example sshd; echo closed > /etc/nologin", "problem pam: /etc/nologin exists"),
        flawed("example sshd; guess sshd may", "warning lockout: pam_faillock has locked may out"),
    ]);
}

#[test]
fn one_users_record_and_lockout() {
    each(&["ann"], &[
        refused("sed -i s/ann:/bob:/ $store; sed -i /home:/d $store; pwhash sync", "problem user: ann has an account, but was removed…user retire ann"),
        refused("sed -i s/ann:/Ann:/ $store; rm /var/lib/pwhash/accounts /var/lib/pwhash/ids; stack sshd; stack su; stack login; stack sudo; pwhash sync", "problem user: ann is not in the store, but Ann is…log in as Ann")
            .by_hand("sed -i s/Ann:/ann:/ $store; pwhash sync; pwhash user rename Ann ann; cd /etc/pam.d; for s in sshd su login sudo; do cp other $s; done"),
        refused("pwhash user disable ann", "problem user: ann: …disabled"),
        refused("pwhash user set ann --expires 2001-01-01", "problem user: …2001-01-01"),
        refused(
            "pwhash user add bob --hash $hash --groups ops; echo 'accounts.allowed_groups = [\"ops\"]' >> $conf; pwhash sync",
            "problem user: ann: …--groups=dev,ops",
        ),
        refused("echo '    expires: soon' >> $store", "problem user: ann: /etc/pwhash/users.yml:").by_hand("sed -i '$d' $store"),
        refused("sed -i 's/[$]6[$]/!&/' $store", "warning user: …only SSH keys work"),
        refused("sed -i 's/[$]6[$]/{NEW}/' $store", "problem user: ann: …user passwd ann"),
        refused("echo '    second_factor: true' >> $store", "problem user: ann cannot log in by password").by_hand("sed -i '$d' $store"),
        refused("pwhash user set ann --uid 0", "problem account: …UID_MIN").by_hand("pwhash user set ann --uid="),
        refused("rm /var/lib/pwhash/accounts", "problem account: NSS does not know ann"),
        refused("example sshd; lock_all; guess sshd ann", "problem lockout: pam_faillock has locked ann out after 3 failed logins, for another 10 minutes"),
        refused(
            "example sshd; lock_all; mkdir /etc/security; printf 'deny = 2\\nunlock_time = never # comment\\ndir = /run/tally\\n' > /etc/security/faillock.conf; guess sshd ann",
            "problem lockout: …after 2 failed logins, until it is reset…--dir /run/tally",
        ),
    ]);
}

#[test]
fn one_users_shell_and_home() {
    each(
        &["ann"],
        &[
            flawed(
                "pwhash user set ann --shell /bin/none",
                "problem shell: /bin/none is not a program",
            )
            .by_hand("pwhash user set ann --shell /bin/sh"),
            flawed(
                "pwhash user set ann --shell /bin/false",
                "warning shell: /bin/false ends every session",
            )
            .by_hand("pwhash user set ann --shell /bin/sh"),
            refused(
                "echo > /etc/shells; sed -i '1i auth required pam_shells.so' /etc/pam.d/sshd",
                "warning shell: /bin/sh is not in /etc/shells",
            ),
            flawed(
                "pam-auth-update --disable mkhomedir pwhash-homes",
                "warning home: …sshd does not create it",
            ),
            flawed("pam-auth-update --disable pwhash-homes", "warning home: …read new homes"),
            flawed(
                "sed -i '3i session optional pam_mkhomedir.so' /etc/pam.d/sshd",
                "warning home: /etc/pam.d/sshd:3: …read new homes",
            ),
            flawed(
                "sed -i '3c session required pam_unix.so' /etc/pam.d/sshd",
                "warning home: …sshd does not create it",
            ),
            flawed("mkdir /var/lib/home/ann", "warning home: …belongs to uid 0…run `chown "),
            flawed(
                "echo 'accounts.users.ann.home = \"/run/ann\"' >> $conf; pwhash sync; install -d -o ann -m 702 /run/ann",
                "warning home: anyone can write",
            ),
            flawed(
                "echo 'accounts.users.ann.home = \"/\"' >> $conf; pwhash sync",
                "warning home: / belongs to uid 0…set another `home`",
            )
            .by_hand("sed -i '$d' $conf"),
            flawed(
                "echo 'accounts.users.ann.home = \"/etc/hosts\"' >> $conf; pwhash sync",
                "problem home: /etc/hosts is not a directory",
            )
            .by_hand("sed -i '$d' $conf"),
            flawed(
                "install -d -o ann /var/lib/home/ann; sshd 'Match User ann' 'ChrootDirectory %h'",
                "problem home: sshd refuses the chroot /var/lib/home/ann",
            ),
            flawed(
                "sshd 'ChrootDirectory /var/lib/jail/%u'",
                "problem home: the chroot /var/lib/jail/ann does not exist",
            ),
            flawed("sshd 'ChrootDirectory /run/lock'", "problem home: …only root can write")
                .by_hand("sshd"),
        ],
    );
}

#[test]
fn sshds_own_settings() {
    each(&["ann"], &[
        flawed("echo 'Match User lou' > /etc/ssh/sshd_config", "problem sshd: /etc/ssh/sshd_config: UsePAM is off"),
        flawed("sshd usepam=no", "problem sshd: /etc/ssh/sshd_config.d/a.conf:1: UsePAM is off"),
        flawed("sshd 'PasswordAuthentication no' 'KbdInteractiveAuthentication no'", "warning sshd: …accepts no passwords"),
        flawed("sshd 'AuthenticationMethods publickey'", "warning sshd: …accepts no passwords"),
        flawed("sshd 'AllowUsers lou an'", "problem sshd: …AllowUsers does not include ann…`AllowUsers lou an ann`"),
        flawed("sshd 'AllowGroups sudo \"dev team\"'", "problem sshd: …`AllowGroups sudo \"dev team\" ann`"),
        flawed("sshd 'DenyUsers may ann@*'", "problem sshd: …DenyUsers refuses ann…`DenyUsers may`"),
        flawed("sshd 'Match Group d*,!sudo' 'DenyGroups d?v'", "problem sshd: …DenyGroups refuses ann…everyone else who matches d?v"),
        refused("sshd 'PAMServiceName ssh2'; stack ssh2 'auth required pam_unix.so' '@include common-account' '@include common-session'", "warning pam: ssh2 does not ask").of("ssh2", "ann"),
        flawed("sshd 'Match Group dev' 'PAMServiceName ssh2'; stack ssh2 'auth required pam_unix.so'", "problem sshd: for ann, sshd uses the PAM service ssh2").by_hand("sshd"),
    ]);
}
