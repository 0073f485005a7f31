//! Reading only the wanted users of a database, so that the cost follows their number.

use std::collections::{BTreeSet, HashSet};

use pwhash_store::{Entry, Wanted, identity};

/// How much of the store a reading has covered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Extent {
    #[default]
    Whole,
    /// The store may have other users.
    Part,
}

/// What a database must do for [`pick`].
pub trait Picker {
    type Fault;

    /// The names that `member_query` gives.
    fn members(&mut self, name: &str, id: Option<&str>) -> Result<Vec<String>, Self::Fault>;

    /// Up to `count` of the names that `list` gives.
    fn some_names(&mut self, count: usize) -> Result<Vec<String>, Self::Fault>;

    /// The names that `name_query` gives.
    fn names_of(&mut self, id: &str) -> Result<Vec<String>, Self::Fault>;

    /// Visits the record of each of these sorted names that has one.
    fn find_each(
        &mut self,
        names: &[String],
        visit: &mut dyn FnMut(Entry),
    ) -> Result<(), Self::Fault>;
}

/// Visits each of the `wanted` users once.
pub fn pick<P: Picker>(
    picker: &mut P,
    wanted: &[Wanted],
    visit: &mut dyn FnMut(Entry),
) -> Result<Extent, P::Fault> {
    let (mut names, mut people, mut extent) = (BTreeSet::new(), Vec::new(), Extent::Part);
    for part in wanted {
        match part {
            Wanted::Name(name) => _ = names.insert(name.clone()),
            Wanted::Person(identity) => people.push(identity),
            Wanted::Members { name, id } => names.extend(picker.members(name, id.as_deref())?),
            Wanted::Some(count) | Wanted::AllOf(count) => {
                let mut some = picker.some_names(count.saturating_add(1))?;
                match part {
                    _ if some.len() <= *count => extent = Extent::Whole,
                    Wanted::Some(_) => some.truncate(*count),
                    _ => some.clear(),
                }
                names.extend(some);
            }
        }
    }
    let mut found = HashSet::new();
    picker.find_each(&Vec::from_iter(names.iter().cloned()), &mut |entry| {
        found.extend(entry.as_ref().ok().and_then(|record| record.identity.clone()));
        visit(entry);
    })?;
    let mut renamed = BTreeSet::new();
    for identity in people.into_iter().filter(|identity| !found.contains(*identity)) {
        renamed.extend(picker.names_of(identity::id_of(identity))?);
    }
    picker.find_each(&Vec::from_iter(renamed.difference(&names).cloned()), visit)?;
    Ok(extent)
}
