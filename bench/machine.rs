//! The machine that the benchmark runs on.

use std::fs;

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().unwrap().get()
}

/// The value of the first `key: value` line in one of the kernel's files.
pub(crate) fn field(file: &str, key: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    Some(fields.find(|(name, _)| name.trim() == key)?.1.trim().to_owned())
}

pub(crate) fn has_feature(flag: &str) -> bool {
    field("/proc/cpuinfo", "flags")
        .is_some_and(|flags| flags.split(' ').any(|present| present == flag))
}

pub(crate) fn description() -> String {
    let model = field("/proc/cpuinfo", "model name").unwrap_or(std::env::consts::ARCH.into());
    let features = [("avx2", "AVX2"), ("sha_ni", "SHA-NI"), ("avx512vl", "AVX-512")];
    let features = features
        .map(|(flag, name)| format!("{}{name}", if has_feature(flag) { "" } else { "no " }));
    let pages =
        fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled").unwrap_or_default();
    let pages = pages.split(['[', ']']).nth(1).unwrap_or("never");
    format!("{model}, {} cores; {}; huge pages: {pages}", cores(), features.join(", "))
}
