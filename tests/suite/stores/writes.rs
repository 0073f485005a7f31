//! Whatever happens to a writer, the store is the old one or the new one.

use std::fs;
use std::process::Stdio;

use pwhash_tests::code::*;
use pwhash_tests::{Host, PWHASH, WWW_DATA};

use super::{FOLDER, HASH, STORES, argument, host_with_ann, many, user};

fn count(host: &Host, store: &str) -> usize {
    host.pwhash(&["--store", store, "export", "--to", "flat"], "").ok().lines().count()
}

#[test]
fn twenty_writers_at_once_all_land_even_in_a_store_that_none_found() {
    let host = Host::new();
    for store in STORES {
        let start = |number| {
            let mut command = host.command(PWHASH);
            command.args([
                "--store",
                store,
                "user",
                "add",
                &format!("user{number}"),
                "--hash",
                HASH,
            ]);
            command.stderr(Stdio::piped()).spawn().unwrap()
        };
        for writer in Vec::from_iter((0..20).map(start)) {
            let output = writer.wait_with_output().unwrap();
            assert!(output.status.success(), "{output:?}");
        }
        assert_eq!(count(&host, store), 20);
    }
    assert_eq!(host.sh(&format!("cd {FOLDER}; stat -c %a $(ls -A)")).ok(), "600\n".repeat(4));
}

/// strace kills the writer or its worker as it enters each of its calls that changes the disk, one run for each.
#[test]
fn a_writer_killed_at_any_step_leaves_the_old_store_or_the_new() {
    let host = host_with_ann();
    host.write("/run/more", many(50));
    for store in STORES {
        let (original, mut seen) = (fs::read(host.path(store)).unwrap(), Vec::new());
        for calls in ["write,pwrite64", "fchown,fchmod", "fsync,fdatasync", "/^rename", "/^unlink"]
        {
            for nth in 1.. {
                let strace =
                    format!("strace -f -o /dev/null -e inject={calls}:signal=KILL:when={nth}");
                let ended = host.sh(&format!("{strace} pwhash --store {store} import /run/more"));
                host.auth(&argument(store), "ann", "right").expect(SUCCESS, "");
                seen.push((ended.code == 0, count(&host, store)));
                user(&host, store, &["disable", "ann"]).ok();
                fs::write(host.path(store), &original).unwrap();
                if ended.code == 0 {
                    break;
                }
                assert!(matches!(ended.code, -1 | 2 | 137), "{ended:?}");
            }
        }
        seen.sort_unstable();
        seen.dedup();
        assert_eq!(seen, [(false, 1), (false, 51), (true, 51)], "{store}");
    }
    assert_eq!(fs::read_dir(host.path(FOLDER)).unwrap().count(), 4);
}

#[test]
fn a_full_disk_leaves_the_old_store() {
    let host = host_with_ann();
    host.write("/run/more", many(5000));
    for store in STORES {
        let script = format!(
            "mkdir -p /run/small; mount -t tmpfs -o size=64k,mode=755 none /run/small; cd /run/small; cp {store} .
             pwhash --store \"$(ls)\" import /run/more || {{ cmp * {store} && ls -A | wc -l; }}"
        );
        assert_eq!(host.sh(&script).fails(0, "free disk space").stdout, "1\n");
    }
}

#[test]
fn owner_mode_and_links_survive_a_change() {
    let host = host_with_ann();
    for (number, store) in STORES.into_iter().enumerate() {
        let link = format!("/etc/link{number}");
        host.sh(&format!(
            "chown {WWW_DATA}:{WWW_DATA} {store}; chmod 440 {store}; ln -s ..{store} {link}"
        ))
        .ok();
        user(&host, &link, &["disable", "ann"]).ok();
        assert_eq!(
            host.sh(&format!("readlink {link}; stat -c '%u:%g %a' {store}")).ok(),
            format!("..{store}\n33:33 440\n")
        );
        host.account(&argument(store), "ann").expect(ACCT_EXPIRED, "disabled");
    }
}

#[test]
fn a_text_file_that_is_itself_a_mount_is_refused_with_the_cure() {
    let host = host_with_ann();
    for store in &STORES[..3] {
        let before = host.read(store);
        host.sh(&format!("mount --bind {store} {store}; pwhash --store {store} user disable ann"))
            .fails(2, "mount its directory");
        assert_eq!(host.read(store), before);
    }
}

#[test]
fn apache_still_reads_a_file_that_we_have_changed() {
    let host = Host::new();
    host.sh("htpasswd -cbB /run/htpasswd ann right; htpasswd -bm /run/htpasswd bob right").ok();
    user(&host, "/run/htpasswd", &["set", "ann", "--expires", "2099-01-01"]).ok();
    host.pwhash(&["--store", "/run/htpasswd", "user", "passwd", "bob"], "other\n").ok();
    host.sh("htpasswd -vb /run/htpasswd bob other").ok();
    assert!(host.read("/run/htpasswd").contains("::::::47117:\n"));
}
