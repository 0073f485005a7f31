//! PHP, followed statement by statement and never run.
//!
//! Where a condition cannot be decided, both ways are followed, and whatever then differs is
//! unknown. A construct that is not followed, such as a loop, makes unknown whatever it could change.
//!
//! The keys are `NAME` for a constant, `$name` for a variable, `Class.name` for a property, and
//! `wfLoadExtension.Name` for an extension that MediaWiki is told to load.

mod calls;
mod effects;
mod expressions;
mod includes;
mod operators;
mod state;
mod statements;

use std::collections::BTreeSet;

use php_ast::Span;

use self::effects::Effect;
use self::state::State;
use super::source::{MOST_BYTES, Source};
use crate::values::{Files, Node, Table};

/// Of statements and expressions inside each other. Each `.` of a long text counts.
const DEEPEST_CODE: usize = 128;

/// Each file starts afresh, and its arrays are merged into those of earlier files by their
/// outermost keys. That is how Nextcloud reads its files.
pub(super) fn read(
    source: &Source,
    files: &mut dyn Files,
    values: &mut Table,
) -> Result<(), String> {
    let (given, state) = (includes::given(source.path, files), State::default());
    let mut run = Run { files, given, state, lasting: Vec::new(), room: MOST_BYTES, nesting: 0 };
    run.file(source, 0)?;
    run.state.add_to(values);
    Ok(())
}

/// The reading of one settings file, with all that it includes.
struct Run<'a> {
    files: &'a mut dyn Files,
    /// The application's own variables, as far as they are known.
    given: Table,
    state: State,
    /// What functions and references could do at any time, each with its cause.
    lasting: Vec<(Effect, String)>,
    room: usize,
    /// How many statements and expressions we are in, through all includes.
    nesting: usize,
}

/// The reading of one of those files.
struct Script<'a, 'r> {
    run: &'a mut Run<'r>,
    source: &'a Source<'a>,
    /// How many includes led here.
    depth: usize,
    /// The constants that it defines anywhere.
    defines: BTreeSet<String>,
    /// Of the ways that have left the file so far: their state, and what they returned.
    returned: Option<(State, Node)>,
}

/// An error ends the whole reading.
type Outcome<T = Node> = Result<T, String>;

impl Script<'_, '_> {
    fn says(&self, span: Span, what: &str) -> String {
        self.source.says(self.source.line_at(span.start as usize), what)
    }

    fn unknown(&self, span: Span, what: &str) -> Node {
        Node::Unknown(self.says(span, what))
    }

    /// Counts bytes that are copied.
    fn count(&mut self, span: Span, bytes: usize) -> Outcome<()> {
        let room = self.run.room.checked_sub(bytes);
        self.run.room = room.ok_or_else(|| self.says(span, "makes the settings too large"))?;
        Ok(())
    }

    fn inside<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.run.nesting == DEEPEST_CODE {
            return Err(self.says(span, "is nested too deeply"));
        }
        self.run.nesting += 1;
        let outcome = step(self);
        self.run.nesting -= 1;
        outcome
    }

    fn copy_of_state(&mut self, span: Span) -> Outcome<State> {
        self.count(span, self.run.state.weight())?;
        Ok(self.run.state.clone())
    }

    /// Follows `way` with the condition's truth, or with both if that is not known.
    fn branch(
        &mut self,
        span: Span,
        truth: Option<bool>,
        mut way: impl FnMut(&mut Self, bool) -> Outcome,
    ) -> Outcome {
        if let Some(truth) = truth {
            return way(self, truth);
        }
        let before = self.copy_of_state(span)?;
        let yes = way(self, true)?;
        let after_yes = std::mem::replace(&mut self.run.state, before);
        let no = way(self, false)?;
        let after_no = std::mem::take(&mut self.run.state);
        let cause = self.says(span, "has a condition that only the application can decide");
        let node;
        (self.run.state, node) = State::either((after_yes, yes), (after_no, no), &cause);
        Ok(node)
    }
}
