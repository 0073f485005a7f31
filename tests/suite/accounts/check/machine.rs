//! A working Debian machine in miniature, and an administrator who follows advice to the letter.

use std::sync::LazyLock;

use pwhash_tests::{MODULE, Running, WWW_DATA, run};

use super::*;

const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const DEBIAN_STACK: &str = "@include common-auth\n@include common-account\n@include common-session";
/// The real pam-auth-update, on the host's own profiles.
const PAM_AUTH_UPDATE: &str = "#!/bin/sh -e
mount --bind /var/lib/pam-configs /usr/share/pam-configs
DEBIAN_FRONTEND=noninteractive exec /usr/sbin/pam-auth-update \"$@\"\n";
const DEBCONF: &str = "Config: config\nTemplates: templates\n
Name: config\nDriver: File\nFilename: /var/lib/pam/config.dat\n
Name: templates\nDriver: File\nFilename: /var/lib/pam/templates.dat\n";

/// What pam-auth-update writes for the packaged profiles. It is slow, so it runs once.
static GENERATED: LazyLock<Vec<(String, Vec<u8>)>> = LazyLock::new(|| {
    let machine = Machine::without_stacks();
    machine.sh("mkdir /etc/pam.d /var/lib/pam; pam-auth-update --force --enable mkhomedir");
    let files = ["/etc/pam.d/.", "/var/lib/pam/."].into_iter().flat_map(|directory| {
        let entries = std::fs::read_dir(machine.host.path(directory)).unwrap().map(Result::unwrap);
        let named = move |name: String| format!("{directory}/{name}");
        entries.map(move |it| {
            (named(it.file_name().into_string().unwrap()), std::fs::read(it.path()).unwrap())
        })
    });
    files.collect()
});

/// ann is in the store, and lou is the local administrator. Both have the password "secret".
pub(super) struct Machine {
    service: Option<Running>,
    pub(super) host: Host,
}

impl Machine {
    pub(super) fn new() -> Self {
        let machine = Self::without_stacks();
        let host = &machine.host;
        GENERATED.iter().for_each(|(path, bytes)| host.write(path, bytes));
        for service in ["sshd", "sudo", "su", "login", "other"] {
            write_stack(host, service, DEBIAN_STACK);
        }
        write_stack(host, "passwd", "@include common-password");
        sync(host);
        machine
    }

    pub(super) fn without_stacks() -> Self {
        let host = host_with(&["ann; groups: [dev]; shell: /bin/sh; home: /var/lib/home/ann"]);
        host.configure(&format!("store = \"{STORE}\"\naccounts.homes = [\"/var/lib/home\"]\n"));
        host.write("/var/lib/home/.keep", "");
        host.write("/etc/shadow", format!("lou:{HASH}:::::::\n"));
        host.write("/etc/ssh/sshd_config", "Include sshd_config.d/*.conf\nUsePAM yes\n");
        host.write("/etc/ssh/sshd_config.d/a.conf", "");
        host.write("/etc/debconf.conf", DEBCONF);
        host.write("/run/bin/pam-auth-update", PAM_AUTH_UPDATE);
        host.chmod("/run/bin/pam-auth-update", 0o755);
        let copy = |from: &str, to: &str| {
            let text = std::fs::read_to_string(from).unwrap_or_else(|it| panic!("{from}: {it}"));
            host.write(to, text.replace("pam_pwhash.so", MODULE));
        };
        let templates = "/var/lib/dpkg/info/libpam-runtime.templates";
        copy(templates, templates);
        for (directory, names) in [
            ("/usr/share".to_owned(), &["unix", "mkhomedir"][..]),
            (format!("{REPOSITORY}/packaging"), &["pwhash", "pwhash-password", "pwhash-homes"]),
        ] {
            for name in names.iter().map(|name| format!("pam-configs/{name}")) {
                copy(&format!("{directory}/{name}"), &format!("/var/lib/{name}"));
            }
        }
        for name in ["sshd", "nginx", "vsftpd", "passwd"] {
            copy(&format!("{REPOSITORY}/pam.d/{name}"), &format!("/run/examples/{name}"));
        }
        copy(&format!("{REPOSITORY}/packaging/sftp/sftp.conf"), "/run/examples/sftp.conf");
        Self { service: None, host }
    }

    /// Runs a script, with short names for what the cases use most.
    #[track_caller]
    pub(super) fn sh(&self, script: &str) {
        self.host.sh(&format!(
            "PATH=/run/bin:$PATH store={STORE} conf=/etc/pwhash/pwhash.toml us={MODULE} hash='{HASH}'
            stack() {{ file=/etc/pam.d/$1; shift; printf '%s\\n' \"$@\" > $file; }}
            sshd() {{ printf '%s\\n' \"$@\" > /etc/ssh/sshd_config.d/a.conf; }}
            example() {{ cp /run/examples/$1 /etc/pam.d/; }}
            lock_all() {{ sed -i '/faillock.so preauth/d; s/^auth.*pam_localuser/auth required pam_faillock.so preauth silent\\n&/; s/success=4 auth_err=die/success=2 auth_err=1/' /etc/pam.d/sshd; }}
            guess() {{ for n in 1 2 3; do echo guess | pam-try /etc/pam.d $1 $2 || true; done; }}
            ftp_store() {{ echo \"$1:$hash\" > /etc/ftp.passwd; chmod 600 /etc/ftp.passwd; }}
            fail2ban() {{ mkdir /etc/fail2ban; : > /etc/fail2ban/jail.conf; }}
            no_profile() {{ sed -i '/pam_localuser\\|pam_pwhash/d' /etc/pam.d/common-auth; }}
            {script}"
        ))
        .ok();
    }

    pub(super) fn serve(&mut self) {
        self.service = Some(self.host.serve());
    }

    /// The auth and account stages of the real libpam, as the account that the program runs as.
    pub(super) fn logs_in(&self, service: &str, name: &str, password: &str) -> bool {
        let uid = if service == "nginx" { WWW_DATA } else { 0 };
        let mut login = self.host.command_as(uid, "/run/built/pam-try");
        let ran = run(login.args(["/etc/pam.d", service, name]), format!("{password}\n"));
        self.host.take_log();
        assert!(ran.code == 0 || ran.code == 1, "{ran:#?}");
        ran.code == 0
    }

    /// Does what the advice says, and returns whether it says anything that can be done as written.
    #[track_caller]
    pub(super) fn follow(&mut self, advice: &str) -> bool {
        // Such advice starts with a step that only a person can take.
        if advice.starts_with("fix that") {
            return false;
        }
        let advice = &match advice.starts_with("for each of them") {
            true => advice.replace("NAME", "ann").replace("TEXT", "Ann"),
            false => advice.to_owned(),
        };
        let mut commands =
            advice.split("run `").skip(1).map(|rest| between(rest, "", "`").unwrap());
        let command = commands.next().filter(|it| !it.contains("NAME") && !it.contains("STORE"));
        match command {
            // The test must own the service, to end it.
            Some(command) if command.ends_with("pwhash -- serve") => self.serve(),
            Some(command) => self.sh(&format!("printf 'secret\\n' | {{ {command}; }}")),
            None => {}
        }
        let edit = advice.split_once("in /").and_then(|(_, rest)| rest.split_once(", "));
        let edited = edit.filter(|(file, _)| !file.contains(' ')).and_then(|(file, steps)| {
            let file = format!("/{file}");
            let text = self.host.read(&file);
            let text = self.with_block(&text, steps).or_else(|| edit_text(&text, steps))?;
            self.host.write(&file, text.replace(" pam_pwhash.so", &format!(" {MODULE}")));
            Some(())
        });
        command.is_some() || edited.is_some()
    }

    /// The stack with a block in place of one stage's lines, if the advice names one.
    fn with_block(&self, stack: &str, steps: &str) -> Option<String> {
        let stage = between(steps, "replace the ", " lines with ")?;
        let block = match steps.split_once("those of /usr/share/doc/libpam-pwhash/pam.d/") {
            Some((_, example)) => self.host.read(&format!("/run/examples/{example}")),
            None => between(steps, "`", "`")?.to_owned(),
        };
        let is_of_stage =
            |line: &&str| line.starts_with(stage) || *line == format!("@include common-{stage}");
        let others = stack.lines().filter(|line| !is_of_stage(line));
        Some(Vec::from_iter(block.lines().filter(is_of_stage).chain(others)).join("\n") + "\n")
    }
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

/// The line numbers that follow `words`, counted from 0.
fn numbers(steps: &str, words: &str) -> Vec<usize> {
    let rest = steps.split_once(words).map_or("", |(_, rest)| rest).trim_start_matches('s');
    let words = rest.split([' ', ',', ';']).filter(|word| !word.is_empty());
    words.map_while(|word| Some(word.parse::<usize>().ok()? - 1)).collect()
}

/// An editor that knows only the English of the advice. `None` if the advice has no exact steps.
fn edit_text(text: &str, steps: &str) -> Option<String> {
    let mut lines: Vec<String> = text.lines().map(String::from).collect();
    let quoted: Vec<_> = steps.split('`').skip(1).step_by(2).collect();
    for at in numbers(steps, "comment out line") {
        lines[at].insert(0, '#');
    }
    if let [at] = numbers(steps, "change line")[..] {
        lines[at] = quoted[0].into();
    } else if steps.contains("add the line") {
        let at = numbers(steps, "before line").first().map_or(lines.len(), |at| *at);
        lines.insert(at, quoted.join("\n"));
    } else if steps.starts_with("add the argument") {
        numbers(steps, "to line")
            .into_iter()
            .for_each(|at| lines[at] += &format!(" {}", quoted[0]));
    } else if steps.starts_with("remove the argument") {
        for at in numbers(steps, "from line") {
            lines[at] = lines[at].replace(&format!(" {}", quoted[0]), "");
        }
    } else if steps.starts_with("replace `") {
        let line = lines.iter_mut().rfind(|line| line.contains(quoted[0])).unwrap();
        *line = line.replace(quoted[0], quoted[1]);
    } else if let Some(database) = between(steps, "set the ", " line to") {
        lines.retain(|line| !line.starts_with(&format!("{database}:")));
        lines.push(quoted[0].into());
    } else if let Some(table) = between(steps, "` under [", "]") {
        let key = format!("{table}.{}", between(quoted[0], "", " ")?);
        lines.retain(|line| !line.starts_with(&key));
        lines.push(format!("{table}.{}", quoted[0]));
    } else if steps.starts_with("set `store = ") {
        *lines.iter_mut().find(|line| line.starts_with("store")).unwrap() = quoted[0].into();
    } else if !steps.starts_with("comment out") {
        return None;
    }
    Some(lines.join("\n") + "\n")
}
