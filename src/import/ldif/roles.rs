//! The values that 389-ds computes for an entry, and that `db2ldif` therefore leaves out: its
//! roles, and what it inherits by class of service.

use std::collections::{HashMap, HashSet};

use super::dn::Dn;
use super::entry::Entry;
use super::filter;

/// The inherited attributes that decide logins.
const INHERITED: [&str; 3] = ["nsAccountLock", "pwdPolicySubentry", "acctPolicySubentry"];

struct FilteredRole {
    dn: Dn,
    scope: Dn,
    filter: String,
}

/// How a class of service finds the entry from which a user inherits.
enum Source {
    /// Always this one.
    Pointer(Dn),
    /// The child of this entry that is named by the user's value of this attribute.
    Classic(Dn, String),
    /// The entry that this attribute of the user names.
    Indirect(String),
}

struct Service {
    attribute: &'static str,
    scope: Dn,
    source: Source,
    /// Whether it counts even for a user who has a value of their own.
    overrides: bool,
}

#[derive(Default)]
pub(super) struct Roles {
    /// For each role, the nested roles that hold it.
    holders: HashMap<Dn, Vec<Dn>>,
    filtered: Vec<FilteredRole>,
    services: Vec<Service>,
    /// Each entry's own values of the inherited attributes.
    values: HashMap<(Dn, &'static str), String>,
    /// The entries among those that are templates.
    templates: Vec<Dn>,
}

impl Roles {
    pub(super) fn note(&mut self, entry: &Entry) {
        let text = |name| entry.texts(name).next();
        if entry.is_a("nsNestedRoleDefinition") {
            for held in entry.texts("nsRoleDN") {
                self.holders.entry(Dn::new(held)).or_default().push(entry.dn.clone());
            }
        }
        if entry.has("nsRoleFilter") {
            let scope = text("nsRoleScopeDN").map_or(entry.dn.parent(), |dn| Dn::new(dn).parent());
            let filter = text("nsRoleFilter").unwrap_or_default().to_owned();
            self.filtered.push(FilteredRole { dn: entry.dn.clone(), scope, filter });
        }
        for attribute in INHERITED {
            if let Some(value) = text(attribute) {
                self.values.insert((entry.dn.clone(), attribute), value.to_owned());
            }
        }
        if entry.is_a("cosTemplate") {
            self.templates.push(entry.dn.clone());
        }
        for line in entry.texts("cosAttribute").map(str::to_ascii_lowercase) {
            let words: Vec<_> = line.split_whitespace().collect();
            let is_named = |name: &&str| words.first() == Some(&&*name.to_ascii_lowercase());
            let Some(attribute) = INHERITED.into_iter().find(is_named) else {
                continue;
            };
            let overrides = words
                .iter()
                .any(|word| matches!(*word, "override" | "operational" | "merge-schemes"));
            let templates = entry.texts("cosTemplateDn").map(Dn::new);
            let direct = templates.map(|template| match text("cosSpecifier") {
                Some(specifier) => Source::Classic(template, specifier.to_owned()),
                None => Source::Pointer(template),
            });
            let indirect = text("cosIndirectSpecifier").map(|name| Source::Indirect(name.into()));
            self.services.extend(direct.chain(indirect).map(|source| Service {
                attribute,
                scope: entry.dn.parent(),
                source,
                overrides,
            }));
        }
    }

    /// The user's roles. `in_doubt` is the answer for a filter that cannot be evaluated.
    pub(super) fn of(&self, user: &Entry, in_doubt: bool) -> HashSet<Dn> {
        let filtered = self.filtered.iter().filter(|role| {
            user.dn.is_within(&role.scope)
                && filter::matches(&role.filter, user).unwrap_or(in_doubt)
        });
        let named = user.texts("nsRoleDN").chain(user.texts("nsRole")).map(Dn::new);
        let mut waiting: Vec<_> = named.chain(filtered.map(|role| role.dn.clone())).collect();
        let mut roles = HashSet::new();
        while let Some(role) = waiting.pop() {
            if roles.insert(role.clone()) {
                waiting.extend(self.holders.get(&role).into_iter().flatten().cloned());
            }
        }
        roles
    }

    /// Every value that the user may inherit. The server picks one, and we apply them all.
    pub(super) fn inherited(
        &self,
        user: &Entry,
        roles: &HashSet<Dn>,
        attribute: &'static str,
    ) -> Vec<&str> {
        let applies = |service: &&Service| {
            service.attribute == attribute
                && user.dn.is_within(&service.scope)
                && (service.overrides || !user.has(attribute))
        };
        let services = self.services.iter().filter(applies);
        let sources = services.flat_map(|service| match &service.source {
            Source::Pointer(template) => vec![template.clone()],
            Source::Indirect(name) => user.texts(name).map(Dn::new).collect(),
            Source::Classic(parent, name) => self.classic(user, roles, parent, name),
        });
        sources.filter_map(|dn| Some(self.values.get(&(dn, attribute))?.as_str())).collect()
    }

    fn classic(&self, user: &Entry, roles: &HashSet<Dn>, parent: &Dn, name: &str) -> Vec<Dn> {
        let named = |is_wanted: &dyn Fn(&str) -> bool| -> Vec<Dn> {
            let children = self.templates.iter().filter(|template| template.is_within(parent));
            children.filter(|template| is_wanted(template.leaf())).cloned().collect()
        };
        let found = if name.eq_ignore_ascii_case("nsRole") {
            named(&|leaf| roles.contains(&Dn::new(leaf)))
        } else {
            named(&|leaf| user.texts(name).any(|value| value.to_lowercase() == leaf))
        };
        let fallback = format!("{name}-default").to_lowercase();
        if found.is_empty() { named(&|leaf| leaf == fallback) } else { found }
    }
}
