//! Follows a PHP file's statements.

use std::collections::BTreeSet;
use std::mem;
use std::ops::ControlFlow;

use php_ast::visitor::Visitor;
use php_ast::{ClassDecl, ClassMemberKind, IfStmt, Span, Stmt, StmtKind};
use php_rs_parser::bumpalo::Bump;

use super::effects::{Effect, Effects};
use super::operators::truth;
use super::state::State;
use super::{Outcome, Run, Script};
use crate::syntax::source::Source;
use crate::values::{Node, Table};

const MOST_CONDITIONS: usize = 64;

impl Run<'_> {
    /// Gives what the file returns.
    pub(super) fn file(&mut self, source: &Source, depth: usize) -> Outcome {
        let arena = Bump::new();
        let parsed = php_rs_parser::parse_arena(&arena, source.text);
        let mut script =
            Script { run: self, source, depth, defines: BTreeSet::new(), returned: None };
        if let Some(error) = parsed.errors.first() {
            return Err(script.says(error.span(), "is not valid PHP"));
        }

        let mut effects = Effects::default();
        if let ControlFlow::Break(span) = effects.visit_program(&parsed.program) {
            return Err(script.says(span, "is nested too deeply"));
        }
        for (effect, _) in effects.now {
            if let Effect::Define(name) = effect {
                script.defines.insert(name);
            }
        }
        for (effect, span) in effects.lasting {
            let cause = script.says(span, "lets a function, a reference or a jump change it");
            script.run.lasting.push((effect, cause));
        }
        script.run.state.included.set(&source.path.to_string_lossy(), Node::Flag(true));
        script.suffer_what_lasts(parsed.program.span)?;
        script.statements(&parsed.program.stmts)?;
        let stop = script.run.state.stop.clone();
        script.leave(parsed.program.span, Node::Number(1));
        let (state, node) =
            script.returned.unwrap_or((State { stop, ..State::default() }, Node::Null));
        self.state = state;
        Ok(node)
    }
}

impl Script<'_, '_> {
    fn statements(&mut self, statements: &[Stmt]) -> Outcome<()> {
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Stmt) -> Outcome<()> {
        if !self.run.state.goes_on() {
            return Ok(());
        }
        self.inside(statement.span, |it| it.statement_here(statement))
    }

    fn statement_here(&mut self, statement: &Stmt) -> Outcome<()> {
        let span = statement.span;
        match &statement.kind {
            StmtKind::Expression(expression) => _ = self.value(expression)?,
            StmtKind::Block(block) => self.statements(&block.stmts)?,
            StmtKind::If(choice) if choice.elseif_branches.len() < MOST_CONDITIONS => {
                self.choose(choice, 0)?;
            }
            StmtKind::Const(items) => {
                for item in items.iter() {
                    let node = self.value(&item.value)?;
                    self.run.state.define(item.name.or_error(), node);
                }
            }
            StmtKind::Class(class) => self.class(class, span)?,
            StmtKind::Return(result) => {
                let node = result.map_or(Ok(Node::Null), |it| self.value(it))?;
                self.leave(span, node);
            }
            StmtKind::Throw(_) => self.stop(span),
            StmtKind::Unset(targets) => targets.iter().try_for_each(|it| self.unset(it))?,
            StmtKind::InlineHtml(text) if text.replace("<?xml", "").contains("<?") => {
                let cause = self.says(span, "has a short tag, which PHP may or may not run");
                self.run.state.suffer(&Effect::Anything, &cause);
            }
            _ => {
                let mut effects = Effects::default();
                let _ = effects.visit_stmt(statement);
                self.suffer(effects)?;
            }
        }
        self.suffer_what_lasts(span)
    }

    /// Follows an `if` from its condition with this number on.
    fn choose(&mut self, choice: &IfStmt, number: usize) -> Outcome {
        let (condition, body) = match number.checked_sub(1).map(|at| choice.elseif_branches.get(at))
        {
            None => (&choice.condition, choice.then_branch),
            Some(Some(branch)) => (&branch.condition, &branch.body),
            Some(None) => {
                choice.else_branch.map_or(Ok(()), |it| self.statement(it))?;
                return Ok(Node::Null);
            }
        };
        let holds = truth(&self.value(condition)?);
        self.branch(condition.span, holds, |it, holds| match holds {
            true => it.statement(body).map(|()| Node::Null),
            false => it.inside(condition.span, |it| it.choose(choice, number + 1)),
        })
    }

    fn class(&mut self, class: &ClassDecl, span: Span) -> Outcome<()> {
        let mut table = Table::default();
        let mut is_plain = class.extends.is_none();
        for member in class.body.members.iter() {
            match &member.kind {
                ClassMemberKind::Property(property) => {
                    let node =
                        property.default.as_ref().map_or(Ok(Node::Null), |it| self.value(it))?;
                    table.set(property.name.or_error(), node);
                    is_plain &= property.hooks.is_empty();
                }
                ClassMemberKind::ClassConst(_) => {}
                _ => is_plain = false,
            }
        }
        if !is_plain {
            table.doubt_all(&self.says(span, "has a class with code of its own"));
        }
        if let Some(name) = &class.name {
            self.run.state.define(name.or_error(), Node::Table(table));
        }
        Ok(())
    }

    pub(super) fn stop(&mut self, span: Span) {
        self.run.state.stop = Some(self.says(span, "stops the application"));
    }

    /// Ends this way through the file.
    fn leave(&mut self, span: Span, result: Node) {
        let ended = State { stop: Some(self.says(span, "ends the file")), ..State::default() };
        let way = (mem::replace(&mut self.run.state, ended), result);
        let cause = self.says(span, "may end the file early");
        self.returned = Some(match self.returned.take() {
            Some(earlier) => State::either(way, earlier, &cause),
            None => way,
        });
    }

    /// Makes unknown whatever a piece of code could have changed.
    pub(super) fn suffer(&mut self, effects: Effects) -> Outcome<()> {
        for (effect, span) in &effects.now {
            let cause = self.says(*span, "has code that may change it");
            self.suffer_one(*span, effect, &cause)?;
        }
        if let Some((_, span)) = effects.now.iter().find(|it| matches!(it.0, Effect::Return)) {
            self.branch(*span, None, |it, returns| {
                if returns {
                    it.leave(*span, it.unknown(*span, "may end the file early"));
                }
                Ok(Node::Null)
            })?;
        }
        Ok(())
    }

    pub(super) fn suffer_one(&mut self, span: Span, effect: &Effect, cause: &str) -> Outcome<()> {
        let reach = if matches!(effect, Effect::Anything) { self.run.state.weight() } else { 0 };
        self.count(span, cause.len() + reach)?;
        self.run.state.suffer(effect, cause);
        Ok(())
    }

    pub(super) fn suffer_what_lasts(&mut self, span: Span) -> Outcome<()> {
        let lasting = mem::take(&mut self.run.lasting);
        lasting.iter().try_for_each(|(effect, cause)| self.suffer_one(span, effect, cause))?;
        self.run.lasting = lasting;
        Ok(())
    }
}
