//! Lists the files of apps/ for `apps.rs`, so that adding an application takes no Rust.

use std::fmt::Write;
use std::{env, error::Error, fs, path::Path};

/// All that a login reads of an application's file. The rest would only make the module larger.
const FOR_LOGINS: [&str; 5] = ["settings", "sqlite", "postgresql", "mysql", "app_store"];

fn main() -> Result<(), Box<dyn Error>> {
    let directory = Path::new("../../apps").canonicalize()?;
    std::io::Write::write_all(&mut std::io::stdout(), b"cargo::rerun-if-changed=../../apps\n")?;
    let mut paths =
        fs::read_dir(directory)?.map(|it| Ok(it?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|ending| ending == "toml"));
    paths.sort();
    let (mut files, mut presets) = (String::new(), String::new());
    for path in paths {
        let name = path.file_stem().unwrap_or_default();
        let mut file: toml::Table = (fs::read_to_string(&path)?.parse())
            .map_err(|error| format!("{}: {error}", path.display()))?;
        let has_rules = file.get("config").is_some_and(|config| config.get("rules").is_some());
        file.retain(|section, _| FOR_LOGINS.contains(&section));
        let text = file.to_string();
        write!(files, "({name:?}, include_str!({path:?})),")?;
        write!(presets, "Preset {{ name: {name:?}, has_rules: {has_rules}, text: {text:?} }},")?;
    }
    let out = env::var("OUT_DIR")?;
    fs::write(Path::new(&out).join("apps.rs"), format!("&[{files}]"))?;
    Ok(fs::write(Path::new(&out).join("presets.rs"), format!("&[{presets}]"))?)
}
