//! libpq's `require_auth`: the ways in which a server may let us in.

/// A name that libpq knows is accepted even if we do not have that method.
const KNOWN: [&str; 7] = ["scram-sha-256", "md5", "password", "gss", "sspi", "oauth", "none"];

/// The default allows every method.
#[derive(Default)]
pub(crate) struct Methods {
    forbidden: Vec<&'static str>,
}

impl Methods {
    pub(super) fn parse(list: &str) -> Result<Methods, String> {
        if list.is_empty() {
            return Ok(Methods::default());
        }
        let (is_negated, mut named) = (list.starts_with('!'), Vec::new());
        for member in list.split(',') {
            if member.starts_with('!') != is_negated {
                return Err("require_auth must have a ! before each method, or before none".into());
            }
            let name = member.strip_prefix('!').unwrap_or(member);
            if !KNOWN.contains(&name) {
                return Err(format!("require_auth must list some of {}", KNOWN.join(", ")));
            }
            if named.contains(&name) {
                return Err("require_auth names a method twice".into());
            }
            named.push(name);
        }
        let forbidden = KNOWN.into_iter().filter(|it| named.contains(it) == is_negated);
        Ok(Methods { forbidden: forbidden.collect() })
    }

    pub(crate) fn allow(&self, method: &str) -> bool {
        !self.forbidden.contains(&method)
    }
}
