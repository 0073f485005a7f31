//! What a hash may not do to its host: abort, leave secrets or threads behind, or take its signals.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::cpu::Cpu;
use crate::{Argon2, Argon2Variant, BcryptKey, Error, Yescrypt};

const SECRET: &[u8] = b"correct horse";

fn argon2_costs(memory_kib: u32) -> Argon2 {
    Argon2 { variant: Argon2Variant::Argon2id, version: 19, memory_kib, passes: 1, lanes: 4 }
}

fn argon2(cpu: Cpu, memory_kib: u32) -> Result<[u8; 32], Error> {
    let mut key = [0; 32];
    crate::argon2::hash(cpu, &argon2_costs(memory_kib), SECRET, b"saltsalt", &mut key).map(|()| key)
}

fn yescrypt_costs(flags: u32, log_n: u32) -> Yescrypt {
    Yescrypt { flags, log_n, r: 8, p: 1, t: 0 }
}

fn yescrypt(cpu: Cpu, flags: u32, log_n: u32) -> Result<(), Error> {
    crate::scrypt::hash(cpu, &yescrypt_costs(flags, log_n), SECRET, b"", &mut [0; 32])
}

/// Runs `test` in a child process, whose limits touch no other test.
fn in_child(test: impl FnOnce()) {
    let mut status = -1;
    // SAFETY: the child takes no lock but malloc's, which glibc resets, and never returns.
    unsafe {
        match libc::fork() {
            0 => libc::_exit(catch_unwind(AssertUnwindSafe(test)).is_err().into()),
            child => assert_eq!(libc::waitpid(child, &mut status, 0), child),
        }
    }
    assert_eq!(status, 0, "the child failed; --nocapture shows why");
}

/// From now on, the system call fails in this process.
fn refuse(call: libc::c_long) {
    let step = |code: u32, jf, k| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut steps = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        step(libc::BPF_JMP | libc::BPF_JEQ, 1, call as u32),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ERRNO | libc::EAGAIN as u32),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let filter = libc::sock_fprog { len: 4, filter: steps.as_mut_ptr() };
    // SAFETY: the filter points to as many steps as it says.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &filter), 0);
    }
}

/// The first word after `key` in this thread's status.
fn status(key: &str) -> String {
    let text = fs::read_to_string("/proc/thread-self/status").unwrap();
    text.split_whitespace().skip_while(|word| *word != key).nth(1).unwrap().to_owned()
}

#[test]
fn a_hash_needs_little_beyond_its_memory_and_fails_cleanly_without() {
    in_child(|| {
        let before = status("VmSize:");
        let limit = (before.parse::<libc::rlim_t>().unwrap() + (68 << 10)) << 10;
        // SAFETY: the argument is a valid limit.
        let outcome = unsafe {
            libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur: limit, rlim_max: limit })
        };
        assert_eq!(outcome, 0);
        for cpu in Cpu::all() {
            assert_eq!(
                [argon2(cpu, 1 << 17).map(drop), yescrypt(cpu, 0, 17), yescrypt(cpu, 0xb6, 17)],
                [Err(Error::NoMemory); 3]
            );
            assert!(argon2(cpu, 1 << 16).is_ok(), "{cpu:?}");
        }
        assert_eq!(status("VmSize:"), before);
    });
}

#[test]
fn working_memory_and_helpers_stacks_are_wiped_and_left_out_of_core_dumps() {
    in_child(|| {
        let undumped = || {
            let text = fs::read_to_string("/proc/self/smaps").unwrap();
            let ranges = text.lines().filter_map(|line| line.split_once(' ')?.0.split_once('-'));
            let flags = text.lines().filter(|line| line.starts_with("VmFlags:"));
            let ours = ranges
                .zip(flags)
                .filter(|(_, flags)| flags.contains(" wr") && flags.contains(" dd"));
            let ours = ours.map(|((start, end), _)| {
                [start, end].map(|hex| usize::from_str_radix(hex, 16).unwrap())
            });
            ours.map(|[start, end]| {
                // SAFETY: the range is mapped and writable, and this process has one thread.
                unsafe { std::slice::from_raw_parts_mut(start as *mut u8, end - start) }
            })
            .collect::<Vec<_>>()
        };
        let size = || undumped().iter().map(|bytes| bytes.len()).sum::<usize>();
        // These are the stacks of other tests' threads, which the fork left behind.
        undumped().into_iter().for_each(|bytes| bytes.fill(0));
        let before = size();
        refuse(libc::SYS_munmap);
        for cpu in Cpu::all() {
            argon2(cpu, 8192)
                .and(argon2(cpu, 32768))
                .and(yescrypt(cpu, 0, 10))
                .and(yescrypt(cpu, 0xb6, 10))
                .unwrap();
        }
        assert!(size() - before >= Cpu::all().len() * (42 << 20));
        assert!(undumped().iter().all(|bytes| bytes.iter().all(|byte| *byte == 0)));
    });
}

#[test]
fn a_forked_child_does_not_inherit_working_memory() {
    let mut pages = crate::memory::Pages::<u8>::new(4 << 20).unwrap();
    pages.fill(1);
    let start = pages.as_mut_ptr().cast();
    // SAFETY: this advice changes nothing, and fails where nothing is mapped.
    let is_mapped = || unsafe { libc::madvise(start, 4 << 20, libc::MADV_NORMAL) } == 0;
    assert!(is_mapped());
    in_child(|| assert!(!is_mapped()));
}

#[test]
fn the_callers_stack_is_left_blank() {
    const DEPTH: usize = 128 << 10;
    /// What the frames above the kernel's take, and those of reading the stack.
    const NEAR: usize = 1024;
    #[inline(never)]
    fn blank() {
        std::hint::black_box(&mut [0u8; DEPTH + NEAR]);
    }
    #[inline(never)]
    fn residue(hash: fn()) -> usize {
        let (memory, mut stack) = (File::open("/proc/self/mem").unwrap(), vec![0; DEPTH - NEAR]);
        blank();
        hash();
        memory.read_exact_at(&mut stack, ((&raw const memory).addr() - DEPTH) as u64).unwrap();
        stack.iter().filter(|byte| **byte != 0).count()
    }
    let hashes: [fn(); 10] = [
        || crate::argon2(&argon2_costs(8192), SECRET, b"saltsalt", &mut [0; 32]).unwrap(),
        || crate::memory::scrubbed(|| argon2(Cpu::all()[0], 64).map(drop)).unwrap(),
        || crate::yescrypt(&yescrypt_costs(0, 4), SECRET, b"", &mut [0; 32]).unwrap(),
        || crate::yescrypt(&yescrypt_costs(0xb6, 4), SECRET, b"", &mut [0; 32]).unwrap(),
        || crate::pbkdf2_sha1(SECRET, b"", 2, &mut [0; 32]),
        || crate::pbkdf2_sha256(SECRET, b"", 2, &mut [0; 32]),
        || crate::pbkdf2_sha512(SECRET, b"", 2, &mut [0; 32]),
        || _ = std::hint::black_box(crate::sha256_crypt(SECRET, b"", 1000)),
        || _ = std::hint::black_box(crate::sha512_crypt(SECRET, b"", 1000)),
        || _ = std::hint::black_box(crate::bcrypt(1, &[0; 16], SECRET, BcryptKey::Standard)),
    ];
    // The call that wipes leaves its own return address.
    let residues = hashes.map(residue);
    assert!(residues.iter().all(|bytes| *bytes <= 32), "{residues:?}");
    // Unwiped, bcrypt leaves its state, which is half as large in the blowfish crate.
    let state = if cfg!(feature = "off") { 2048 } else { 4096 };
    assert!(
        residue(|| _ =
            std::hint::black_box(crate::bcrypt::hash(1, &[0; 16], SECRET, BcryptKey::Standard)))
            > state
    );
}

#[cfg(not(feature = "off"))]
mod threads {
    use std::sync::{Barrier, Mutex};

    use super::*;
    use crate::argon2::threads::Threads;

    #[test]
    fn helpers_block_signals_and_the_caller_keeps_its_mask() {
        let (before, together, masks) =
            (status("SigBlk:"), Barrier::new(3), Mutex::new(Vec::new()));
        Threads::new(3).for_each(3, 3, &|_| {
            together.wait();
            masks.lock().unwrap().push(status("SigBlk:"));
        });
        let mut masks = masks.into_inner().unwrap();
        masks.sort();
        // All but SIGKILL, SIGSTOP and the two that glibc keeps.
        assert_eq!(masks, [&before, "fffffffe7ffbfeff", "fffffffe7ffbfeff"]);
    }

    #[test]
    fn where_no_thread_can_start_the_caller_does_it_all() {
        let expected = argon2(Cpu::all()[0], 16384);
        in_child(|| {
            refuse(libc::SYS_clone3);
            refuse(libc::SYS_clone);
            let done = Mutex::new(Vec::new());
            Threads::new(4).for_each(5, 2, &|task| {
                done.lock().unwrap().push((task, status("Threads:").parse().unwrap()))
            });
            assert_eq!(done.into_inner().unwrap(), [0, 1, 2, 3, 4].map(|task| (task, 1)));
            assert_eq!(argon2(Cpu::detect(), 16384), expected);
        });
    }

    #[test]
    fn no_task_starts_before_the_step_before_it_is_complete() {
        let ended = Mutex::new(Vec::new());
        Threads::new(4).for_each(12, 3, &|task| {
            let earlier = task - task % 3;
            assert!((0..earlier).all(|other| ended.lock().unwrap().contains(&other)), "{task}");
            if task % 3 == 0 {
                std::thread::sleep(std::time::Duration::from_millis(20));
            }
            ended.lock().unwrap().push(task);
        });
        assert_eq!(ended.into_inner().unwrap().len(), 12);
    }

    #[test]
    fn a_thread_that_may_not_sleep_still_waits() {
        in_child(|| {
            refuse(libc::SYS_nanosleep);
            refuse(libc::SYS_clock_nanosleep);
            let ended = Mutex::new(Vec::new());
            Threads::new(2).for_each(2, 1, &|task| {
                let start = std::time::Instant::now();
                while task == 0 && start.elapsed().as_millis() < 300 {}
                ended.lock().unwrap().push(task);
            });
            assert_eq!(ended.into_inner().unwrap(), [0, 1]);
        });
    }

    #[test]
    #[should_panic = "a task of the hash panicked"]
    fn a_helpers_panic_comes_out_on_the_callers_thread() {
        let together = Barrier::new(2);
        Threads::new(2).for_each(2, 2, &|_| {
            together.wait();
            std::panic::resume_unwind(Box::new(()));
        });
    }
}
