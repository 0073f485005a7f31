fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // libpam unloads modules at pam_end, but the destructors of Rust's thread-locals run later.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
