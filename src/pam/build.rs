use std::env::var;
use std::process::Command;

fn main() {
    // libpam unloads modules at pam_end, but the destructors of Rust's thread-locals run later.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    // sshd loads the module for each login. With the unwinder linked in, it need not load libgcc_s.
    println!("cargo::rustc-link-lib=static:-bundle,+whole-archive=gcc_eh");
    // Packed relocations are 70 KB smaller, but glibc reads them only from 2.36 on.
    if var("HOST") == var("TARGET") && glibc_version() >= Some((2, 36)) {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,pack-relative-relocs");
    }
}

fn glibc_version() -> Option<(u32, u32)> {
    let output = Command::new("getconf").arg("GNU_LIBC_VERSION").output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    let mut numbers = text.trim().strip_prefix("glibc ")?.split('.').map(|part| part.parse().ok());
    numbers.next()?.zip(numbers.next()?)
}
