fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libnss_pwhash.so.2");
    // Rust's standard library is not made to be unloaded.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
}
