//! What JSON and YAML share: a list of users or a map of them by name, each a map of keys.

mod marks;
pub mod members;

use std::ops::Range;

use self::marks::Marks;
pub use self::members::Key;
use crate::Value;
use crate::raw::{BadRecord, Flaw, Lazy, Raw, Reading, Unread};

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
    pub site: Option<Site>,
}

pub struct Site {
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
}

impl Item<'_> {
    pub fn read(&self, unread: Unread) -> Reading {
        match (self.body)(unread) {
            Ok(body) => {
                if body.has(Key::Id) && !body.is_fusionauth() {
                    unread(Key::Id.name());
                }
                members::record(self.name, &body)
            }
            Err(cause) => Err(BadRecord {
                name: self.name.and_then(|name| members::name(&Value::Text(name.into())).ok()),
                cause: cause.into(),
            }),
        }
    }
}

pub(crate) fn records(walk: Walk, text: &str, visit: &mut dyn FnMut(Raw)) -> Result<bool, Flaw> {
    let users = walk(text, &mut |item| {
        visit(Raw {
            start: item.span.start,
            text: &text[item.span.clone()],
            name: item.name,
            read: &|unread| item.read(unread),
        });
    })?;
    // A YAML file cut short after `users:` parses, and must not pass for one without users.
    Ok(users.is_some_and(|users| users.frame.style != Layout::Null))
}
