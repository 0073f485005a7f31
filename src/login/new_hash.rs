//! Makes a new hash that the store's owner can read.

use pwhash_core::{Hash, Password, Recipe, Style, Successor};
use pwhash_protocol::{Code, Requester, Verdict};
use pwhash_settings::Settings;
use pwhash_store::{Day, Error, ErrorKind, Field, Format, Record, Secret, Store};

use crate::budget;

const UNCLEAR: &str = "choose a password without quotes, backslashes or leading or trailing spaces, \
    which WordPress and phpBB hash differently, or set convention=wordpress or hash.style";

/// How a new hash is made.
#[derive(PartialEq)]
pub enum Method {
    /// By `[hash]`, or by the best that this style allows.
    Styled(Style),
    /// The same, where the owner may or may not be WordPress, which alters a password first.
    AfterPhpass(Style),
    /// In the scheme and with the marker of one that the store's owner is known to read.
    Like(Successor),
}

impl Method {
    /// Whether a hash made in this way would be better than `old`.
    pub fn improves(&self, old: &Hash, recipe: &Recipe) -> bool {
        match self {
            Self::Like(successor) => successor.improves(old),
            Self::Styled(style) | Self::AfterPhpass(style) => {
                old.needs_rehash(&recipe.within(*style))
            }
        }
    }
}

/// What a store's hashes say about how to make another.
struct Precedent<'a> {
    settings: &'a Settings,
    /// Whether a new hash keeps its precedent's scheme, or only its style.
    keeps_scheme: bool,
    /// Whether the owner may be Apache or call crypt(3). Elsewhere a `$6$` or a bcrypt hash is no
    /// sign of such an owner's style.
    may_call_crypt: bool,
}

impl Precedent<'_> {
    fn method(&self, stored: &Secret) -> Option<Method> {
        let Settings { conventions, recipe, .. } = self.settings;
        let hash = conventions.parse(stored.expose(), Some("")).ok()?;
        let style = hash.style().and_then(|style| match style {
            Style::Crypt | Style::Htpasswd if !self.may_call_crypt => None,
            Style::TaggedCrypt if !self.may_call_crypt => Some(Style::Ldap),
            style => Some(style),
        });
        // If `[hash]` sets costs for this scheme, they apply even if they are lower.
        let is_costed = recipe.costs() != Recipe::default().costs()
            && style.is_some()
            && recipe.scheme().to_string() == hash.name();
        let like = hash.successor(recipe, &conventions.parser.limits);
        let is_unclear = stored.expose().starts_with("$P$") && !conventions.wordpress;
        let styled = style.map(if is_unclear { Method::AfterPhpass } else { Method::Styled });
        like.filter(|_| self.keeps_scheme && !is_costed).map(Method::Like).or(styled)
    }
}

/// Why a new hash is made.
#[derive(Clone, Copy, PartialEq)]
pub enum Occasion {
    NewPassword,
    /// It keeps the scheme only in a flat file or another program's database.
    Rehash,
}

/// As `[hash]` or `app` says, else like the hash that is `replaced`, else like most of those that
/// `hashes` visits.
pub fn method_for<S: Store + ?Sized>(
    settings: &Settings,
    store: &mut S,
    replaced: Option<&Record>,
    occasion: Occasion,
    hashes: impl FnOnce(&mut S, &mut dyn FnMut(&Secret)) -> Result<(), Error>,
) -> Result<Method, Error> {
    if let Some(style) = settings.style {
        return Ok(Method::Styled(style));
    }
    let has_query = settings.options.query.is_some();
    let format = settings.format()?;
    // A store that is yet to be made, or that cannot be listed, has no hashes to imitate.
    let is_mute =
        |error: &Error| matches!(error.kind(), ErrorKind::Missing | ErrorKind::Unsupported);
    let keeps_scheme = match format {
        _ if settings.keys.hash.names_a_format() => false,
        Format::Json | Format::Yaml => occasion == Occasion::NewPassword,
        Format::Flat => true,
        Format::Sqlite => {
            has_query
                || !store
                    .is_own_schema()
                    .or_else(|error| if is_mute(&error) { Ok(true) } else { Err(error) })?
        }
    };
    let precedent =
        Precedent { settings, keeps_scheme, may_call_crypt: has_query || format == Format::Flat };
    if let Some(method) = replaced.and_then(|record| precedent.method(&record.password)) {
        return Ok(method);
    }
    let mut counts: Vec<(Method, u64)> = Vec::new();
    let mut count = |stored: &Secret| {
        let Some(method) = precedent.method(stored) else { return };
        match counts.iter_mut().find(|(known, _)| *known == method) {
            Some((_, count)) => *count += 1,
            None => counts.push((method, 1)),
        }
    };
    hashes(store, &mut count).or_else(|error| if is_mute(&error) { Ok(()) } else { Err(error) })?;
    let commonest = counts.into_iter().max_by_key(|(_, count)| *count);
    Ok(commonest.map_or(Method::Styled(Style::default()), |(method, _)| method))
}

/// [`method_for`] in a login, which has no time to list the store.
pub(crate) fn method_by_sample(
    settings: &Settings,
    store: &mut dyn Store,
    replaced: &Record,
    occasion: Occasion,
    sample: &[Secret],
) -> Result<Method, Error> {
    method_for(settings, store, Some(replaced), occasion, |_, visit| {
        sample.iter().for_each(visit);
        Ok(())
    })
}

/// Hashes `password` within the memory budget.
pub fn new_hash(
    settings: &Settings,
    requester: &Requester,
    password: &Password,
    method: &Method,
) -> Result<Secret, Verdict> {
    let (bytes, trimmed) = (password.as_bytes(), password.as_bytes().trim_ascii());
    let is_altered = trimmed != bytes || bytes.iter().any(|byte| b"'\"\\".contains(byte));
    let hash = match method {
        _ if settings.conventions.wordpress && trimmed.is_empty() && !bytes.is_empty() => {
            return Err(Code::AuthtokErr.because("WordPress refuses a password of only spaces"));
        }
        Method::AfterPhpass(_) if is_altered => return Err(Code::AuthtokErr.because(UNCLEAR)),
        Method::Styled(style) | Method::AfterPhpass(style) => {
            let recipe = settings.recipe.within(*style);
            let _share = budget::take(settings, requester, recipe.memory())?;
            settings.conventions.hash(&recipe, password, *style)
        }
        Method::Like(successor) => {
            let _share = budget::take(settings, requester, successor.memory())?;
            successor.hash(password)
        }
    };
    let hash = hash.map_err(|error| match error {
        pwhash_core::Error::NoMemory => Code::AuthinfoUnavail.because(error),
        _ => Code::AuthtokErr.because(error),
    })?;
    // `[limits]` may be tighter than `[hash]`, and such a hash would lock its user out.
    let refused = |error| {
        Code::AuthtokErr
            .because(format!("a hash made by [hash] would be refused at login: {error}"))
    };
    settings.conventions.parse(&hash, None).map(|_| Secret::new(&hash)).map_err(refused)
}

/// `record` after a change of password. The date is kept only where ageing is in use, so that
/// another program's file gains no field of ours.
pub fn with_password(
    store: &mut dyn Store,
    record: &Record,
    password: Secret,
) -> Result<Record, Error> {
    let mut new = Record { password, must_change: false, ..record.clone() };
    if record.password_changed.is_some() || record.max_days.is_some() || record.must_change {
        new.password_changed = Some(Day::today());
        if store.unsupported_fields(&new)?.contains(&Field::PasswordChanged) {
            new.password_changed = record.password_changed;
        }
    }
    Ok(new)
}
