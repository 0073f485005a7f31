//! Finds applications' settings files: at a path, in their usual places, or above a store.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use itertools::Itertools;
use pwhash_appconfig::Profile;
use pwhash_check::advice::quoted;
use pwhash_settings::apps::name_of;
use pwhash_store::Location;
use pwhash_store::url::looks_like_url;

use super::file::AppFile;
use crate::dialogue::Dialogue;

/// Debian keeps the settings of /usr/share/NAME and /var/lib/NAME in /etc/NAME.
const PACKAGED: [&str; 2] = ["/usr/share", "/var/lib"];
/// How many directories above a store its application's may be.
const MOST_STEPS_UP: usize = 4;
const SQLITE_START: &[u8; 16] = b"SQLite format 3\0";

/// `app` is the value of `--app`.
pub(crate) fn profiles(app: Option<&str>) -> Result<Vec<Profile>> {
    let mut all = Profile::all()?;
    all.retain(|profile| app.is_none_or(|app| name_of(app) == profile.app));
    Ok(all)
}

/// The settings file that PATH is, or that its directory has. `None` if PATH is a store.
pub(crate) fn at(
    path: &str,
    app: Option<&str>,
    dialogue: &dyn Dialogue,
) -> Result<Option<AppFile>> {
    if !matches!(Location::new(path), Location::File(_))
        || looks_like_url(path) && !Path::new(path).exists()
    {
        return Ok(None);
    }
    let (path, profiles) = (std::path::absolute(path)?, profiles(app)?);
    let found = if path.is_dir() {
        let found = gather(&profiles, |profile| in_directory(profile, &path))?;
        ensure!(
            !found.is_empty(),
            "{} has no settings file of {}; give that file, or the store's path or URL",
            path.display(),
            app.unwrap_or("an application that pwhash knows")
        );
        found
    } else if let Some(directory) = package_of(&path, &profiles) {
        gather(&profiles, |profile| vec![in_etc(profile, directory)])?
    } else if path.is_file() && !is_sqlite(&path) {
        as_settings(&profiles, &path, app.is_some())?
    } else {
        Vec::new()
    };
    if found.len() < 2 {
        return Ok(found.into_iter().next());
    }
    ensure!(
        dialogue.can_ask(),
        "{} has the settings of several sites; run one of these, with your options: {}",
        path.display(),
        (found.iter().map(|it| format!(
            "`pwhash init {} --app {}`",
            quoted(it.path.display()),
            it.profile.app
        )))
        .join(", ")
    );
    choose(found, None, dialogue)
}

/// The directory of a file that Debian ships only to choose among the settings in /etc.
fn package_of<'a>(file: &'a Path, profiles: &[Profile]) -> Option<&'a Path> {
    let directory = file.parent().filter(|it| it.parent() == Some(PACKAGED[0].as_ref()))?;
    let has_settings =
        |own: &Profile| is_named_like(own, file) && !in_etc(own, directory).is_empty();
    (!file.is_symlink() && profiles.iter().any(has_settings)).then_some(directory)
}

/// The applications that recognise a file. The names in a store are its users' to choose and could
/// be any application's signs, so the file's own name must fit too.
fn as_settings(profiles: &[Profile], path: &Path, is_app_given: bool) -> Result<Vec<AppFile>> {
    let named = Vec::from_iter(profiles.iter().filter(|it| is_named_like(it, path)).cloned());
    let found = gather(&named, |_| vec![vec![path.to_owned()]])?;
    if !found.is_empty() {
        return Ok(found);
    }
    let has_the_ending = |profile: &&Profile| {
        let mut endings = patterns(profile).filter_map(Path::extension);
        endings.any(|it| Some(it) == path.extension()) || is_app_given && path.extension().is_some()
    };
    let read = |profile| AppFile::read(profile, path).ok()?;
    let found = Vec::from_iter(profiles.iter().filter(has_the_ending).filter_map(read));
    ensure!(
        !found.is_empty() || path.extension() != Some(OsStr::new("php")),
        "{} has none of the settings of an application that pwhash knows",
        path.display()
    );
    Ok(found)
}

/// The file that `app_config` names, whatever it is called, if just one application recognises it.
pub(crate) fn named(path: &str, app: Option<&str>) -> Result<Option<AppFile>> {
    let (path, profiles) = (std::path::absolute(path)?, profiles(app)?);
    let found = profiles.iter().filter_map(|profile| AppFile::read(profile, &path).ok()?);
    Ok(found.exactly_one().ok())
}

/// Its users may have put any text into it.
fn is_sqlite(path: &Path) -> bool {
    let mut start = [0; SQLITE_START.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *SQLITE_START
}

fn patterns(profile: &Profile) -> impl Iterator<Item = &Path> {
    profile.files.iter().chain(&profile.places).map(Path::new)
}

fn is_named_like(profile: &Profile, path: &Path) -> bool {
    patterns(profile).any(|pattern| pattern.file_name() == path.file_name())
}

/// For each application, the files that it recognises in the first list that has any. A file that
/// cannot be read is an error, since a later one may not be the one that the application uses.
fn gather(
    profiles: &[Profile],
    lists: impl Fn(&Profile) -> Vec<Vec<PathBuf>>,
) -> Result<Vec<AppFile>> {
    let (mut found, mut failure) = (Vec::new(), None);
    for profile in profiles {
        for list in lists(profile) {
            let read = list.iter().filter_map(|path| AppFile::read(profile, path).transpose());
            let (files, errors): (Vec<_>, Vec<_>) = read.partition_result();
            let is_settled = !files.is_empty() || !errors.is_empty();
            found.extend(files);
            failure = failure.or(errors.into_iter().next());
            if is_settled {
                break;
            }
        }
    }
    failure.filter(|_| found.is_empty()).map_or_else(|| Ok(distinct(found)), Err)
}

fn distinct(files: Vec<AppFile>) -> Vec<AppFile> {
    files.into_iter().unique_by(|it| (it.profile.app, it.path.canonicalize().ok())).collect()
}

/// A list for each place where the file may be, the likeliest first.
fn in_directory(profile: &Profile, directory: &Path) -> Vec<Vec<PathBuf>> {
    let of_pattern = |pattern: &String| {
        let mut narrowed = profile.clone();
        narrowed.files = vec![pattern.clone()];
        narrowed.in_directory(directory)
    };
    [in_etc(profile, directory)].into_iter().chain(profile.files.iter().map(of_pattern)).collect()
}

fn in_etc(profile: &Profile, directory: &Path) -> Vec<PathBuf> {
    let real = directory.canonicalize().unwrap_or_default();
    let name = PACKAGED.iter().find_map(|parent| real.strip_prefix(parent).ok());
    let Some(name) = name.filter(|name| name.components().count() == 1) else { return Vec::new() };
    let etc = Path::new("/etc").join(name);
    profile.in_usual_places().into_iter().filter(|path| path.starts_with(&etc)).collect()
}

/// Those in their usual places and those above `store`, and why any other there cannot be read.
pub(crate) fn on_this_machine(
    profiles: &[Profile],
    store: Option<&Path>,
) -> (Vec<AppFile>, Vec<anyhow::Error>) {
    let mut read = Vec::new();
    for profile in profiles {
        let above = store.into_iter().flat_map(|it| it.ancestors().skip(1).take(MOST_STEPS_UP));
        let above = above.flat_map(|directory| profile.in_directory(directory));
        let paths = profile.in_usual_places().into_iter().chain(above);
        read.extend(paths.filter_map(|path| AppFile::read(profile, &path).transpose()));
    }
    let (found, errors): (_, Vec<_>) = read.into_iter().partition_result();
    (distinct(found), errors.into_iter().unique_by(ToString::to_string).collect())
}

/// Asks for one of `files`. `None` is the choice that `other` describes.
pub(crate) fn choose(
    files: Vec<AppFile>,
    other: Option<&str>,
    dialogue: &dyn Dialogue,
) -> Result<Option<AppFile>> {
    let choices = files.iter().map(|it| format!("{} ({})", it.profile.title, it.path.display()));
    let choices = Vec::from_iter(choices.chain(other.map(str::to_owned)));
    for (choice, number) in choices.iter().zip(1..) {
        dialogue.explain(&format!("{number:3}. {choice}"));
    }
    match dialogue.ask("Whose users should log in? Enter a number:")?.parse::<usize>() {
        Ok(number) if (1..=choices.len()).contains(&number) => {
            Ok(files.into_iter().nth(number - 1))
        }
        _ => bail!("that is not one of the numbers, so nothing was changed"),
    }
}
