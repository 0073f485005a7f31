//! What JSON and YAML share: a list of users or a map of them by name, each a map of keys.

mod key;
mod marks;
pub(crate) mod read;

use std::ops::Range;

pub use self::key::{FUSIONAUTH, Key, MILLISECONDS_A_DAY, OUR_SCHEME};
use self::marks::Marks;
use crate::Value;
use crate::raw::{Flaw, Lazy};

/// Deeper than any store, and shallow enough for the smallest thread stack.
pub(crate) const DEEPEST: usize = 48;
pub(crate) const TOO_DEEP: &str = "it is nested too deeply to be a list of users";
pub(crate) const NO_USERS: &str = "it has no `users`, as a list or as a map by name";
pub(crate) const USERS_TWICE: &str = "`users` is given twice; join the two";
pub(crate) const NOT_A_MAP: &str = "the record is not a map of keys such as `password`";

/// Visits each user, and gives back the collection of them, if the text has one.
pub type Walk = fn(&str, &mut dyn FnMut(Item)) -> Result<Option<Users>, Flaw>;

pub struct Users {
    pub frame: Frame,
    /// Whether it is the value of a key in an indented YAML map.
    pub under_key: bool,
}

/// One user in the collection.
pub struct Item<'a> {
    /// Its key, in a map by name.
    pub name: Option<&'a str>,
    /// From its key or its dash to the end of its value.
    pub span: Range<usize>,
    /// How the collection around it is written.
    pub among: Layout,
    pub body: Lazy<'a, Result<Body<'a>, &'static str>>,
}

pub struct Body<'a> {
    pub frame: Frame,
    /// The keys that we know, its own first and in order.
    pub members: Vec<Member<'a>>,
    pub(crate) marks: Marks<'a>,
}

pub struct Member<'a> {
    pub key: Key,
    pub value: Value<'a>,
    /// `None` for a key that a YAML merge brought in.
    pub position: Option<Position>,
}

pub struct Position {
    /// Where the key starts.
    pub start: usize,
    pub value: Frame,
    /// The items of a YAML list that is written with dashes.
    pub items: Vec<Range<usize>>,
}

/// Where and how a value is written.
#[derive(Clone)]
pub struct Frame {
    pub style: Layout,
    pub is_list: bool,
    /// Just past the colon, dash or anchor before it.
    pub lead: usize,
    pub span: Range<usize>,
    /// Its last child, from the key or dash on.
    pub last: Option<Range<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// In brackets, with commas.
    Flow,
    /// By indentation.
    Block,
    Scalar,
    /// Nothing, or YAML's `null`.
    Null,
    Alias,
}

impl<'a> Body<'a> {
    pub(crate) fn new(frame: Frame) -> Self {
        Body { frame, members: Vec::new(), marks: Marks::default() }
    }

    pub fn get(&self, key: Key) -> Option<&Member<'a>> {
        self.members.iter().find(|member| member.key == key)
    }

    /// Takes one of the record's own keys. A third of a kind says no more than a second.
    pub(crate) fn push(&mut self, member: Member<'a>) {
        if self.members.iter().filter(|other| other.key == member.key).count() < 2 {
            self.members.push(member);
        }
    }

    pub fn has(&self, key: Key) -> bool {
        self.get(key).is_some()
    }

    /// The key's value, unless it is missing or null.
    pub fn value(&self, key: Key) -> Option<&Value<'_>> {
        self.get(key).map(|member| &member.value).filter(|value| **value != Value::Null)
    }

    pub fn is_fusionauth(&self) -> bool {
        self.value(Key::Scheme).is_some()
    }
}
