//! The command line of `init`.

use pwhash_check::advice::quoted;
use pwhash_store::url::looks_like_url;

pub struct CommandLine<'a> {
    /// Our settings file, unless it is the default one.
    pub config: Option<&'a str>,
    /// An application's directory or settings file, or a store.
    pub path: Option<&'a str>,
    /// The value of `--store`.
    pub store: Option<&'a str>,
    /// The values of `--set`.
    pub arguments: &'a [String],
    pub app: Option<&'a str>,
    pub groups: &'a [String],
    pub everyone: bool,
    pub dry_run: bool,
    pub yes: bool,
}

impl<'a> CommandLine<'a> {
    /// What `--set` gives for `key`.
    pub(crate) fn values_of(&self, key: &str) -> impl Iterator<Item = &'a str> {
        self.arguments.iter().filter_map(move |it| it.strip_prefix(key)?.strip_prefix('='))
    }

    /// The command with these `words` in place of those that name the stores and their settings.
    pub(crate) fn again(&self, words: &str) -> String {
        let is_kept = |it: &&String| {
            let key = it.split('=').next().unwrap_or_default();
            !["store", "app_store", "app_config"].contains(&key) && !looks_like_url(it)
        };
        let options = (self.config.map(|it| ("--config", it)).into_iter())
            .chain(self.app.map(|it| ("--app", it)))
            .chain(self.groups.iter().map(|it| ("--group", it.as_str())))
            .chain(self.arguments.iter().filter(is_kept).map(|it| ("--set", it.as_str())));
        let options = options.map(|(option, value)| format!(" {option} {}", quoted(value)));
        let everyone = if self.everyone { " --everyone" } else { "" };
        format!("sudo pwhash init {words}{}{everyone}", String::from_iter(options))
    }
}
