//! The NSS sources other than `files` and `pwhash`. They often cannot be listed, so they are
//! queried one name or id at a time: for everything new, and for a sample of what is published.
//!
//! A failure is not the same as "not found". While a source is down, its known accounts stay
//! reserved, accounts already checked against it stay published, and new accounts wait.

use std::collections::BTreeSet;
use std::time::UNIX_EPOCH;

use anyhow::{Result, bail};
use pwhash_backend::IdKind;
use pwhash_index::format::Part;
use pwhash_index::stable_hash;
use pwhash_login::local::SOURCES;
use pwhash_settings::values::IdRange;

use super::cache::Cache;
use super::library::Query;
use super::source::{Failure, Source};
use crate::error::locals_unknown;
use crate::nsswitch;
use crate::published::Published;
use crate::refusal::Unanswered;
use crate::report::Report;

/// After this many queries, a small source is asked only about the ids that it can have.
const CHEAP_QUESTIONS: usize = 10_000;

#[derive(Default)]
pub(crate) struct OtherSources {
    sources: Vec<Source>,
    /// The sources named by `--without`, whose failure counts as "not found".
    waived: Vec<String>,
    /// One in so many of the published names and ids is asked about again.
    sample_stride: u64,
    /// Differs from run to run, so that every name and id is eventually sampled.
    sample_seed: u32,
    questions: usize,
    /// The cached lines that are kept although their source now says "not found".
    doubted: BTreeSet<String>,
}

impl OtherSources {
    pub(crate) fn open(waived: &[String], sample_stride: usize) -> Result<Self> {
        let (mut cache, mut sources) = (Cache::read()?, Vec::new());
        let mut listed = BTreeSet::new();
        for (database, kind) in [("passwd", IdKind::User), ("group", IdKind::Group)] {
            let line = nsswitch::sources(database).map_err(locals_unknown)?;
            for nsswitch::Source { name, .. } in line.unwrap_or_default() {
                let is_other = !name.starts_with('[') && name != "files" && name != "pwhash";
                let key = (name, kind);
                if is_other && !listed.contains(&key) {
                    sources.extend(Source::open(&key.0, kind, cache.sources.remove(&key)));
                    listed.insert(key);
                }
            }
        }
        if let Some(name) = waived.iter().find(|name| !listed.iter().any(|(it, _)| it == *name)) {
            bail!(
                "--without: {} has no other source of users or groups named {name}",
                nsswitch::PATH
            );
        }
        Ok(Self {
            sources,
            waived: waived.to_vec(),
            sample_stride: sample_stride.max(1) as u64,
            sample_seed: UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos(),
            ..Self::default()
        })
    }

    /// Queries no source, and uses only the cached answers.
    pub(crate) fn from_cache() -> Result<Self> {
        let remembered = Cache::read()?.sources.into_iter();
        let sources: Vec<_> =
            remembered.map(|((name, kind), known)| Source::unasked(name, kind, known)).collect();
        let waived = sources.iter().map(|source| source.name.clone()).collect();
        Ok(Self { sources, waived, sample_stride: 1, ..Self::default() })
    }

    /// The id of the account that matches `query`. `has_passed` tells whether the same query
    /// returned "not found" when the current index was built.
    pub(super) fn find(
        &mut self,
        kind: IdKind,
        query: Query,
        published: &Published,
        has_passed: &dyn Fn() -> bool,
    ) -> Result<Option<u32>, Unanswered> {
        let mut answer = Ok(None);
        for number in 0..self.sources.len() {
            let source = &self.sources[number];
            if source.kind != kind {
                continue;
            }
            let remembered = source.known.id_of(query);
            if remembered.is_none() && !self.is_worth_asking(source, query, has_passed) {
                continue;
            }
            self.questions += 1;
            let source = &mut self.sources[number];
            // A source that copies all accounts, such as a cache, also returns ours.
            let is_ours = |name: &str, id| {
                IdRange::WIDE.contains(id)
                    && (published.id_of(kind, name) == Some(id)
                        || published.holdings(name).is_some_and(|user| user.gid == id))
            };
            match (source.find(query), remembered) {
                (Ok(Some(account)), _) if !is_ours(&account.name, account.id) => {
                    source.known.remember(query, account.id);
                    return Ok(Some(account.id));
                }
                (Ok(None), Some(id)) if source.may_deny_falsely() => {
                    self.doubted.insert(match (query, kind) {
                        (Query::Name(name), _) => {
                            format!("{} {} {id} {name}", kind.word(), source.name)
                        }
                        (Query::Id(_), IdKind::User) => format!("uid {} {id}", source.name),
                        (Query::Id(_), IdKind::Group) => format!("gid {} {id}", source.name),
                    });
                    return Ok(Some(id));
                }
                (Ok(_), _) => source.known.forget(query),
                (Err(Failure), Some(id)) => return Ok(Some(id)),
                (Err(Failure), None) if has_passed() => {}
                (Err(Failure), None) if self.waived.contains(&source.name) => {
                    source.known.is_checked = false;
                }
                (Err(Failure), None) => answer = Err(Unanswered(source.name.clone())),
            }
        }
        answer
    }

    fn is_worth_asking(
        &self,
        source: &Source,
        query: Query,
        has_passed: &dyn Fn() -> bool,
    ) -> bool {
        let is_cheap = self.questions < CHEAP_QUESTIONS;
        let could_have_it = match query {
            _ if !source.is_small() => true,
            Query::Id(id) => id <= 0xffff || is_cheap && !IdRange::WIDE.contains(id),
            Query::Name(_) => is_cheap,
        };
        let is_sampled = || {
            let key = query.key().hash(Part::Users).to_le_bytes();
            stable_hash(self.sample_seed, &key).is_multiple_of(self.sample_stride)
        };
        could_have_it && (!source.known.is_checked || is_sampled() || !has_passed())
    }

    /// Warns of the sources that cannot be relied on, and returns what to keep for the next run.
    pub(crate) fn finish(self, report: &mut Report) -> Cache {
        let down = self.sources.iter().filter(|source| source.is_down());
        for name in down.map(|source| &source.name).collect::<BTreeSet<_>>() {
            report.warn_of_machine(
                format!(
                    "the NSS source {name} does not answer, so no new name or id can be checked"
                ),
                format!("start it, or remove it from {} if it is not in use", nsswitch::PATH),
            );
        }
        for line in self.doubted {
            report.warn_of_machine(
                format!("sssd no longer knows `{line}`, which stays reserved because sssd may be offline"),
                format!("if that account was deleted, delete the line from {SOURCES}"),
            );
        }
        let mut cache = Cache::default();
        for Source { name, kind, mut known, has_answered_all, .. } in self.sources {
            known.is_checked |= has_answered_all;
            cache.sources.insert((name, kind), known);
        }
        cache.waiting = report.waiting_users().map(str::to_owned).collect();
        cache
    }
}
