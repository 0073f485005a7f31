//! What ties a Linux name to one person in the store.

use std::collections::BTreeMap;
use std::rc::Rc;

use pwhash_index::Holder;
use pwhash_index::holder::State;
use pwhash_login::people::blocks::Who;

/// By Linux name.
pub(crate) type Bindings = BTreeMap<Box<str>, Binding>;

/// What we know a person by.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Binding {
    pub(crate) state: State,
    /// The name that they had in the store when we last saw them.
    pub(crate) stored: Box<str>,
    /// The application and realm. `None` for an account that no sync has bound yet.
    pub(crate) scope: Option<Rc<str>>,
    pub(crate) identity: Option<Box<str>>,
    /// That of the last usable hash that they had.
    pub(crate) fingerprint: Option<u64>,
}

impl Binding {
    /// For a name of which nothing else is known.
    pub(crate) fn unbound(name: &str, state: State) -> Self {
        Self { state, stored: name.into(), scope: None, identity: None, fingerprint: None }
    }

    /// As the account index has it, which is without the fingerprint.
    pub(crate) fn of_holder(holder: Holder) -> Self {
        Self {
            state: holder.state,
            stored: holder.stored.into(),
            scope: Some(holder.scope.into()),
            identity: holder.identity.map(Into::into),
            fingerprint: None,
        }
    }

    /// For the account index, without any groups.
    pub(crate) fn holder(&self, name: &str) -> Holder {
        let Who { name, stored, scope, identity } = self.who(name);
        Holder { name, state: self.state, stored, scope, identity, ..Holder::default() }
    }

    pub(crate) fn who(&self, name: &str) -> Who {
        Who {
            name: name.to_owned(),
            stored: self.stored.to_string(),
            scope: self.scope.as_deref().unwrap_or_default().to_owned(),
            identity: self.identity.as_deref().map(str::to_owned),
        }
    }
}
