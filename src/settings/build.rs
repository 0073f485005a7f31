//! Lists the files of apps/ for `apps.rs`, so that adding an application takes no Rust.

use std::fmt::Write;
use std::{env, error::Error, fs, path::Path};

fn main() -> Result<(), Box<dyn Error>> {
    let directory = Path::new("../../apps").canonicalize()?;
    std::io::Write::write_all(&mut std::io::stdout(), b"cargo::rerun-if-changed=../../apps\n")?;
    let mut paths =
        fs::read_dir(directory)?.map(|it| Ok(it?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|ending| ending == "toml"));
    paths.sort();
    let mut list = String::new();
    for path in paths {
        write!(list, "({:?}, include_str!({path:?})),", path.file_stem().unwrap_or_default())?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("apps.rs"), format!("&[{list}]"))?)
}
