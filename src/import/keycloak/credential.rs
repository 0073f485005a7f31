//! A password credential of Keycloak, converted to a hash string.

use pwhash_store::Secret;
use serde_json::Value as Json;
use zeroize::Zeroizing;

use crate::sink::tagged;

pub(super) fn password(credential: &Json) -> Result<Secret, String> {
    const PARTIAL: &str =
        "the password lacks its hash, salt or costs; only `kc.sh export` writes them";
    let nested =
        |key| credential[key].as_str().and_then(|text| serde_json::from_str::<Json>(text).ok());
    let (secret, costs) = (nested("secretData"), nested("credentialData"));
    // Before Keycloak 8 the same values were in the credential itself.
    let (key, salt, costs) = match (&secret, &costs, credential["value"].as_str()) {
        (Some(secret), Some(costs), _) => (&secret["value"], &secret["salt"], costs),
        (None, None, Some(plain)) if credential["hashedSaltedValue"].is_null() => {
            return Ok(tagged("{PLAIN}", plain));
        }
        _ => (&credential["hashedSaltedValue"], &credential["salt"], credential),
    };
    let unpadded = |value| Json::as_str(value).map(|text| text.trim_end_matches('='));
    let (key, algorithm) =
        (unpadded(key).ok_or(PARTIAL)?, costs["algorithm"].as_str().ok_or(PARTIAL)?);
    // The bcrypt extension keeps a whole crypt string.
    if algorithm == "bcrypt" && key.starts_with("$2") {
        return Ok(Secret::new(key));
    }
    let (salt, rounds) =
        (unpadded(salt).ok_or(PARTIAL)?, costs["hashIterations"].as_u64().ok_or(PARTIAL)?);
    let parameter = |name| costs["additionalParameters"][name][0].as_str().ok_or(PARTIAL);
    let start = match algorithm {
        "pbkdf2" => format!("{{PBKDF2-SHA1}}{rounds}"),
        "pbkdf2-sha256" | "pbkdf2-sha512" => {
            format!("${algorithm}$i={rounds},l={}", key.len() * 3 / 4)
        }
        "argon2" => {
            let version = if parameter("version")? == "1.0" { 16 } else { 19 };
            let (variant, memory, lanes) =
                (parameter("type")?, parameter("memory")?, parameter("parallelism")?);
            format!("$argon2{variant}$v={version}$m={memory},t={rounds},p={lanes}")
        }
        _ => return Err("its password uses an algorithm that is not built into Keycloak".into()),
    };
    Ok(Secret::new(&Zeroizing::new([&start, salt, key].join("$"))))
}
