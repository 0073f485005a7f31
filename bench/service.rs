//! Logins through `pwhash serve`, from a database server on the same machine.

use std::cell::Cell;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use pwhash_tests::fixtures::SHA1;
use pwhash_tests::postgres::{Server, psql};
use pwhash_tests::{PWHASH, Running, mysql};

use crate::login::{Service, pwhash};
use crate::table::{self, figure, grouped};
use crate::timing::{race, rate};
use crate::users::name;
use crate::work::PASSWORD;

const USERS: usize = 1_000_000;

pub(crate) fn on_databases() {
    on_postgresql();
    on_mariadb();
}

/// Without `always`, root's logins would each start a worker instead. The account index is left
/// alone, so that no reading of every user runs beside the logins.
fn configure(url: &str, more: &str) {
    let serve = "[serve]\nalways = true\nsync_seconds = 0";
    fs::create_dir_all("/etc/pwhash").unwrap();
    fs::write("/etc/pwhash/pwhash.toml", format!("store = \"{url}\"\n{more}\n{serve}\n")).unwrap();
}

pub(crate) fn serve() -> Running {
    let mut daemon =
        Running(Command::new(PWHASH).arg("serve").stderr(Stdio::piped()).spawn().unwrap());
    let mut line = String::new();
    BufReader::new(daemon.0.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert!(line.contains("listening on"), "{line}");
    daemon
}

/// Logs in another user at each call. Each process strides through them in its own way.
fn striding(service: &Service, users: usize) -> impl Fn() {
    let last = Cell::new(0);
    move || {
        last.set((last.get() + 7919 * std::process::id() as usize + 1) % users);
        service.admit(&name(last.get() + 1));
    }
}

fn on_postgresql() {
    let server = Server::start("");
    configure(&server.url(), "");
    // The first write makes the schema. The hash costs a microsecond, so all else is what is timed.
    pwhash(&["user", "add", &name(1), "--hash", SHA1]);
    let rest = format!(
        "SELECT 'user' || lpad(n::text, 7, '0'), '{SHA1}' FROM generate_series(2, {USERS}) n"
    );
    psql(
        &server.url(),
        &format!(
            "INSERT INTO users (username, password) {rest}; VACUUM ANALYZE users; CHECKPOINT;"
        ),
    );

    let (_daemon, service) = (serve(), Service::ours(""));
    let login = striding(&service, USERS);
    let time = race(1000, &[&login])[0].median();
    table::start(
        "Through the service, from PostgreSQL",
        &["users", "logins a second", "one login without its hash, ms"],
    );
    table::row(&[&grouped(USERS), &figure(rate(&login)), &figure(time)]);
    table::end();
}

fn on_mariadb() {
    const USERS: usize = 100_000;
    let server = mysql::Server::start();
    // Hex SHA-1 is the cheapest hash that both modules read.
    server.sql(
        "mysql",
        &format!(
            "CREATE DATABASE site; USE site;
            CREATE TABLE users (id int PRIMARY KEY, username varchar(64) UNIQUE, password varchar(255))
            SELECT seq AS id, concat('user', lpad(seq, 7, '0')) AS username, sha1('{PASSWORD}') AS password
            FROM seq_1_to_{USERS}"
        ),
    );
    configure(&server.url("site"), "unprefixed = \"sha1\"");
    let (_daemon, ours) = (serve(), Service::ours(""));
    let theirs = Service::new(&format!(
        "pam_mysql.so user=pwhash passwd={} host={} db=site table=users usercolumn=username \
        passwdcolumn=password crypt=sha1",
        mysql::Server::PASSWORD,
        server.socket()
    ));
    let times = race(1000, &[&striding(&ours, USERS), &striding(&theirs, USERS)]);
    let (ours, theirs) = (times[0].median(), times[1].median());
    table::start(
        "Through the service, from MariaDB",
        &["users", "one login without its hash, ms", "pam_mysql, ms"],
    );
    table::row(&[&grouped(USERS), &figure(ours), &figure(theirs)]);
    table::end();
}

/// A login with the default hash, and requests to a real nginx, without the cache and with it.
pub(crate) fn with_a_cache() {
    let configure = |seconds: u32| {
        let serve = format!(
            "[serve]\nalways = true\nverifiers = ['www-data']\ncache_seconds = {seconds}\n"
        );
        fs::create_dir_all("/etc/pwhash").unwrap();
        fs::write("/etc/pwhash/pwhash.toml", serve).unwrap();
    };
    configure(0);
    let hash = pwhash_tests::run(Command::new(PWHASH).arg("hash"), PASSWORD).ok();
    pwhash(&["user", "add", &name(1), "--hash", hash.trim()]);
    let (_daemon, service, _nginx) = (serve(), Service::ours(""), nginx());
    let [first, again] = [0, 600].map(|seconds| {
        configure(seconds);
        (race(21, &[&|| service.admit(&name(1))])[0].median(), requests_a_second())
    });
    table::start("The cache", &["default Argon2id", "no cache", "cached", "times faster"]);
    let factor = first.0 / again.0;
    table::row(&["one login, ms", &figure(first.0), &figure(again.0), &figure(factor)]);
    table::row(&[
        "nginx, requests a second",
        &figure(first.1),
        &figure(again.1),
        &figure(again.1 / first.1),
    ]);
    table::end();
}

const NGINX: &str = "127.0.0.1:18457";

fn nginx() -> Running {
    let stack = format!("auth required {0}\naccount required {0}\n", pwhash_tests::MODULE);
    for (path, text) in [
        ("/etc/pam.d/nginx", stack),
        ("/run/www/index.html", "welcome".into()),
        (
            "/etc/nginx/nginx.conf",
            format!(
                "load_module /usr/lib/nginx/modules/ngx_http_auth_pam_module.so;
                daemon off; master_process off; pid /run/www/pid; error_log stderr; events {{}}
                http {{ access_log off; server {{
                    listen {NGINX}; root /run/www; auth_pam Members; auth_pam_service_name nginx; }} }}"
            ),
        ),
        ("/var/lib/nginx/unused", String::new()),
    ] {
        fs::create_dir_all(std::path::Path::new(path).parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let server = Running(Command::new("/usr/sbin/nginx").args(["-e", "stderr"]).spawn().unwrap());
    let is_up = |_: &u32| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        std::net::TcpStream::connect(NGINX).is_ok()
    };
    (0..100).find(is_up).expect("nginx does not listen");
    server
}

fn requests_a_second() -> f64 {
    let login = format!("{}:{PASSWORD}", name(1));
    let mut ab = Command::new("ab");
    ab.args([
        "-q",
        "-k",
        "-t",
        "5",
        "-c",
        "4",
        "-A",
        &login,
        &format!("http://{NGINX}/index.html"),
    ]);
    let report = pwhash_tests::run(&mut ab, "").ok();
    assert!(!report.contains("Non-2xx"), "{report}");
    let line = report.lines().find_map(|line| line.strip_prefix("Requests per second:")).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}
