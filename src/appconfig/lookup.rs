//! Fills a profile's templates from the values of a settings file.

use std::path::Path;

use pwhash_settings::rules::{Rule, Scope, Told};
use pwhash_store::Secret;
use zeroize::Zeroizing;

use crate::profile::{Case, Profile, Templates};
use crate::values::{Files, Value, Values};

/// An error is the reason why a value cannot be known.
type Known<T> = Result<Option<T>, String>;

pub(crate) struct Lookup<'a> {
    pub(crate) profile: &'a Profile,
    pub(crate) values: &'a Values,
    pub(crate) files: &'a mut dyn Files,
    /// That of the settings file.
    pub(crate) directory: &'a Path,
    /// The names of the application's environment variables that are set.
    pub(crate) variables: &'a [String],
}

impl Lookup<'_> {
    pub(crate) fn rule(&mut self, rule: Rule, cases: &[Case]) -> Told {
        let told = cases.iter().filter_map(|case| self.case(rule, case).transpose());
        let mut told = told.map(|told| told.unwrap_or_else(Told::Unknown));
        if rule.is_a_flag() { told.reduce(either) } else { told.next() }.unwrap_or(Told::No)
    }

    fn case(&mut self, rule: Rule, case: &Case) -> Known<Told> {
        let Some(value) = self.text(&case.value)? else { return Ok(None) };
        let is_among =
            |words: &[String]| words.iter().any(|it| it.eq_ignore_ascii_case(value.expose()));
        if is_among(&case.is_not) || case.is.as_deref().is_some_and(|words| !is_among(words)) {
            return Ok(None);
        }
        if let Some(cause) = &case.doubt {
            return Err(cause.clone());
        }
        let text = case.gives.as_deref().map_or(value, Secret::new);
        Ok(Some(match rule {
            _ if rule.is_a_flag() => {
                let (groups, except) = (self.list(&case.groups)?, self.list(&case.except)?);
                let is_key = |group: &String| {
                    case.everyone_in.iter().any(|map| self.values.has(&format!("{map}.{group}")))
                };
                let is_for_all = groups.iter().any(|it| case.everyone.contains(it) || is_key(it));
                Told::Yes(if is_for_all {
                    Scope::default()
                } else {
                    Scope { groups, except, doubt: None }
                })
            }
            Rule::LockoutAttempts if text.expose().parse::<u32>().is_err() => {
                return Err("the number of attempts is not a whole number".into());
            }
            _ => Told::Text(text),
        }))
    }

    pub(crate) fn text(&mut self, templates: &Templates) -> Known<Secret> {
        templates.0.iter().find_map(|template| self.fill(template).transpose()).transpose()
    }

    /// Each template is a group's name, or the `{key}` of a list.
    fn list(&mut self, templates: &Templates) -> Result<Vec<String>, String> {
        let mut items = Vec::new();
        for template in &templates.0 {
            match template.strip_prefix('{').and_then(|it| it.strip_suffix('}')) {
                None => items.push(template.clone()),
                Some(key) => match self.value(key)? {
                    Some(Value::List(list)) => items.extend(list),
                    None if !self.values.has(key) => {}
                    _ => return Err(format!("{key} is not a list")),
                },
            }
        }
        Ok(items)
    }

    fn fill(&mut self, template: &str) -> Known<Secret> {
        let (mut text, mut rest) = (Zeroizing::new(String::with_capacity(1024)), template);
        while let Some((before, inner)) = rest.split_once('{')
            && let Some((key, after)) = inner.split_once('}')
        {
            let Some(value) = self.part(key)? else { return Ok(None) };
            text.extend([before, value.expose()]);
            rest = after;
        }
        text.push_str(rest);
        Ok(Some(Secret::new(&text)))
    }

    /// `{.}` is the settings file's directory, and `{<key}` the text of the file that `key` names.
    fn part(&mut self, key: &str) -> Known<Secret> {
        if key == "." {
            return Ok(Some(Secret::new(&self.directory.to_string_lossy())));
        }
        if let Some(key) = key.strip_prefix('<') {
            let Some(named) = self.part(key)? else { return Ok(None) };
            let path = named.expose().trim_start_matches("file://").trim_start_matches("file:");
            // The value may be a secret that was put under the wrong key, so no cause quotes it.
            let text = self.files.read(&self.directory.join(path)).ok().flatten();
            let text = text.ok_or(format!("the file that {key} names cannot be read"))?;
            return Ok(Some(Secret::new(text.as_str().trim())));
        }
        match self.value(key)? {
            Some(Value::Text(text)) => Ok(Some(text).filter(|text| !text.expose().is_empty())),
            None if !self.values.has(key) => Ok(None),
            _ => Err(format!("{key} is not a single value")),
        }
    }

    fn value(&self, key: &str) -> Known<Value> {
        let environment = self.profile.environment.as_ref();
        let overrides = |name: &&String| environment.is_some_and(|it| it.overrides(name, key));
        if let Some(name) = self.variables.iter().find(overrides) {
            return Err(format!("the environment variable {name} overrides {key}"));
        }
        match self.values.get(key) {
            Some(Value::Unknown(cause)) => Err(format!("{key} is not known, because {cause}")),
            value => Ok(value),
        }
    }
}

/// A flag holds wherever one of its cases does. An answer about one that is not known must not lift another.
fn either(first: Told, second: Told) -> Told {
    match (first, second) {
        (Told::Yes(scope), Told::Unknown(cause)) | (Told::Unknown(cause), Told::Yes(scope)) => {
            let has_others = scope != Scope::default();
            Told::Yes(Scope { doubt: has_others.then_some(cause), ..scope })
        }
        (Told::Yes(first), Told::Yes(second)) if first != second => Told::Yes(Scope::default()),
        (first, _) => first,
    }
}
