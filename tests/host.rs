//! A scratch machine, with its own /etc, /var/lib, /run, /dev/log and accounts.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::syslog::Syslog;
use crate::{Driver, Login, Outcome, PWHASH, namespace};

const FILES: [(&str, &str); 6] = [
    (
        "/etc/passwd",
        "root:x:0:0:root:/root:/bin/sh\ndaemon:x:1:1::/:/usr/sbin/nologin\nwww-data:x:33:33::/:/usr/sbin/nologin\n\
         lou:x:1000:1000::/home/lou:/bin/sh\nmay:x:1001:1001::/home/may:/bin/sh\nnobody:x:65534:65534::/:/usr/sbin/nologin\n",
    ),
    (
        "/etc/group",
        "root:x:0:\ndaemon:x:1:\nsudo:x:27:lou\nwww-data:x:33:\nlou:x:1000:\nmay:x:1001:\nnogroup:x:65534:\n",
    ),
    (
        "/etc/nsswitch.conf",
        "passwd: files pwhash\ngroup: files pwhash\nshadow: files pwhash\nhosts: files\n",
    ),
    ("/etc/login.defs", "UID_MIN 1000\nGID_MIN 1000\n"),
    ("/etc/shells", "/bin/sh\n/bin/bash\n"),
    ("/etc/hosts", "127.0.0.1 localhost\n"),
];

/// Every command gets a mount namespace of its own, so only what is in files is shared: a test
/// that needs a mount makes it in the same `sh -c` as the command that meets it.
pub struct Host {
    syslog: Syslog,
    binds: Vec<(PathBuf, PathBuf)>,
    root: tempfile::TempDir,
}

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    /// -1 if a signal ended it.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A process that is killed when this is dropped.
pub struct Running(pub Child);

/// A file in target/release, as seen from outside any [`Host`].
pub fn built(name: &str) -> PathBuf {
    let program = std::env::current_exe().unwrap();
    let is_profile =
        |directory: &&Path| directory.ends_with("release") || directory.ends_with("tests");
    let profile = program.ancestors().find(is_profile);
    let profile = profile.expect("these tests are for the release build: run `make test`");
    let path = profile.with_file_name("release").join(name);
    assert!(path.exists(), "{} is not built: run `make test`", path.display());
    path
}

/// Runs `command` to its end, with `input` as its standard input.
pub fn run(command: &mut Command, input: impl AsRef<[u8]>) -> Ran {
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = child.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        // A command may end without reading it all.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Ran { code: output.status.code().unwrap_or(-1), stdout, stderr }
}

impl Host {
    #[expect(clippy::new_without_default, reason = "it makes files and starts a thread")]
    pub fn new() -> Self {
        assert!(
            nix::unistd::geteuid().is_root(),
            "this test needs root or a user namespace: run `make test`, which sets one up"
        );
        let root = tempfile::tempdir().unwrap();
        let binds = namespace::lay_out(root.path(), &built(""));
        let host = Self { syslog: Syslog::listen(&root.path().join("dev/log")), binds, root };
        for (path, text) in FILES {
            host.write(path, text);
        }
        host
    }

    /// Where the host's `path`, under /etc, /var/lib or /run, is as seen from outside.
    pub fn path(&self, path: &str) -> PathBuf {
        assert!(
            ["/etc/", "/var/lib/", "/run/", "/dev/"].iter().any(|own| path.starts_with(own)),
            "{path} is outside the scratch machine"
        );
        self.root.path().join(&path[1..])
    }

    /// Writes a file, and its directories. A new one has mode 0644.
    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        let file = self.path(path);
        let is_new = !file.exists();
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(&file, bytes).unwrap();
        // A reader waits for a file that was written just now, in case more follows.
        let earlier = std::time::SystemTime::now() - std::time::Duration::from_secs(1);
        fs::File::open(file).and_then(|file| file.set_modified(earlier)).unwrap();
        if is_new {
            self.chmod(path, 0o644);
        }
    }

    /// Writes /etc/pwhash/pwhash.toml.
    pub fn configure(&self, toml: &str) {
        self.write("/etc/pwhash/pwhash.toml", toml);
    }

    pub fn chmod(&self, path: &str, mode: u32) {
        fs::set_permissions(self.path(path), Permissions::from_mode(mode)).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    /// What syslog has received since the last call, or the last login.
    pub fn take_log(&self) -> String {
        self.syslog.take()
    }

    /// A command that runs on this host as root, in /run. What was built is in /run/built.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        self.command_as(0, program)
    }

    pub fn command_as(&self, uid: u32, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command
            .env_clear()
            .env("PATH", "/run/built:/usr/sbin:/usr/bin:/sbin:/bin")
            .env("LD_LIBRARY_PATH", "/run/lib");
        namespace::enter(&mut command, self.binds.clone(), uid);
        command
    }

    pub fn sh(&self, script: &str) -> Ran {
        run(self.command("/bin/sh").args(["-ec", script]), "")
    }

    pub fn pwhash(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Ran {
        run(self.command(PWHASH).args(arguments), input)
    }

    /// Starts `pwhash serve`, and returns once it listens.
    pub fn serve(&self) -> Running {
        let mut service =
            Running(self.command(PWHASH).arg("serve").stderr(Stdio::piped()).spawn().unwrap());
        let mut line = String::new();
        BufReader::new(service.0.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert!(line.contains("listening on"), "{line}");
        service
    }

    /// A process of `uid` for many logins.
    pub fn driver_as(&self, uid: u32) -> Driver<'_> {
        Driver::start(self, &mut self.command_as(uid, "/run/built/pam-driver"))
    }

    pub fn driver(&self) -> Driver<'_> {
        self.driver_as(0)
    }

    /// One login, in a new process of root's.
    pub fn login(&self, login: Login) -> Outcome {
        self.driver().run(login)
    }

    /// `pam_authenticate` on the module with these arguments.
    pub fn auth(
        &self,
        arguments: &str,
        user: impl AsRef<[u8]>,
        password: impl AsRef<[u8]>,
    ) -> Outcome {
        self.login(Login::auth(arguments, user, password))
    }

    /// `pam_acct_mgmt` on the module with these arguments.
    pub fn account(&self, arguments: &str, user: impl AsRef<[u8]>) -> Outcome {
        self.login(Login::account(arguments, user))
    }
}

impl Ran {
    /// Asserts exit status 0, and gives the standard output.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{self:#?}");
        self.stdout
    }

    /// Asserts the exit status, and that standard error holds `cause`.
    #[track_caller]
    pub fn fails(self, code: i32, cause: &str) -> Self {
        assert!(
            self.code == code && self.stderr.contains(cause),
            "expected status {code} and {cause:?}: {self:#?}"
        );
        self
    }
}

impl Drop for Host {
    /// Ends the service, if `pwhash init` has started one.
    fn drop(&mut self) {
        let pid = fs::read_to_string(self.path("/run/pwhash.pid")).ok();
        if let Some(pid) = pid.and_then(|pid| pid.trim().parse().ok()) {
            let _ =
                nix::sys::signal::kill(nix::unistd::Pid::from_raw(pid), nix::sys::signal::SIGKILL);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
