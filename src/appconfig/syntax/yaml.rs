//! The first document of a YAML file, with its anchors and merges. Apart from true, false and null,
//! a scalar stays as it is written.

mod templates;

use std::collections::BTreeMap;
use std::str::Chars;

use yaml_rust2::parser::{Event, Parser, Tag};
use yaml_rust2::scanner::TScalarStyle;
use zeroize::Zeroizing;

use self::templates::{MARK, Masked};
use super::source::{DEEPEST, MOST_BYTES, Source};
use crate::values::{Node, Table};

const STANDARD_TAGS: &str = "tag:yaml.org,2002:";

pub(super) fn read(source: &Source) -> Result<Table, String> {
    document(source, &Masked::new(source.text, false))
        .or_else(|_| document(source, &Masked::new(source.text, true)))
}

fn document(source: &Source, masked: &Masked) -> Result<Table, String> {
    let parser = Parser::new_from_str(&masked.text);
    let mut reader = Reader { source, parser, line: 1, anchors: BTreeMap::new(), room: MOST_BYTES };
    let mut table = loop {
        match reader.next()? {
            Event::StreamStart | Event::DocumentStart => {}
            Event::StreamEnd => break Table::default(),
            event => {
                let (is_map, line) = (matches!(event, Event::MappingStart(..)), reader.line);
                let node = reader.node(event, 0)?;
                // What follows the document's end may be a part of it that is badly indented.
                reader.next()?;
                reader.next()?;
                match node {
                    Node::Table(table) if is_map => break table,
                    Node::Null => break Table::default(),
                    _ => return Err(source.says(line, "does not start a YAML map")),
                }
            }
        }
    };
    if let Some(offset) = masked.statement {
        let what = "has a template that decides which lines count";
        table.doubt_all(&source.says(source.line_at(offset), what));
    }
    Ok(table)
}

struct Reader<'a> {
    source: &'a Source<'a>,
    parser: Parser<Chars<'a>>,
    /// Of the last event.
    line: usize,
    anchors: BTreeMap<usize, Node>,
    room: usize,
}

impl Reader<'_> {
    fn next(&mut self) -> Result<Event, String> {
        let (event, place) = (self.parser.next_token())
            .map_err(|error| self.source.says(error.marker().line(), "is not valid YAML"))?;
        self.line = place.line();
        Ok(event)
    }

    fn says(&self, what: &str) -> String {
        self.source.says(self.line, what)
    }

    fn node(&mut self, event: Event, depth: usize) -> Result<Node, String> {
        if depth > DEEPEST {
            return Err(self.says("is nested too deeply"));
        }
        let line = self.line;
        let (mut node, anchor, tag) = match event {
            Event::Alias(anchor) => {
                let node = self.anchors.get(&anchor).cloned();
                let node = node.ok_or_else(|| self.says("has an alias inside its own anchor"))?;
                self.count(&node)?;
                return Ok(node);
            }
            Event::Scalar(text, style, anchor, tag) => {
                let is_text = tag.as_ref().is_some_and(|tag| tag.suffix == "str");
                let is_plain = style == TScalarStyle::Plain && !is_text;
                (self.scalar(&Zeroizing::new(text), is_plain), anchor, tag)
            }
            Event::SequenceStart(anchor, tag) => (Node::Table(self.list(depth)?), anchor, tag),
            Event::MappingStart(anchor, tag) => (Node::Table(self.map(depth)?), anchor, tag),
            _ => return Err(self.says("is not valid YAML")),
        };
        if tag.is_some_and(|tag| !changes_nothing(&tag)) {
            node = self.source.unknown(line, "has a tag that only the application can read");
        }
        if anchor != 0 {
            self.count(&node)?;
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    /// Counts a copy of `node`.
    fn count(&mut self, node: &Node) -> Result<(), String> {
        let room = self.room.checked_sub(node.weight()).filter(|_| node.depth() <= DEEPEST);
        self.room = room.ok_or_else(|| self.says("makes the settings too large"))?;
        Ok(())
    }

    fn scalar(&self, text: &str, is_plain: bool) -> Node {
        match text {
            _ if has_template(text) => self.source.unknown(self.line, "has a template"),
            "" | "~" | "null" | "Null" | "NULL" if is_plain => Node::Null,
            "true" | "True" | "TRUE" if is_plain => Node::Flag(true),
            "false" | "False" | "FALSE" if is_plain => Node::Flag(false),
            _ => self.source.value(self.line, text),
        }
    }

    fn list(&mut self, depth: usize) -> Result<Table, String> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                Event::SequenceEnd => return Ok(Table::of_list(items)),
                event => items.push(self.node(event, depth + 1)?),
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Table, String> {
        let (mut table, mut doubt) = (Table::default(), None);
        loop {
            let event = self.next()?;
            if event == Event::MappingEnd {
                break;
            }
            let is_merge =
                matches!(&event, Event::Scalar(key, TScalarStyle::Plain, ..) if key == "<<");
            let (line, key) = (self.line, self.node(event, depth + 1)?);
            let event = self.next()?;
            match (key, self.node(event, depth + 1)?) {
                (_, value) if is_merge => self.merge(line, value, &mut table),
                (Node::Text(key), value) => table.set(key.expose(), value),
                (Node::Flag(key), value) => table.set(&key.to_string(), value),
                (Node::Unknown(cause), _) => doubt = Some(cause),
                (Node::Table(_), _) => {
                    doubt = Some(self.source.says(line, "has a key that is not text"))
                }
                _ => {}
            }
        }
        if let Some(cause) = doubt {
            table.doubt_all(&cause);
        }
        Ok(table)
    }

    /// `<<`, with a map or a list of maps, of which the first wins.
    fn merge(&self, line: usize, value: Node, table: &mut Table) {
        let maps = match value {
            Node::Table(mut list) if list.is_list() => {
                Vec::from_iter((0..).map_while(|at: usize| list.entries.remove(&at.to_string())))
            }
            value => vec![value],
        };
        let mut merged = BTreeMap::new();
        for map in maps.into_iter().rev() {
            let Node::Table(Table { entries, doubt: None, .. }) = map else {
                if table.doubt.is_none() {
                    table.doubt_all(
                        &self.source.says(line, "merges something that is not a known map"),
                    );
                }
                return;
            };
            merged.extend(entries);
        }
        for (key, node) in merged {
            // Ruby lets a merge replace the keys above it, and Go does not.
            if table.entries.get(&key).is_some_and(|own| *own != node) {
                table
                    .set(&key, self.source.unknown(line, "merges a key that is also set above it"));
            } else {
                table.set(&key, node);
            }
        }
    }
}

fn has_template(text: &str) -> bool {
    // Authelia can also be told to fill in `${NAME}`.
    let is_enclosed = |start| text.split_once(start).is_some_and(|(_, rest)| rest.contains('}'));
    text.contains(MARK) || is_enclosed("{{") || is_enclosed("${")
}

fn changes_nothing(tag: &Tag) -> bool {
    [STANDARD_TAGS, "!!"].contains(&tag.handle.as_str())
        && ["str", "int", "float", "map", "seq"].contains(&tag.suffix.as_str())
}
