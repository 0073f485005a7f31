//! The C libraries that we are measured against. They are loaded at run time, so that the
//! benchmark builds without them.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_ulong, c_void};
use std::ptr::null;

use crate::work::{PASSWORD, SALT, Sha, Work};

pub(crate) struct Peer {
    pub(crate) name: &'static str,
    /// One bare hash of the password: the key, or for libxcrypt the whole string.
    pub(crate) hash: Box<dyn Fn() -> Vec<u8>>,
}

impl Peer {
    pub(crate) fn run(&self) {
        (self.hash)();
    }
}

const SODIUM: &[&CStr] = &[c"libsodium.so.26", c"libsodium.so.23"];
const ARGON2: &[&CStr] = &[c"libargon2.so.1"];
const NETTLE: &[&CStr] = &[c"libnettle.so.8"];
const GCRYPT: &[&CStr] = &[c"libgcrypt.so.20"];
const OPENSSL: &[&CStr] = &[c"libcrypto.so.3"];
const XCRYPT: &[&CStr] = &[c"libcrypt.so.1"];

/// Looks a function up, and returns `None` from the enclosing one if it is not installed.
macro_rules! load {
    ($library:expr, $name:expr, fn($($argument:ty),*) $(-> $result:ty)?) => {{
        let address = symbol($library, $name)?;
        // SAFETY: each signature is that of the library's header.
        unsafe { std::mem::transmute::<*mut c_void, unsafe extern "C" fn($($argument),*) $(-> $result)?>(address) }
    }};
}

fn symbol(library: &[&CStr], name: &CStr) -> Option<*mut c_void> {
    library.iter().find_map(|file| {
        // SAFETY: both names are C strings, and the library is never unloaded.
        unsafe {
            let handle = libc::dlopen(file.as_ptr(), libc::RTLD_NOW);
            (!handle.is_null())
                .then(|| libc::dlsym(handle, name.as_ptr()))
                .filter(|address| !address.is_null())
        }
    })
}

/// Every installed library that can do `work`.
pub(crate) fn all(work: Work) -> Vec<Peer> {
    [sodium, argon2, nettle, gcrypt, openssl, xcrypt].iter().filter_map(|peer| peer(work)).collect()
}

type In = *const u8;
type Out = *mut u8;

/// `derive` gets the password, the salt and room for the key, and says whether it succeeded.
fn peer(
    name: &'static str,
    work: Work,
    derive: impl Fn((In, usize), (In, usize), (Out, usize)) -> bool + 'static,
) -> Option<Peer> {
    let hash = move || {
        let mut key = vec![0; work.key_len()];
        assert!(
            derive(
                (PASSWORD.as_ptr(), PASSWORD.len()),
                (SALT.as_ptr(), SALT.len()),
                (key.as_mut_ptr(), key.len())
            ),
            "{name} failed at {work}"
        );
        key
    };
    Some(Peer { name, hash: Box::new(hash) })
}

pub(crate) fn sodium(work: Work) -> Option<Peer> {
    let init = load!(SODIUM, c"sodium_init", fn() -> c_int);
    // SAFETY: it may be called any number of times. Without it the portable code would run.
    assert!(unsafe { init() } >= 0);
    match work {
        // Only this function takes more than one lane. It checks the key itself.
        Work::Argon2id { .. } => {
            let verify =
                load!(SODIUM, c"crypto_pwhash_str_verify", fn(*const c_char, In, u64) -> c_int);
            let key = (argon2(work)?.hash)();
            let stored = CString::new(work.stored(&key)).unwrap();
            let hash = move || {
                // SAFETY: a C string, and a buffer with its length.
                let outcome =
                    unsafe { verify(stored.as_ptr(), PASSWORD.as_ptr(), PASSWORD.len() as u64) };
                assert_eq!(outcome, 0);
                key.clone()
            };
            Some(Peer { name: "libsodium", hash: Box::new(hash) })
        }
        Work::Scrypt { log_n, r } => {
            let f = load!(
                SODIUM,
                c"crypto_pwhash_scryptsalsa208sha256_ll",
                fn(In, usize, In, usize, u64, u32, u32, Out, usize) -> c_int
            );
            // SAFETY: each buffer goes with its length.
            peer("libsodium", work, move |p, s, k| unsafe {
                f(p.0, p.1, s.0, s.1, 1 << log_n, r, 1, k.0, k.1) == 0
            })
        }
        _ => None,
    }
}

pub(crate) fn argon2(work: Work) -> Option<Peer> {
    let Work::Argon2id { m, t, p: lanes } = work else {
        return None;
    };
    let f = load!(
        ARGON2,
        c"argon2id_hash_raw",
        fn(u32, u32, u32, In, usize, In, usize, Out, usize) -> c_int
    );
    // SAFETY: each buffer goes with its length.
    peer("libargon2", work, move |p, s, k| unsafe {
        f(t, m, lanes, p.0, p.1, s.0, s.1, k.0, k.1) == 0
    })
}

fn nettle(work: Work) -> Option<Peer> {
    let Work::Pbkdf2(sha, rounds) = work else {
        return None;
    };
    let name =
        [c"nettle_pbkdf2_hmac_sha1", c"nettle_pbkdf2_hmac_sha256", c"nettle_pbkdf2_hmac_sha512"]
            [sha as usize];
    let f = load!(NETTLE, name, fn(usize, In, c_uint, usize, In, usize, Out));
    peer("nettle", work, move |p, s, k| {
        // SAFETY: each buffer goes with its length.
        unsafe { f(p.1, p.0, rounds, s.1, s.0, k.1, k.0) };
        true
    })
}

fn gcrypt(work: Work) -> Option<Peer> {
    const PBKDF2: c_int = 34;
    const SCRYPT: c_int = 48;
    let (kind, detail, rounds) = match work {
        Work::Pbkdf2(Sha::Sha1, rounds) => (PBKDF2, 2, rounds),
        Work::Pbkdf2(Sha::Sha256, rounds) => (PBKDF2, 8, rounds),
        Work::Pbkdf2(Sha::Sha512, rounds) => (PBKDF2, 10, rounds),
        Work::Scrypt { log_n, r: 8 } => (SCRYPT, 1 << log_n, 1),
        _ => return None,
    };
    let init = load!(GCRYPT, c"gcry_check_version", fn(*const c_char) -> *const c_char);
    // SAFETY: null asks for no version in particular. The call detects the processor's features.
    unsafe { init(null()) };
    let f = load!(
        GCRYPT,
        c"gcry_kdf_derive",
        fn(In, usize, c_int, c_int, In, usize, c_ulong, usize, Out) -> c_uint
    );
    // SAFETY: each buffer goes with its length.
    peer("libgcrypt", work, move |p, s, k| unsafe {
        f(p.0, p.1, kind, detail, s.0, s.1, rounds.into(), k.1, k.0) == 0
    })
}

fn openssl(work: Work) -> Option<Peer> {
    match work {
        Work::Pbkdf2(sha, rounds) => {
            let digest = load!(
                OPENSSL,
                [c"EVP_sha1", c"EVP_sha256", c"EVP_sha512"][sha as usize],
                fn() -> *const c_void
            );
            let f = load!(
                OPENSSL,
                c"PKCS5_PBKDF2_HMAC",
                fn(In, c_int, In, c_int, c_int, *const c_void, c_int, Out) -> c_int
            );
            // SAFETY: each buffer goes with its length.
            peer("OpenSSL", work, move |p, s, k| unsafe {
                f(p.0, p.1 as _, s.0, s.1 as _, rounds as _, digest(), k.1 as _, k.0) == 1
            })
        }
        Work::Scrypt { log_n, r } => {
            let f = load!(
                OPENSSL,
                c"EVP_PBE_scrypt",
                fn(In, usize, In, usize, u64, u64, u64, u64, Out, usize) -> c_int
            );
            // SAFETY: each buffer goes with its length.
            peer("OpenSSL", work, move |p, s, k| unsafe {
                f(p.0, p.1, s.0, s.1, 1 << log_n, r.into(), 1, 1 << 30, k.0, k.1) == 1
            })
        }
        _ => None,
    }
}

fn xcrypt(work: Work) -> Option<Peer> {
    let setting = CString::new(work.crypt_setting()?).unwrap();
    let password = CString::new(PASSWORD).unwrap();
    let f =
        load!(XCRYPT, c"crypt_rn", fn(*const c_char, *const c_char, *mut u8, c_int) -> *mut c_char);
    let hash = move || {
        let mut room = vec![0; 32768];
        // SAFETY: two C strings, and a zeroed `struct crypt_data`, in which the result lies.
        unsafe {
            let hash =
                f(password.as_ptr(), setting.as_ptr(), room.as_mut_ptr(), room.len() as c_int);
            assert!(!hash.is_null(), "libxcrypt failed at {work}");
            CStr::from_ptr(hash).to_bytes().to_vec()
        }
    };
    Some(Peer { name: "libxcrypt", hash: Box::new(hash) })
}
