//! MariaDB servers of our own, each in a scratch directory and on a loopback address.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::postgres::{command_in, free_address, scratch_directory};
use crate::{Ran, run};

/// Small, and never waiting for the disk.
const OPTIONS: &str = "--innodb-log-file-size=16M --innodb-flush-log-at-trx-commit=0 \
    --innodb-flush-method=nosync --skip-innodb-use-native-aio --skip-name-resolve";

/// The superuser `pwhash` has [`Server::PASSWORD`]. As in Debian, root needs none on the Unix socket.
pub struct Server {
    pub directory: PathBuf,
    pub address: String,
    pub port: u16,
    /// Ends the server and removes its directory when its input closes, so also if we are killed.
    keeper: Child,
}

impl Server {
    pub const PASSWORD: &str = "database-secret";

    pub fn start() -> Server {
        let (directory, (address, port)) = (scratch_directory("pwhash-my-"), free_address());
        let keeper = command_in(&directory, "sh")
            .args(["-c", r#"read -r _; kill -KILL "$(cat pid)"; sleep 0.2; rm -rf "$0""#])
            .arg(&directory)
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let server = Server { directory, address, port, keeper };
        let install = format!(
            // A starting server deletes the temporary tables in its tmpdir, whoever's they are.
            "--no-defaults --datadir={0}/data --tmpdir={0} --skip-test-db \
            --auth-root-socket-user=root {OPTIONS}",
            server.directory.display()
        );
        run(server.command("mariadb-install-db").args(install.split_whitespace()), "").ok();
        let superuser = format!(
            "GRANT ALL ON *.* TO pwhash IDENTIFIED BY '{}' WITH GRANT OPTION;\n",
            Self::PASSWORD
        );
        fs::write(server.directory.join("init.sql"), superuser).unwrap();
        server.run("");
        server
    }

    /// Starts a server that is not running, with more `options`, and returns once it answers.
    pub fn run(&self, options: &str) {
        let Server { directory, address, port, .. } = self;
        let line = format!(
            "/usr/sbin/mariadbd --no-defaults --datadir={0}/data --socket={0}/socket \
            --pid-file={0}/pid --init-file={0}/init.sql --tmpdir={0} --bind-address={address} \
            --port={port} {OPTIONS} {options} >> log 2>&1 &",
            directory.display()
        );
        run(self.command("sh").args(["-c", &line]).process_group(0), "").ok();
        self.wait_until(|| self.client("mysql", "SELECT 1").code == 0);
    }

    pub fn stop(&self) {
        self.sql("mysql", "SHUTDOWN");
        self.wait_until(|| !self.directory.join("pid").exists());
    }

    /// Runs `job` while the server's process is stopped, so that it accepts and never answers.
    pub fn while_stalled(&self, job: impl FnOnce()) {
        let signal = |name| {
            run(self.command("sh").args(["-c", r#"kill -"$0" "$(cat pid)""#, name]), "").ok()
        };
        signal("STOP");
        job();
        signal("CONT");
    }

    fn wait_until(&self, holds: impl Fn() -> bool) {
        let end = Instant::now() + Duration::from_secs(120);
        while !holds() {
            let log = || fs::read_to_string(self.directory.join("log")).unwrap_or_default();
            assert!(Instant::now() < end, "{}", log());
            thread::sleep(Duration::from_millis(100));
        }
    }

    /// A command that runs as the server's user, in its directory.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        command_in(&self.directory, program)
    }

    pub fn socket(&self) -> String {
        format!("{}/socket", self.directory.display())
    }

    /// By the Unix socket. More parameters may follow, each after an `&`.
    pub fn url(&self, database: &str) -> String {
        format!("mysql://pwhash:{}@/{database}?socket={}", Self::PASSWORD, self.socket())
    }

    /// Runs `sql` with the server's own client, and gives its rows, with `|` between the columns.
    #[track_caller]
    pub fn sql(&self, database: &str, sql: &str) -> String {
        self.client(database, sql).ok().trim_end().replace('\t', "|")
    }

    pub fn client(&self, database: &str, sql: &str) -> Ran {
        let mut client = self.command("mariadb");
        client.args(["--no-defaults", "-BNr", "--default-character-set=utf8mb4", "-upwhash"]);
        run(client.args([&format!("-p{}", Self::PASSWORD), "-S", &self.socket(), database]), sql)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.keeper.wait();
    }
}
