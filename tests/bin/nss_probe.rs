//! Calls the NSS library in ways that no stock program does, and fails by a panic or a signal.
//!
//! `nss-probe CASE` runs on a host whose index holds ann, bob and cy, with ann and bob in `dev` and
//! ann also in `ops` and `web`.

use std::ffi::{CStr, c_char, c_int, c_long, c_void};
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fs, ptr, thread};

use libc::{EAGAIN, ENOENT, ERANGE, gid_t, group, passwd, spwd};

const INDEX: &str = "/var/lib/pwhash/accounts";
const TRYAGAIN: c_int = -2;
const NOTFOUND: c_int = 0;
const SUCCESS: c_int = 1;
const CANARY: u8 = 0xa5;

type ByName<T> =
    unsafe extern "C" fn(*const c_char, *mut T, *mut c_char, usize, *mut c_int) -> c_int;
type Next<T> = unsafe extern "C" fn(*mut T, *mut c_char, usize, *mut c_int) -> c_int;
type Initgroups = unsafe extern "C" fn(
    *const c_char,
    gid_t,
    *mut c_long,
    *mut c_long,
    *mut *mut gid_t,
    c_long,
    *mut c_int,
) -> c_int;
/// An entry's strings, or the status and errno.
type Reply = Result<String, (c_int, c_int)>;

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("buffers") => buffers(),
        Some("listing") => listing(),
        Some("initgroups") => initgroups(),
        Some("damage") => damage(),
        Some("descriptors") => descriptors(),
        Some("threads") => threads_and_forks(),
        Some("cancel") => cancel(),
        Some("atexit") => at_exit(),
        other => panic!("no such case: {other:?}"),
    }
}

fn export<F: Copy>(name: &str) -> F {
    let name = format!("_nss_pwhash_{name}\0");
    // SAFETY: both names are C strings, and each caller gives the export's type as in nss.h.
    unsafe {
        let library = libc::dlopen(c"libnss_pwhash.so.2".as_ptr(), libc::RTLD_NOW);
        let function = libc::dlsym(library, name.as_ptr().cast());
        assert!(!library.is_null() && !function.is_null(), "{name}");
        std::mem::transmute_copy(&function)
    }
}

trait Entry {
    fn strings(&self) -> Vec<*mut c_char>;
}

impl Entry for passwd {
    fn strings(&self) -> Vec<*mut c_char> {
        vec![self.pw_name, self.pw_passwd, self.pw_dir]
    }
}

impl Entry for spwd {
    fn strings(&self) -> Vec<*mut c_char> {
        vec![self.sp_namp, self.sp_pwdp]
    }
}

impl Entry for group {
    fn strings(&self) -> Vec<*mut c_char> {
        assert!(self.gr_mem.is_aligned());
        // SAFETY: the array ends in a null pointer, and the buffer that holds it is alive.
        let members =
            (0..).map(|at| unsafe { *self.gr_mem.add(at) }).take_while(|it| !it.is_null());
        [self.gr_name, self.gr_passwd].into_iter().chain(members).collect()
    }
}

/// Makes a call with `length` bytes that start `offset` past an aligned address, and checks that
/// it wrote nowhere else and that its strings lie there.
fn call<T: Entry>(
    offset: usize,
    length: usize,
    function: impl Fn(*mut T, *mut c_char, usize, *mut c_int) -> c_int,
) -> Reply {
    let (mut memory, start) = (vec![CANARY; length + 64], 16 + offset);
    let (mut entry, mut errno) = (MaybeUninit::uninit(), 0);
    let status =
        function(entry.as_mut_ptr(), memory[start..].as_mut_ptr().cast(), length, &mut errno);
    assert!(memory[..start].iter().chain(&memory[start + length..]).all(|byte| *byte == CANARY));
    if status != SUCCESS {
        return Err((status, errno));
    }
    let buffer = &memory[start..start + length];
    let text = |string: *mut c_char| {
        CStr::from_bytes_until_nul(&buffer[string.addr() - buffer.as_ptr().addr()..])
            .unwrap()
            .to_str()
            .unwrap()
    };
    // SAFETY: success means that the entry is filled.
    let entry = unsafe { entry.assume_init() };
    Ok(entry.strings().into_iter().map(text).collect::<Vec<_>>().join(" "))
}

fn by_name<T: Entry>(function: &str, name: &CStr, offset: usize, length: usize) -> Reply {
    let function: ByName<T> = export(function);
    // SAFETY: `call` gives valid pointers.
    call(offset, length, |entry, buffer, length, errno| unsafe {
        function(name.as_ptr(), entry, buffer, length, errno)
    })
}

fn buffers() {
    fn each_size<T: Entry>(function: &str, name: &CStr, expected: &str) {
        for offset in 0..8 {
            let replies: Vec<_> =
                (0..200).map(|length| by_name::<T>(function, name, offset, length)).collect();
            let (short, enough) = replies.split_at(replies.iter().position(Result::is_ok).unwrap());
            assert!(
                !short.is_empty() && short.iter().all(|it| *it == Err((TRYAGAIN, ERANGE))),
                "{short:?}"
            );
            assert!(enough.iter().all(|it| it.as_deref() == Ok(expected)), "{enough:?}");
            assert_eq!(by_name::<T>(function, c"nemo", offset, 0), Err((NOTFOUND, ENOENT)));
        }
    }
    each_size::<passwd>("getpwnam_r", c"ann", "ann x /home/ann");
    each_size::<spwd>("getspnam_r", c"ann", "ann *");
    each_size::<group>("getgrnam_r", c"dev", "dev * ann bob");
    each_size::<group>("getgrnam_r", c"cy", "cy *");
}

/// Every entry is first asked for with every buffer that is too short.
fn listing() {
    fn names<T: Entry>(database: &str) -> String {
        let next: Next<T> = export(&format!("get{database}ent_r"));
        let rewind: extern "C" fn(c_int) -> c_int = export(&format!("set{database}ent"));
        let ask = |length| {
            // SAFETY: `call` gives valid pointers.
            call(1, length, |entry, buffer, length, errno| unsafe {
                next(entry, buffer, length, errno)
            })
        };
        ask(999).unwrap();
        assert_eq!(rewind(0), SUCCESS);
        let fitted =
            || (0..999).map(ask).find(|reply| *reply != Err((TRYAGAIN, ERANGE))).unwrap().ok();
        let mut names: Vec<_> =
            std::iter::from_fn(fitted).map(|it| it.split(' ').next().unwrap().to_owned()).collect();
        assert_eq!(ask(999), Err((NOTFOUND, 0)), "the end of the list leaves errno alone");
        names.sort();
        names.join(" ")
    }
    assert_eq!(names::<passwd>("pw"), "ann bob cy");
    assert_eq!(names::<spwd>("sp"), "ann bob cy");
    assert_eq!(names::<group>("gr"), "ann bob cy dev ops web");
}

fn initgroups() {
    let function: Initgroups = export("initgroups_dyn");
    // SAFETY: the array comes from malloc, and starts full with one gid, as glibc's may.
    let groups = |primary, limit| unsafe {
        let (mut used, mut capacity, mut gids) = (1, 1, libc::malloc(4).cast::<gid_t>());
        gids.write(7);
        assert_eq!(
            function(c"ann".as_ptr(), primary, &mut used, &mut capacity, &mut gids, limit, &mut 0),
            SUCCESS
        );
        assert!(used <= capacity && libc::malloc_usable_size(gids.cast()) >= 4 * capacity as usize);
        let found = std::slice::from_raw_parts(gids, used as usize).to_vec();
        libc::free(gids.cast());
        found
    };
    let all = groups(7, -1);
    assert_eq!((all.len(), all[0]), (4, 7));
    assert_eq!(groups(7, 0), all);
    assert_eq!(groups(7, 3), all[..3]);
    assert_eq!(groups(7, 1), [7]);
    assert_eq!(groups(all[2], -1), [7, all[1], all[3]]);
}

/// Cuts the index at every length, and corrupts every byte of it.
fn damage() {
    let ask = || {
        [
            by_name::<passwd>("getpwnam_r", c"ann", 0, 999),
            by_name::<group>("getgrnam_r", c"dev", 0, 999),
        ]
    };
    let (good, right) = (fs::read(INDEX).unwrap(), ask());
    for place in 0..good.len() {
        fs::write(INDEX, &good[..place]).unwrap();
        assert_eq!(ask(), [Err((-1, ENOENT)), Err((-1, ENOENT))], "cut at {place}");
        let mut bytes = good.clone();
        bytes[place] ^= 0xff;
        fs::write(INDEX, bytes).unwrap();
        // "Buffer too short" would have glibc double its buffer until memory runs out.
        for (reply, right) in ask().iter().zip(&right) {
            assert!(reply == right || matches!(reply, Err((_, ENOENT))), "byte {place}: {reply:?}");
        }
    }
}

fn descriptors() {
    let open_files = || fs::read_dir("/proc/self/fd").unwrap().count();
    let before = open_files();
    assert!(ann_is_found());
    assert_eq!(open_files(), before);
    nix::sys::resource::setrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE, 0, 0).unwrap();
    assert_eq!(by_name::<passwd>("getpwnam_r", c"ann", 0, 999), Err((TRYAGAIN, EAGAIN)));
}

/// By way of glibc.
fn ann_is_found() -> bool {
    nix::unistd::User::from_name("ann")
        .is_ok_and(|user| user.is_some_and(|user| user.dir.as_os_str() == "/home/ann"))
}

/// Forks while other threads look users up and the index is being replaced.
fn threads_and_forks() {
    let (done, bytes) = (AtomicBool::new(false), fs::read(INDEX).unwrap());
    // The child calls the library itself: glibc's own locks are not under test.
    let function: ByName<passwd> = export("getpwnam_r");
    assert!(ann_is_found());
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    assert!(ann_is_found());
                }
            });
        }
        let statuses = (0..30).map(|_| {
            fs::write("/var/lib/pwhash/next", &bytes).unwrap();
            fs::rename("/var/lib/pwhash/next", INDEX).unwrap();
            let (mut entry, mut buffer, mut status) = (MaybeUninit::uninit(), [0; 999], -1);
            // SAFETY: the child makes one call with valid pointers, and ends; a hang ends in SIGALRM.
            unsafe {
                let child = libc::fork();
                if child == 0 {
                    libc::alarm(60);
                    libc::_exit(
                        function(
                            c"ann".as_ptr(),
                            entry.as_mut_ptr(),
                            buffer.as_mut_ptr(),
                            999,
                            &mut 0,
                        ) - SUCCESS,
                    );
                }
                libc::waitpid(child, &mut status, 0);
            }
            status
        });
        let statuses: Vec<_> = statuses.collect();
        done.store(true, Relaxed);
        assert_eq!(statuses, [0; 30]);
    });
}

/// A thread with a cancellation pending gets its answer, where an unwind would abort the process.
fn cancel() {
    extern "C" fn look_up(function: *mut c_void) -> *mut c_void {
        let (mut entry, mut buffer) = (MaybeUninit::uninit(), [0; 999]);
        // SAFETY: `function` points to the export, and the thread ends with no cancellation point.
        let status = unsafe {
            libc::pthread_cancel(libc::pthread_self());
            (*function.cast::<ByName<passwd>>())(
                c"ann".as_ptr(),
                entry.as_mut_ptr(),
                buffer.as_mut_ptr(),
                999,
                &mut 0,
            )
        };
        ptr::without_provenance_mut(status as usize)
    }
    let (mut function, mut thread, mut status) =
        (export::<ByName<passwd>>("getpwnam_r"), 0, ptr::null_mut());
    // SAFETY: `function` outlives the thread, which is joined.
    unsafe {
        assert_eq!(
            libc::pthread_create(&mut thread, ptr::null(), look_up, (&raw mut function).cast()),
            0
        );
        libc::pthread_join(thread, &mut status);
    }
    assert_eq!(status.addr(), SUCCESS as usize);
}

/// The handler runs after the main thread's destructors, and alone can make the status 0.
fn at_exit() {
    extern "C" fn look_up() {
        // SAFETY: `_exit` asks nothing of its caller.
        unsafe { libc::_exit(c_int::from(!ann_is_found())) }
    }
    // SAFETY: the handler is a function of this program.
    unsafe { libc::atexit(look_up) };
    assert!(ann_is_found());
    std::process::exit(3);
}
