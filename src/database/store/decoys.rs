//! A login's lookup: the user and the decoys, in one round trip.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use pwhash_store::decoy::places as decoy_places;
use pwhash_store::{Entry, ErrorKind, Lookup, Secret};

use super::custom::Custom;
use super::find::{Finder, listed_name};
use crate::connection::{Connection, Outcome, REACH, Sampler};

/// How long one survey of the store is reused. An optional part that appears counts after it.
const LIFETIME: Duration = Duration::from_secs(60);

pub(super) struct Searcher {
    pub(super) finder: Finder,
    /// The optional parts that were off when it was made.
    pub(super) off: BTreeSet<String>,
    decoys: Decoys,
    made: Instant,
}

enum Decoys {
    Sampled(Box<dyn Sampler>),
    /// A view, or a hash that `query` computes: we look up four of the first names.
    Names {
        names: Vec<String>,
        key: Secret,
    },
    Nowhere,
}

impl Searcher {
    pub(super) fn new(connection: &mut dyn Connection, custom: &Custom) -> Outcome<Searcher> {
        let mut finder = Finder::new(connection, custom)?;
        let decoys = match finder.survey.sampler.take() {
            Some(sampler) => Decoys::Sampled(sampler),
            None => first_names(connection, custom, &finder)?,
        };
        Ok(Searcher { finder, off: custom.off.clone(), decoys, made: Instant::now() })
    }

    pub(super) fn is_outdated(&self) -> bool {
        // A store with no hash yet may get its first at any moment.
        let brief = matches!(self.decoys, Decoys::Nowhere);
        self.made.elapsed() > if brief { LIFETIME / 60 } else { LIFETIME }
    }

    pub(super) fn look_up(&self, connection: &mut dyn Connection, name: &str) -> Outcome<Lookup> {
        let finder = &self.finder;
        let (mut requests, mut others) = (finder.requests(connection, &[name])?, Vec::new());
        match &self.decoys {
            Decoys::Sampled(sampler) => requests.extend(sampler.request(name)),
            Decoys::Names { names, key } => {
                let places = decoy_places(key, name, names.len() as u64);
                others.extend(places.map(|place| names[place as usize].as_str()));
                requests.extend(others.iter().map(|other| finder.request(other)));
            }
            Decoys::Nowhere => {}
        }
        let answers = connection.ask_last(&requests)?;
        let decoys = match &self.decoys {
            Decoys::Sampled(sampler) => sampler.pick(name, answers.get(1)),
            Decoys::Names { key, .. } => {
                let found =
                    others.iter().zip(&answers[1..]).map(|(name, it)| finder.gather(name, it));
                let mut hashes = real_hashes(found.collect::<Outcome<_>>()?);
                hashes.resize(others.len(), key.clone());
                hashes
            }
            Decoys::Nowhere => Vec::new(),
        };
        Ok(Lookup { entry: finder.gather(name, &answers[0])?, decoys })
    }
}

fn first_names(
    connection: &mut dyn Connection,
    custom: &Custom,
    finder: &Finder,
) -> Outcome<Decoys> {
    let Some(list) = &finder.survey.names else {
        return Ok(Decoys::Nowhere);
    };
    let first = connection.ask(&format!("SELECT * FROM ({list}) listed LIMIT {REACH}"), &[]);
    let first = first.map_err(|it| custom.blame("list", ErrorKind::BadQuery, it))?;
    let names: Vec<_> = first.rows.into_iter().filter_map(listed_name).collect();
    for some in names.chunks(4) {
        if let Some(key) = real_hashes(finder.find_each(connection, some)?).into_iter().next() {
            return Ok(Decoys::Names { names, key });
        }
    }
    Ok(Decoys::Nowhere)
}

fn real_hashes(found: Vec<Option<Entry>>) -> Vec<Secret> {
    let records = found.into_iter().flatten().flatten();
    records.map(|record| record.password).filter(|hash| !hash.is_locked()).collect()
}
