//! JSON as Go reads it: keys in any case are equal, the last wins, and two objects are merged.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::source::Source;
use crate::values::{Node, Table};

pub(super) fn read(source: &Source) -> Result<Table, String> {
    let node = serde_json::from_str(source.text)
        .map_err(|error| source.says(error.line(), "is not valid JSON"))?;
    match node {
        Node::Table(mut table) if source.text.trim_start().starts_with('{') => {
            doubt_strays(source, &mut table);
            Ok(table)
        }
        _ => Err(source.says(1, "does not start a JSON object")),
    }
}

fn doubt_strays(source: &Source, table: &mut Table) {
    for node in table.entries.values_mut() {
        match node {
            Node::Table(table) => doubt_strays(source, table),
            Node::Text(text) if source.has_strays(text.expose()) => {
                *node = Node::Unknown(format!("it is not UTF-8 in {}", source.path.display()));
            }
            _ => {}
        }
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(AnyValue)
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Node;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Node, E> {
        Ok(Node::Flag(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Node, E> {
        Ok(Node::Number(number))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Node, E> {
        Ok(Node::text(&number.to_string()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Node, E> {
        Ok(Node::text(&number.to_string()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::text(text))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        Ok(Node::Table(Table::of_list(items.collect::<Result<Vec<Node>, _>>()?)))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut table = Table::default();
        while let Some((key, node)) = map.next_entry::<String, Node>()? {
            table.merge(Table { entries: [(key.to_lowercase(), node)].into(), ..Table::default() });
        }
        Ok(Node::Table(table))
    }
}
