//! Works out PHP's expressions, and follows the assignments in them.

use php_ast::visitor::Visitor;
use php_ast::{
    ArrayElement, ArrayElementKind, AssignExpr, AssignOp, BinaryExpr, BinaryOp, CastKind, Expr,
    ExprKind, MagicConstKind, Span, StringPart, UnaryPrefixOp,
};

use super::effects::Effects;
use super::operators::{self, is_set, truth};
use super::state::{Key, number_in, put};
use super::{Outcome, Script};
use crate::syntax::source::DEEPEST;
use crate::values::{Node, Table};

const COMPUTED: &str = "works it out in a way that only the application can";
const OUTSIDE: &str = "uses a value that the file does not set";

impl Script<'_, '_> {
    pub(super) fn value(&mut self, expression: &Expr) -> Outcome {
        self.inside(expression.span, |it| it.value_here(expression))
    }

    fn value_here(&mut self, expression: &Expr) -> Outcome {
        let span = expression.span;
        let node = match &expression.kind {
            ExprKind::Null => Node::Null,
            ExprKind::Bool(flag) => Node::Flag(*flag),
            ExprKind::Int(number) => Node::Number(*number),
            ExprKind::String(bytes) => self.literal(span, bytes.to_str()),
            ExprKind::Nowdoc { value, .. } => self.literal(span, Some(value)),
            ExprKind::InterpolatedString(parts) | ExprKind::Heredoc { parts, .. } => {
                self.interpolated(span, parts)?
            }
            ExprKind::Array(elements) => self.array(span, elements)?,
            ExprKind::Parenthesized(inner) | ExprKind::ErrorSuppress(inner) => self.value(inner)?,
            ExprKind::Variable(_) | ExprKind::ArrayAccess(_) => match self.path(expression)? {
                Some(path) => self.at(span, &path),
                None => self.unfollowed(expression)?,
            },
            ExprKind::Identifier(name) => self.constant(span, name),
            ExprKind::Name(name) => self.constant(span, &name.join_parts()),
            ExprKind::MagicConst(MagicConstKind::File) => {
                self.literal(span, self.source.path.to_str())
            }
            ExprKind::MagicConst(MagicConstKind::Dir) => {
                self.literal(span, self.source.path.parent().and_then(|it| it.to_str()))
            }
            ExprKind::Assign(assign) => self.assign(expression, assign)?,
            ExprKind::Binary(binary) => self.binary(span, binary)?,
            ExprKind::FunctionCall(call) => self.call(expression, call)?,
            ExprKind::Include(kind, path) => self.include(span, kind, path)?,
            ExprKind::Exit(_) | ExprKind::Throw(_) => {
                self.stop(span);
                Node::Null
            }
            _ => self.operation(expression)?,
        };
        self.count(span, node.weight())?;
        Ok(node)
    }

    fn operation(&mut self, expression: &Expr) -> Outcome {
        let span = expression.span;
        let mut convert = |operand: &Expr, by: fn(&Node) -> Option<Node>| {
            let operand = self.value(operand)?;
            Ok(by(&operand).unwrap_or_else(|| self.computed_from(span, &[operand])))
        };
        let not: fn(&Node) -> _ = |it| truth(it).map(|it| Node::Flag(!it));
        match &expression.kind {
            ExprKind::Empty(operand) => convert(operand, not),
            ExprKind::Isset(all) if all.len() == 1 => {
                convert(&all[0], |it| is_set(it).map(Node::Flag))
            }
            ExprKind::UnaryPrefix(it) if matches!(it.op, UnaryPrefixOp::BooleanNot) => {
                convert(it.operand, not)
            }
            ExprKind::UnaryPrefix(it) if matches!(it.op, UnaryPrefixOp::Negate) => {
                convert(it.operand, |it| operators::number(it)?.checked_neg().map(Node::Number))
            }
            ExprKind::Cast(CastKind::Bool, it) => convert(it, |it| truth(it).map(Node::Flag)),
            ExprKind::Cast(CastKind::Int, it) => {
                convert(it, |it| operators::number(it).map(Node::Number))
            }
            ExprKind::Cast(CastKind::String, it) => {
                convert(it, |it| operators::text(it).map(Node::Text))
            }
            ExprKind::Ternary(choice) => {
                let condition = self.value(choice.condition)?;
                self.branch(span, truth(&condition), |it, holds| match (holds, choice.then_expr) {
                    (true, None) => Ok(condition.clone()),
                    (true, Some(result)) => it.value(result),
                    (false, _) => it.value(choice.else_expr),
                })
            }
            ExprKind::NullCoalesce(choice) => {
                let first = self.value(choice.left)?;
                self.branch(span, is_set(&first), |it, is_set| match is_set {
                    true => Ok(first.clone()),
                    false => it.value(choice.right),
                })
            }
            _ => self.unfollowed(expression),
        }
    }

    pub(super) fn unfollowed(&mut self, expression: &Expr) -> Outcome {
        let mut effects = Effects::default();
        let _ = effects.visit_expr(expression);
        self.suffer(effects)?;
        Ok(self.unknown(expression.span, COMPUTED))
    }

    /// An unknown result, with the cause of an operand that is unknown itself.
    pub(super) fn computed_from(&self, span: Span, operands: &[Node]) -> Node {
        let unknown = operands.iter().find(|it| matches!(it, Node::Unknown(_)));
        unknown.cloned().unwrap_or_else(|| self.unknown(span, COMPUTED))
    }

    fn literal(&self, span: Span, text: Option<&str>) -> Node {
        match text {
            Some(text) => self.source.value(self.source.line_at(span.start as usize), text),
            None => self.unknown(span, "has text that is not UTF-8"),
        }
    }

    fn interpolated(&mut self, span: Span, parts: &[StringPart]) -> Outcome {
        let parts = parts.iter().map(|part| match part {
            StringPart::Literal(bytes) => Ok(self.literal(span, bytes.to_str())),
            StringPart::Expr(inner) => self.value(inner),
            _ => Ok(self.unknown(span, COMPUTED)),
        });
        let parts = parts.collect::<Outcome<Vec<_>>>()?;
        Ok(operators::joined(&parts).unwrap_or_else(|| self.computed_from(span, &parts)))
    }

    fn constant(&self, span: Span, name: &str) -> Node {
        match name.trim_start_matches('\\') {
            "DIRECTORY_SEPARATOR" => Node::text("/"),
            "PHP_EOL" => Node::text("\n"),
            name => (self.run.state.constants.entries.get(name).cloned())
                .unwrap_or_else(|| self.unknown(span, OUTSIDE)),
        }
    }

    fn array(&mut self, span: Span, elements: &[ArrayElement]) -> Outcome {
        let mut table = Table::default();
        // The number of the next element with no key, unless that is in doubt.
        let mut next = Some(0_i64);
        for element in elements {
            let key = element.key.as_ref().map(|key| self.key(key)).transpose()?;
            let node = self.value(element.value())?;
            let doubt = || self.says(element.span, COMPUTED);
            let (key, node) =
                match (&element.kind, key.or(next.map(|it| Key::Named(it.to_string())))) {
                    (ArrayElementKind::ByRef(_), Some(key)) => (key, Node::Unknown(doubt())),
                    (ArrayElementKind::Value(_), Some(key)) => (key, node),
                    _ => (Key::Unknown(doubt()), node),
                };
            match &key {
                // What follows a negative number depends on PHP's release.
                Key::Named(key) => match number_in(key) {
                    Some(..0) => next = None,
                    Some(number) => next = next.and_then(|it| Some(it.max(number.checked_add(1)?))),
                    None => {}
                },
                _ => {
                    self.count(span, table.weight())?;
                    next = None;
                }
            }
            put(&mut table, &[key], node);
        }
        Ok(Node::Table(table))
    }

    fn key(&mut self, key: &Expr) -> Outcome<Key> {
        Ok(match self.value(key)? {
            Node::Text(text) => Key::Named(text.expose().to_owned()),
            Node::Number(number) => Key::Named(number.to_string()),
            Node::Unknown(cause) => Key::Unknown(cause),
            _ => Key::Unknown(self.says(key.span, COMPUTED)),
        })
    }

    /// The way to a variable, or to an element of one.
    fn path(&mut self, place: &Expr) -> Outcome<Option<Vec<Key>>> {
        match &place.kind {
            ExprKind::Variable(name) if name.as_str() == "GLOBALS" => Ok(None),
            ExprKind::Variable(name) => Ok(Some(vec![Key::Named(format!("${}", name.as_str()))])),
            ExprKind::ArrayAccess(access) => {
                if let ExprKind::Variable(name) = &access.array.kind
                    && name.as_str() == "GLOBALS"
                    && let Some(ExprKind::String(name)) = access.index.map(|it| &it.kind)
                {
                    return Ok(Some(vec![Key::Named(format!("${}", name.to_string_lossy()))]));
                }
                let Some(mut path) = self.path(access.array)? else { return Ok(None) };
                path.push(access.index.map_or(Ok(Key::Next), |key| self.key(key))?);
                Ok(Some(path))
            }
            _ => Ok(None),
        }
    }

    /// The last value that `path` leads to, with the keys that are left.
    fn nearest<'p>(&self, mut path: &'p [Key]) -> (Option<&Node>, &'p [Key]) {
        let (mut table, mut found) = (Some(&self.run.state.variables), None);
        while let [Key::Named(key), rest @ ..] = path
            && let Some(node) = table.and_then(|it| it.entries.get(key))
        {
            table = if let Node::Table(inner) = node { Some(inner) } else { None };
            (found, path) = (Some(node), rest);
        }
        (found, path)
    }

    /// What the file has not set, the application may have set before it.
    fn at(&self, span: Span, path: &[Key]) -> Node {
        match (self.nearest(path), path) {
            ((Some(node), []) | (Some(node @ Node::Unknown(_)), _), _) => node.clone(),
            ((None, _), [Key::Named(name)]) if self.run.state.variables.doubt.is_none() => self
                .run
                .given
                .entries
                .get(name)
                .cloned()
                .unwrap_or_else(|| self.unknown(span, OUTSIDE)),
            _ => self.unknown(span, OUTSIDE),
        }
    }

    fn assign(&mut self, whole: &Expr, assign: &AssignExpr) -> Outcome {
        let span = whole.span;
        let Some(path) = self.path(assign.target)?.filter(|_| !assign.by_ref) else {
            return self.unfollowed(whole);
        };
        let operator = match assign.op {
            AssignOp::Assign => {
                let node = self.value(assign.value)?;
                return self.store(span, &path, node);
            }
            AssignOp::Coalesce => {
                let old = self.at(span, &path);
                return self.branch(span, is_set(&old), |it, is_set| match is_set {
                    true => Ok(old.clone()),
                    false => it.value(assign.value).and_then(|node| it.store(span, &path, node)),
                });
            }
            AssignOp::Concat => Some(BinaryOp::Concat),
            AssignOp::Plus => Some(BinaryOp::Add),
            _ => None,
        };
        let operand = self.value(assign.value)?;
        let both = [self.at(span, &path), operand];
        let node = operator.and_then(|operator| operators::binary(operator, &both));
        self.store(span, &path, node.unwrap_or_else(|| self.computed_from(span, &both)))
    }

    pub(super) fn store(&mut self, span: Span, path: &[Key], node: Node) -> Outcome {
        if path.len() + node.depth() > DEEPEST {
            return Err(self.says(span, "is nested too deeply"));
        }
        let (nearest, rest) = self.nearest(path);
        let (path, node, cost) = match (nearest, rest) {
            // That changes one letter of a text, or fails.
            (Some(Node::Text(_) | Node::Number(_) | Node::Flag(true)), [_, ..]) => {
                (&path[..path.len() - rest.len()], self.unknown(span, COMPUTED), 0)
            }
            (Some(Node::Table(it)), [Key::Next, ..]) => (path, node, 16 * it.entries.len()),
            (Some(array), [Key::Unknown(_), ..]) => (path, node, array.weight()),
            _ => (path, node, 0),
        };
        self.count(span, cost)?;
        put(&mut self.run.state.variables, path, node.clone());
        self.suffer_what_lasts(span)?;
        Ok(node)
    }

    pub(super) fn unset(&mut self, target: &Expr) -> Outcome<()> {
        if let Some(path) = self.path(target)?
            // A list remembers the numbers that it has given out.
            && matches!(path.last(), Some(Key::Named(key)) if number_in(key).is_none())
            && (path.len() == 1 || is_set(&self.at(target.span, &path)).is_some())
        {
            return self.store(target.span, &path, Node::Null).map(drop);
        }
        let mut effects = Effects::default();
        effects.write(target);
        let _ = effects.visit_expr(target);
        self.suffer(effects)
    }

    fn binary(&mut self, span: Span, binary: &BinaryExpr) -> Outcome {
        let left = self.value(binary.left)?;
        // The truth of the left side that makes the right side needless.
        let enough = match binary.op {
            BinaryOp::BooleanAnd | BinaryOp::LogicalAnd => false,
            BinaryOp::BooleanOr | BinaryOp::LogicalOr => true,
            operator => {
                // PHP looks at a plain variable only after the right side, which may change it.
                let right = self.value(binary.right)?;
                let is_variable = matches!(bare(binary.left).kind, ExprKind::Variable(_));
                let both = [if is_variable { self.value(binary.left)? } else { left }, right];
                let node = operators::binary(operator, &both);
                return Ok(node.unwrap_or_else(|| self.computed_from(span, &both)));
            }
        };
        self.branch(span, truth(&left), |it, holds| {
            if holds == enough {
                return Ok(Node::Flag(holds));
            }
            let right = it.value(binary.right)?;
            Ok(truth(&right).map_or_else(|| it.computed_from(span, &[right]), Node::Flag))
        })
    }
}

/// An expression without the brackets around it.
pub(super) fn bare<'a, 'arena, 'src>(
    mut expression: &'a Expr<'arena, 'src>,
) -> &'a Expr<'arena, 'src> {
    while let ExprKind::Parenthesized(inner) = &expression.kind {
        expression = inner;
    }
    expression
}
