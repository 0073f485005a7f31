fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libnss_pwhash.so.2");
    // Rust's standard library is not made to be unloaded.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    // Any program may load this library. With the unwinder linked in, it need not load libgcc_s.
    println!("cargo::rustc-link-lib=static:-bundle,+whole-archive=gcc_eh");
}
