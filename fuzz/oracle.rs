//! A store as an independent parser reads it: serde_json or saphyr. The store's owner has a parser
//! of its own, and must see the same users as we do, before an edit and after it.

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use pwhash_store::{Change, Format};
use saphyr_parser::{Event, Parser, ScalarStyle};

use crate::store::Users;

/// A document that stands for more nodes than this, aliases followed, is not compared.
const MOST_NODES: usize = 100_000;
/// Some of the keys with which an owner refuses a user, or asks for a second factor.
const MARKS: [&str; 3] = ["locked", "deleted_at", "totp_enabled"];

#[derive(Debug, PartialEq)]
enum Node {
    /// With its text as written, which matters in a key.
    Null(String),
    /// YAML's `<<`.
    Merge,
    Text(String),
    List(Vec<Rc<Node>>),
    Map(Vec<(Rc<Node>, Rc<Node>)>),
}

impl Node {
    fn text(&self) -> Option<&str> {
        match self {
            Node::Null(text) | Node::Text(text) => Some(text),
            Node::Merge => Some("<<"),
            Node::List(_) | Node::Map(_) => None,
        }
    }

    fn member(&self, name: &str) -> Option<&Node> {
        self.find(&|key| key.trim().eq_ignore_ascii_case(name))
    }

    /// A map's own keys beat those that it merges, and an earlier merge beats a later one.
    fn find(&self, is_named: &dyn Fn(&str) -> bool) -> Option<&Node> {
        let Node::Map(pairs) = self else { return None };
        let own = pairs.iter().find(|(key, _)| key.text().is_some_and(is_named));
        let mut merges = pairs.iter().filter(|(key, _)| **key == Node::Merge);
        own.map(|(_, value)| &**value).or_else(|| {
            merges.find_map(|(_, merged)| match &**merged {
                Node::List(maps) => maps.iter().find_map(|map| map.find(is_named)),
                map => map.find(is_named),
            })
        })
    }

    fn value(&self, name: &str) -> Option<&str> {
        let node = self.member(name)?;
        node.text().filter(|_| !matches!(node, Node::Null(_)))
    }

    /// Only the key of exactly this name counts, as for the store's owner.
    fn is_plainly_true(&self, name: &str) -> bool {
        let is_true = |node: &Node| matches!(node.text(), Some("true" | "yes" | "1"));
        self.find(&|key| key == name).is_some_and(is_true)
    }

    fn flag(&self, name: &str) -> Option<bool> {
        let word = self.value(name)?.trim().to_ascii_lowercase();
        Some(!["false", "f", "no", "n", "off", "0"].contains(&word.as_str()))
    }
}

pub(crate) struct Document(Rc<Node>);

impl Document {
    /// `None` where the other parser refuses the file.
    pub(crate) fn read(format: Format, path: &Path) -> Option<Self> {
        let text = pwhash_backend::file::read_text(path).ok()?;
        match format {
            Format::Json => Some(from_json(&serde_json::from_str(text.as_str()).ok()?)),
            Format::Yaml => from_yaml(text.as_str()),
            Format::Flat | Format::Sqlite => None,
        }
        .map(Self)
    }

    /// Whether saphyr objects to a line between brackets that starts too far left. It lets some
    /// such lines pass and not others, so it cannot say that an edit is to blame.
    pub(crate) fn is_misindented(path: &Path) -> bool {
        let text = pwhash_backend::file::read_text(path).unwrap();
        let error = Parser::new_from_str(text.as_str()).find_map(Result::err);
        error.is_some_and(|error| error.info().starts_with("invalid indentation"))
    }

    fn root(&self) -> &[(Rc<Node>, Rc<Node>)] {
        match &*self.0 {
            Node::Map(pairs) => pairs,
            _ => &[],
        }
    }

    /// Each record that has a name.
    fn users(&self) -> Vec<(&str, &Node)> {
        let users = self.root().iter().find(|(key, _)| key.text() == Some("users"));
        let all: Vec<_> = match &**users.map_or(&self.0, |(_, users)| users) {
            Node::Map(pairs) if users.is_some() => {
                (pairs.iter().map(|(name, record)| (name.text(), &**record))).collect()
            }
            Node::List(records) => (records.iter())
                .map(|record| {
                    let name = record.value("username").filter(|name| !name.is_empty());
                    (name.or(record.value("email")), &**record)
                })
                .collect(),
            other => panic!("they see no users, but {other:?}"),
        };
        (all.into_iter())
            .filter_map(|(name, record)| Some((name.filter(|name| !name.is_empty())?, record)))
            .collect()
    }

    /// Whoever we would let in, they see with the same hash and standing; whoever they see, we see.
    pub(crate) fn agrees_with(&self, ours: &Users) {
        let theirs = self.users();
        let unseen = theirs.iter().filter(|(name, _)| !ours.named.contains_key(*name));
        assert!(unseen.count() <= ours.nameless, "we miss one of {theirs:?}");
        for record in ours.named.values().flatten() {
            let hash = record.password.expose();
            let is_same = |node: &Node| {
                let is_fusionauth = node.value("encryptionScheme").is_some();
                let disabled = node.flag("disabled") == Some(true)
                    || node.flag("enabled") == Some(false)
                    || !node.flag("active").unwrap_or(!is_fusionauth);
                let stored = node.value("password").unwrap_or_default();
                // A hash loses the line break that ends a block, and FusionAuth's gains its fields.
                let spellings = [Some(stored), stored.ends_with('\n').then(|| stored.trim_ascii())];
                let fits = |stored| hash == stored || (is_fusionauth && hash.ends_with(stored));
                let has_marks = MARKS.iter().all(|name| {
                    let is_set = record.restrictions.iter().any(|it| it == name);
                    is_set || !node.is_plainly_true(name)
                });
                has_marks
                    && disabled == record.disabled
                    && spellings.into_iter().flatten().any(fits)
            };
            let found =
                (theirs.iter()).any(|(name, node)| *name == record.username && is_same(node));
            assert!(found, "we read {record:?} with {hash:?}, and they {theirs:?}");
        }
    }

    /// What we do not read must outlast an edit too.
    pub(crate) fn keeps_the_rest_of(&self, old: &Self, changes: &[Change]) {
        let [new_users, old_users] = [self, old].map(|document| {
            let mut users = document.users();
            users.retain(|(name, _)| changes.iter().all(|change| change.name() != *name));
            users
        });
        assert_eq!(new_users, old_users, "the edit altered another user");
        let [new_keys, old_keys] = [self, old].map(|document| {
            let others = document.root().iter();
            Vec::from_iter(others.filter(|(key, _)| key.text() != Some("users")))
        });
        assert_eq!(new_keys, old_keys, "the edit altered another key");
    }
}

fn from_json(value: &serde_json::Value) -> Rc<Node> {
    use serde_json::Value;
    let pair = |(key, value): (&String, _)| (Rc::new(Node::Text(key.clone())), from_json(value));
    Rc::new(match value {
        Value::Null => Node::Null(String::new()),
        Value::String(text) => Node::Text(text.clone()),
        // serde_json takes `-0` for a fraction.
        Value::Number(number) if number.as_f64() == Some(0.0) => Node::Text("0".into()),
        Value::Bool(_) | Value::Number(_) => Node::Text(value.to_string()),
        Value::Array(items) => Node::List(items.iter().map(from_json).collect()),
        Value::Object(map) => Node::Map(map.iter().map(pair).collect()),
    })
}

fn from_yaml(text: &str) -> Option<Rc<Node>> {
    // Each node goes with the number of nodes that it stands for.
    let mut anchors: HashMap<usize, (Rc<Node>, usize)> = HashMap::new();
    let mut open = vec![(0, Vec::new(), 0)];
    for event in Parser::new_from_str(text) {
        let (anchor, node, size) = match event.ok()?.0 {
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                open.push((anchor, Vec::new(), 1));
                continue;
            }
            Event::SequenceEnd => {
                let (anchor, items, size) = open.pop()?;
                (anchor, Rc::new(Node::List(items)), size)
            }
            Event::MappingEnd => {
                let (anchor, items, size) = open.pop()?;
                let pairs = items.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone()));
                (anchor, Rc::new(Node::Map(pairs.collect())), size)
            }
            Event::Scalar(text, style, anchor, tag) => {
                let is_bare = style == ScalarStyle::Plain;
                let may_be_null = is_bare && tag.is_none_or(|tag| tag.suffix == "null");
                let node = match &*text {
                    "" | "~" | "null" | "Null" | "NULL" if may_be_null => Node::Null(text.into()),
                    "<<" if is_bare => Node::Merge,
                    _ => Node::Text(text.into()),
                };
                (anchor, Rc::new(node), 1)
            }
            Event::Alias(anchor) => {
                let (node, size) = anchors.get(&anchor)?.clone();
                (0, node, size)
            }
            _ => continue,
        };
        anchors.insert(anchor, (node.clone(), size));
        let (_, siblings, total) = open.last_mut()?;
        siblings.push(node);
        *total += size;
        if *total > MOST_NODES {
            return None;
        }
    }
    open.pop()?.1.into_iter().next()
}
