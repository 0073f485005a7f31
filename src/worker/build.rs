fn main() {
    // A login may start the worker. With the unwinder linked in, it need not load libgcc_s.
    println!("cargo::rustc-link-lib=static:-bundle,+whole-archive=gcc_eh");
}
