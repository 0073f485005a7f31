//! PostgreSQL servers of our own, each in a scratch directory and on a loopback address.

use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::run;

/// PostgreSQL refuses to run as root, and pwhash trusts only a system account to be the server.
const DAEMON: u32 = 1;

/// The superuser `pwhash` needs no password on the Unix socket, and [`Server::PASSWORD`] over TCP.
pub struct Server {
    pub folder: PathBuf,
    pub address: String,
    pub port: u16,
    /// Stops the server and removes its directory when its input closes, so also if we are killed.
    keeper: Child,
}

fn program(name: &str) -> PathBuf {
    // Debian keeps the server's programs off the PATH.
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let paths = versions.map(|version| version.path().join("bin").join(name));
    paths.filter(|path| path.with_file_name("initdb").exists()).max().unwrap_or(name.into())
}

impl Server {
    pub const PASSWORD: &str = "database-secret";

    /// `settings` are lines for postgresql.conf.
    pub fn start(settings: &str) -> Server {
        let server = Server::reserve();
        fs::write(server.folder.join("password"), Server::PASSWORD).unwrap();
        let options = "-D data -U pwhash --pwfile password --auth-local trust --auth-host scram-sha-256 -E UTF8 --no-locale --no-sync";
        run(server.command(program("initdb")).args(options.split(' ')), "").ok();
        server.configure(settings);
        server.control("start");
        server
    }

    /// A copy that follows this server by streaming replication.
    pub fn standby(&self) -> Server {
        let standby = Server::reserve();
        let options = ["-D", "data", "-R", "-c", "fast", "--no-sync", "-d", &self.url()];
        run(standby.command(program("pg_basebackup")).args(options), "").ok();
        standby.configure("");
        standby.control("start");
        standby
    }

    fn reserve() -> Server {
        let (folder, (address, port)) = (scratch_directory("pwhash-pg-"), free_address());
        let mut keeper = command_in(&folder, "sh");
        keeper.args(["-c", r#"read -r _; "$0" stop -s -m immediate -D data; rm -rf "$1""#]);
        keeper.arg(program("pg_ctl")).arg(&folder).process_group(0);
        let keeper = keeper
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        Server { folder, address, port, keeper }
    }

    /// Adds lines to postgresql.conf. They apply from the next start.
    pub fn configure(&self, settings: &str) {
        let Server { folder, address, port, .. } = self;
        let path = folder.join("data/postgresql.conf");
        let ours = format!(
            "listen_addresses = '{address}'\nport = {port}\nunix_socket_directories = '{}'\nfsync = off",
            folder.display()
        );
        fs::write(&path, format!("{}\n{ours}\n{settings}\n", fs::read_to_string(&path).unwrap()))
            .unwrap();
    }

    /// A command that runs as the server's user, in its directory.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        command_in(&self.folder, program)
    }

    /// `start`, `stop`, `restart` or `promote`. Returns when that is done.
    pub fn control(&self, action: &str) {
        let ran = run(
            self.command(program("pg_ctl")).args([action, "-w", "-D", "data", "-l", "log"]),
            "",
        );
        assert_eq!(
            ran.code,
            0,
            "{ran:?}\n{}",
            fs::read_to_string(self.folder.join("log")).unwrap_or_default()
        );
    }

    /// The database `postgres`, by the Unix socket. More parameters may follow, each after an `&`.
    pub fn url(&self) -> String {
        format!("postgresql://pwhash@/postgres?host={}&port={}", self.folder.display(), self.port)
    }

    /// Waits until this standby has all that `primary` has committed.
    pub fn catch_up(&self, primary: &Server) {
        let position = psql(&primary.url(), "SELECT pg_current_wal_lsn()");
        let end = Instant::now() + Duration::from_secs(60);
        while psql(&self.url(), &format!("SELECT pg_last_wal_replay_lsn() >= '{position}'")) != "t"
        {
            assert!(Instant::now() < end, "the standby does not follow");
            thread::sleep(Duration::from_millis(20));
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.keeper.wait();
    }
}

/// No other socket has this address, so the port stays free until a server takes it.
pub(crate) fn free_address() -> (String, u16) {
    static SERVERS: AtomicU8 = AtomicU8::new(2);
    let [.., high, low] = std::process::id().to_be_bytes();
    let address = format!("127.{}.{high}.{low}", SERVERS.fetch_add(1, Ordering::Relaxed));
    let port = TcpListener::bind((address.as_str(), 0)).unwrap().local_addr().unwrap().port();
    (address, port)
}

/// For a server's user. It is under /tmp, since a socket's path must be short.
pub(crate) fn scratch_directory(prefix: &str) -> PathBuf {
    let directory = tempfile::Builder::new().prefix(prefix).tempdir_in("/tmp").unwrap().keep();
    if nix::unistd::geteuid().is_root() {
        std::os::unix::fs::chown(&directory, Some(DAEMON), Some(DAEMON)).unwrap();
    }
    directory
}

pub(crate) fn command_in(folder: &Path, program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    command.current_dir(folder).env_clear().env("PATH", "/usr/bin:/bin");
    if nix::unistd::geteuid().is_root() {
        command.uid(DAEMON).gid(DAEMON);
    }
    command
}

/// Runs `sql` with psql, and gives its rows, with `|` between the columns.
#[track_caller]
pub fn psql(url: &str, sql: &str) -> String {
    let mut psql = Command::new(program("psql"));
    psql.env_clear().env("PGCLIENTENCODING", "UTF8").args(["-XqAt", "-v", "ON_ERROR_STOP=1", url]);
    run(&mut psql, sql).ok().trim_end().to_owned()
}
