//! Takes the password out of a database URL, because the settings file is world-readable.

use anyhow::{Result, anyhow, ensure};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use pwhash_core::Password;
use pwhash_store::url::Url;
use zeroize::Zeroizing;

/// The URL without its password, and that password.
pub(crate) fn take_password(text: &str) -> Result<(String, Option<Password>)> {
    let url = Url::split(text).map_err(|cause| anyhow!("the store's URL: {cause}"))?;
    let (mut password, mut kept) = (url.password, Vec::new());
    for parameter in url.parameters.split('&').filter(|it| !it.is_empty()) {
        match parameter.split_once('=') {
            Some((key, value)) if percent_decode_str(key).eq(*b"password") => password = value,
            _ => kept.push(parameter),
        }
    }
    let user = url.user.map(|user| format!("{user}@")).unwrap_or_default();
    let database = url.database.map(|name| format!("/{name}")).unwrap_or_default();
    let parameters = if kept.is_empty() { String::new() } else { format!("?{}", kept.join("&")) };
    let bare = format!("{}://{user}{}{database}{parameters}", url.scheme, url.hosts);
    ensure!(
        !bare.contains("password="),
        "the store's URL: put ? before its first parameter, and & between parameters"
    );

    let password = Zeroizing::new(Vec::from_iter(percent_decode_str(password)));
    ensure!(
        !password.iter().any(|byte| b"\r\n".contains(byte)),
        "the store's URL: a password with a line break cannot be kept in `password_file`"
    );
    Ok((bare, (!password.is_empty()).then(|| Password::new(&password)).transpose()?))
}

/// `url` with one more parameter, which overrides any earlier value in the URL.
pub(crate) fn with(url: &str, key: &str, value: &[u8]) -> String {
    let separator = if url.contains('?') { '&' } else { '?' };
    format!("{url}{separator}{key}={}", percent_encode(value, NON_ALPHANUMERIC))
}

pub(crate) fn database(url: &str) -> String {
    let name = Url::split(url).ok().and_then(|url| {
        url.parameters.rsplit('&').find_map(|it| it.strip_prefix("dbname=")).or(url.database)
    });
    percent_decode_str(name.unwrap_or_default()).decode_utf8_lossy().into_owned()
}
