//! Follows `include` and `require`, and knows where an application's settings end and its code begins.

use std::path::{Component, Path, PathBuf};

use php_ast::{BinaryOp, Expr, ExprKind, IncludeKind, Span, StringPart};
use pwhash_store::Text;

use super::effects::Effect;
use super::expressions::bare;
use super::{Outcome, Run, Script};
use crate::syntax::source::Source;
use crate::values::{Files, Node, Table};

const DEEPEST_INCLUDE: usize = 8;
/// WordPress itself, which has used its settings by the time that this returns.
const START: &str = "wp-settings.php";
/// MediaWiki's defaults, and those of the distribution, which come at the top of its settings.
const DEFAULTS: [&str; 2] = ["includes/DefaultSettings.php", "includes/PlatformSettings.php"];

/// The variables that the application sets before it reads the file at `path`, if its place tells.
pub(super) fn given(path: &Path, files: &mut dyn Files) -> Table {
    let mut given = Table::default();
    let mut give = |name, path: &Path| path.to_str().map(|path| given.set(name, Node::text(path)));
    let directory = path.parent().unwrap_or(path);
    // Drupal's file is ROOT/sites/SITE/settings.php.
    if path.ends_with("settings.php")
        && let Some(root) =
            directory.parent().filter(|it| it.ends_with("sites")).and_then(Path::parent)
        && let Ok(site) = directory.strip_prefix(root)
    {
        give("$app_root", root);
        give("$site_path", site);
    }
    // MediaWiki's is beside its code, unless Debian's package has moved it.
    let beside = path.ends_with("LocalSettings.php").then(|| files.list(directory).ok()).flatten();
    if beside.is_some_and(|all| all.iter().any(|it| it.ends_with("api.php"))) {
        give("$IP", directory);
    } else if directory == Path::new("/etc/mediawiki") {
        give("$IP", Path::new("/var/lib/mediawiki"));
    }
    given
}

impl Run<'_> {
    /// The plain path and the text, if there is that file. `None` if we cannot tell.
    pub(super) fn open(&mut self, path: &Path) -> Option<(PathBuf, Option<Text>)> {
        let mut plain = PathBuf::new();
        for part in path.is_absolute().then(|| path.components())? {
            match part {
                Component::ParentDir => _ = plain.pop(),
                part => plain.push(part),
            }
        }
        let text = self.files.read(&plain).ok()?;
        // Parsing takes far more than the text does.
        self.room = self.room.checked_sub(text.as_ref().map_or(0, |it| 8 * it.as_str().len()))?;
        Some((plain, text))
    }
}

impl Script<'_, '_> {
    pub(super) fn include(&mut self, span: Span, kind: &IncludeKind, path: &Expr) -> Outcome {
        let named = self.value(path)?;
        let end = match &named {
            Node::Text(text) => Path::new(text.expose()),
            _ => Path::new(written_end(path).unwrap_or_default()),
        };
        let is_start = end.ends_with(START);
        if is_start || DEFAULTS.iter().any(|it| end.ends_with(it)) {
            self.run.state.has_started |= is_start;
            return Ok(self.unknown(span, "includes the application itself"));
        }
        let result = match &named {
            Node::Text(text) => self.follow(span, kind, text.expose())?,
            _ => Err("includes a file whose path is not known"),
        };
        result.or_else(|what| {
            let cause = self.says(span, what);
            self.suffer_one(span, &Effect::Anything, &cause)?;
            Ok(Node::Unknown(cause))
        })
    }

    /// The inner error says why the file could not be followed.
    fn follow(
        &mut self,
        span: Span,
        kind: &IncludeKind,
        named: &str,
    ) -> Outcome<Result<Node, &'static str>> {
        let directory = self.source.path.parent().unwrap_or(self.source.path);
        // Those start at the working directory. Any other path is also tried beside the file.
        if named.starts_with("./") || named.starts_with("../") || named.contains("://") {
            return Ok(Err("includes a file whose path is not known"));
        }
        let Some((path, text)) = self.run.open(&directory.join(named)) else {
            return Ok(Err("includes a file that cannot be read"));
        };
        let Some(text) = text else {
            // Elsewhere, the application may see a file that we do not, as in a container.
            let is_optional = matches!(kind, IncludeKind::Include | IncludeKind::IncludeOnce);
            let is_near = named.starts_with('/') && path.starts_with(directory);
            return match (is_near, is_optional) {
                (true, true) => Ok(Ok(Node::Flag(false))),
                (true, false) => Err(self.says(span, "requires a file that is missing")),
                (false, _) => Ok(Err("includes a file that is missing")),
            };
        };
        let is_once = matches!(kind, IncludeKind::IncludeOnce | IncludeKind::RequireOnce);
        match self.run.state.included.entries.get(&*path.to_string_lossy()).filter(|_| is_once) {
            Some(Node::Flag(_)) => return Ok(Ok(Node::Flag(true))),
            Some(_) => return Ok(Err("includes a file that may have been included before")),
            None if self.depth == DEEPEST_INCLUDE => return Ok(Err("includes files too deeply")),
            None => {}
        }
        let source = Source::new(&path, &text);
        source.refuse_utf16()?;
        self.run.file(&source, self.depth + 1).map(Ok)
    }
}

/// The text that a path ends with, if that is written out.
fn written_end<'a>(path: &'a Expr) -> Option<&'a str> {
    match &bare(path).kind {
        ExprKind::String(text) => text.to_str(),
        ExprKind::Binary(it) if matches!(it.op, BinaryOp::Concat) => written_end(it.right),
        ExprKind::InterpolatedString(parts) => match parts.last()? {
            StringPart::Literal(text) => text.to_str(),
            _ => None,
        },
        _ => None,
    }
}
