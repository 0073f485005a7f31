//! The functions of PHP and of the applications whose results or effects we know.

use std::path::Path;

use php_ast::{ArgKind, Expr, ExprKind, FunctionCallExpr, Span};

use super::effects::Effect;
use super::state::{EXTENSIONS, Key};
use super::{Outcome, Script};
use crate::syntax::source::Source;
use crate::values::{Node, Table};

/// Those that we follow.
const FOLLOWED: &str = "define defined dirname file_exists file_get_contents is_file is_readable \
    rtrim trim wfloadextension wfloadextensions";
/// Others that are common in settings files, and take no argument by reference.
const HARMLESS: &str = "array_filter array_key_exists array_keys array_map array_merge array_values \
    base64_decode basename class_exists count date_default_timezone_set error_log error_reporting \
    explode filter_var function_exists getenv hash header implode in_array ini_set intval is_array \
    is_dir is_null is_string json_decode ltrim md5 parse_url preg_quote putenv realpath \
    set_include_path setlocale sha1 sprintf str_contains str_ends_with str_starts_with strlen \
    stripos strpos strtolower strtoupper substr urlencode wfloadskin wfloadskins";
const TRIMMED: [char; 6] = [' ', '\t', '\n', '\r', '\0', '\x0b'];

/// In lower case. Empty if it is computed.
pub(super) fn function_name(call: &FunctionCallExpr) -> String {
    match &call.name.kind {
        ExprKind::Identifier(name) => name.trim_start_matches('\\').to_ascii_lowercase(),
        ExprKind::Name(name) => name.join_parts().to_ascii_lowercase(),
        _ => String::new(),
    }
}

pub(super) fn changes_no_argument(name: &str) -> bool {
    FOLLOWED.split(' ').chain(HARMLESS.split(' ')).any(|it| it == name)
}

impl Script<'_, '_> {
    pub(super) fn call(&mut self, whole: &Expr, call: &FunctionCallExpr) -> Outcome {
        let (name, span) = (function_name(call), whole.span);
        let plain = call.args.iter().map(|argument| match &argument.kind {
            ArgKind::Value(value) if argument.name.is_none() => Some(value),
            _ => None,
        });
        let plain = plain.collect::<Option<Vec<_>>>().filter(|_| changes_no_argument(&name));
        let Some(plain) = plain else { return self.unfollowed(whole) };
        let arguments = plain.into_iter().map(|it| self.value(it)).collect::<Outcome<Vec<_>>>()?;
        let result = match (name.as_str(), &arguments[..]) {
            ("define", [Node::Text(name), node, ..]) if !name.expose().starts_with('$') => {
                self.run.state.define(name.expose(), node.clone());
                None
            }
            ("define", _) => {
                let cause = self.says(span, "defines a constant whose name is not known");
                self.suffer_one(span, &Effect::Anything, &cause)?;
                None
            }
            ("defined", [Node::Text(name)]) => self.is_defined(name.expose()).map(Node::Flag),
            ("wfloadextension", [name, ..]) => self.load(span, [name])?,
            ("wfloadextensions", [Node::Table(Table { entries, doubt: None, .. })]) => {
                self.load(span, entries.values())?
            }
            ("wfloadextensions", [unknown]) => self.load(span, [unknown])?,
            (name, [Node::Text(text)]) => self.of_text(name, text.expose()),
            ("dirname", [Node::Text(path), Node::Number(levels @ 1..100)]) => {
                (0..*levels).try_fold(path.expose(), |path, _| directory_of(path)).map(Node::text)
            }
            _ => None,
        };
        Ok(result.unwrap_or_else(|| match name.as_str() {
            "getenv" => self.unknown(span, "takes it from the environment"),
            _ => self.computed_from(span, &arguments),
        }))
    }

    /// A constant that the file never defines is the application's, such as `MEDIAWIKI`.
    fn is_defined(&self, name: &str) -> Option<bool> {
        let constants = &self.run.state.constants;
        match constants.entries.get(name) {
            Some(Node::Unknown(_) | Node::Table(_)) => None,
            Some(_) => Some(true),
            None => (constants.doubt.is_none() && self.defines.contains(name)).then_some(false),
        }
    }

    fn load<'n>(
        &mut self,
        span: Span,
        names: impl IntoIterator<Item = &'n Node>,
    ) -> Outcome<Option<Node>> {
        for name in names {
            let key = match name {
                Node::Text(name) => Key::Named(name.expose().to_owned()),
                _ => Key::Unknown(self.says(span, "loads an extension whose name is not known")),
            };
            self.store(span, &[Key::Named(EXTENSIONS.to_owned()), key], Node::Flag(true))?;
        }
        Ok(Some(Node::Null))
    }

    fn of_text(&mut self, function: &str, text: &str) -> Option<Node> {
        match function {
            "trim" => Some(Node::text(text.trim_matches(TRIMMED))),
            "rtrim" => Some(Node::text(text.trim_end_matches(TRIMMED))),
            "dirname" => directory_of(text).map(Node::text),
            "file_exists" | "is_file" | "is_readable" => {
                Some(Node::Flag(self.run.open(Path::new(text))?.1.is_some()))
            }
            "file_get_contents" => {
                let (path, whole) = self.run.open(Path::new(text))?;
                let whole = whole.filter(|it| it.encode("").is_ok_and(|mark| mark.is_empty()))?;
                Some(Source::new(&path, &whole).value(1, whole.as_str()))
            }
            _ => None,
        }
    }
}

fn directory_of(path: &str) -> Option<&str> {
    let path = if path == "/" { path } else { path.trim_end_matches('/') };
    let directory = path.rsplit_once('/')?.0.trim_end_matches('/');
    Some(if directory.is_empty() { "/" } else { directory })
}
