//! What a piece of PHP could change, found without following it.

use std::collections::BTreeSet;
use std::mem;
use std::ops::ControlFlow;

use php_ast::visitor::{Visitor, walk_class_member, walk_expr, walk_stmt};
use php_ast::{
    Arg, ArgKind, ArrayElementKind, ClassMember, ClosureUseVar, Expr, ExprKind, FunctionCallExpr,
    Span, Stmt, StmtKind, UnaryPrefixOp,
};

use super::DEEPEST_CODE;
use super::calls::{changes_no_argument, function_name};
use super::state::EXTENSIONS;
use crate::syntax::source::DEEPEST;

pub(super) enum Effect {
    /// A variable, and the keys in it as far as they are written out.
    Write(Vec<String>),
    Define(String),
    Anything,
    Return,
}

#[derive(Default)]
pub(super) struct Effects {
    /// While the code runs.
    pub(super) now: Vec<(Effect, Span)>,
    /// At any time, through a function or a reference.
    pub(super) lasting: Vec<(Effect, Span)>,
    /// The outer variables that the present function has asked for.
    shared: BTreeSet<String>,
    is_in_function: bool,
    depth: usize,
}

/// A break is the place where the code is nested too deeply.
type Walk = ControlFlow<Span>;

impl Effects {
    pub(super) fn write(&mut self, target: &Expr) {
        if let ExprKind::Array(targets) = &target.kind {
            return targets.iter().for_each(|it| self.write(it.value()));
        }
        match target_of(target) {
            Some((effect, true)) if self.is_in_function => self.lasting.push((effect, target.span)),
            found => self.now.extend(found.map(|(effect, _)| (effect, target.span))),
        }
    }

    fn refer_to(&mut self, target: &Expr) {
        self.write(target);
        if !self.is_in_function {
            self.lasting.extend(target_of(target).map(|(effect, _)| (effect, target.span)));
        }
    }

    /// Any function may take its arguments by reference.
    fn pass(&mut self, arguments: &[Arg]) {
        for argument in arguments {
            if let ArgKind::Value(it) | ArgKind::Spread(it) | ArgKind::ByRef(it) = &argument.kind
                && !matches!(it.kind, ExprKind::Array(_))
            {
                self.write(it);
            }
        }
    }

    fn call(&mut self, call: &FunctionCallExpr, span: Span) {
        let first =
            call.args.first().filter(|it| it.name.is_none()).and_then(|it| match &it.kind {
                ArgKind::Value(Expr { kind: ExprKind::String(text), .. }) => text.to_str(),
                _ => None,
            });
        let extension = |name: Option<&str>| {
            Effect::Write([EXTENSIONS].into_iter().chain(name).map(str::to_owned).collect())
        };
        match (function_name(call).as_str(), first) {
            ("define", Some(name)) => self.now.push((Effect::Define(name.to_owned()), span)),
            ("define" | "extract", _) => self.now.push((Effect::Anything, span)),
            ("wfloadextension" | "wfloadextensions", _) if self.is_in_function => {
                self.lasting.push((extension(first), span));
            }
            ("wfloadextension" | "wfloadextensions", _) => self.now.push((extension(first), span)),
            (name, _) if changes_no_argument(name) => {}
            _ => self.pass(&call.args),
        }
    }

    fn function(&mut self, walk: impl FnOnce(&mut Self) -> Walk) -> Walk {
        let mut inner = Self { is_in_function: true, depth: self.depth, ..Self::default() };
        walk(&mut inner)?;
        self.lasting.append(&mut inner.lasting);
        self.lasting.extend(mem::take(&mut inner.now).into_iter().filter(|(it, _)| match it {
            Effect::Write(path) => inner.shared.contains(&path[0]),
            Effect::Define(_) | Effect::Anything => true,
            Effect::Return => false,
        }));
        Walk::Continue(())
    }

    fn inside(&mut self, span: Span, walk: impl FnOnce(&mut Self) -> Walk) -> Walk {
        if self.depth == DEEPEST_CODE {
            return Walk::Break(span);
        }
        self.depth += 1;
        walk(self)?;
        self.depth -= 1;
        Walk::Continue(())
    }
}

impl<'arena, 'src> Visitor<'arena, 'src> for Effects {
    type Break = Span;

    fn visit_stmt(&mut self, statement: &Stmt<'arena, 'src>) -> Walk {
        let span = statement.span;
        match &statement.kind {
            StmtKind::Function(_) => {
                return self.inside(span, |it| it.function(|it| walk_stmt(it, statement)));
            }
            StmtKind::Foreach(each) => {
                each.key.iter().chain([&each.value]).for_each(|it| self.write(it));
                if each.by_ref {
                    self.refer_to(&each.expr);
                }
            }
            StmtKind::TryCatch(attempt) => {
                for name in attempt.catches.iter().filter_map(|it| it.var.as_ref()) {
                    self.now.push((Effect::Write(vec![format!("${name}")]), span));
                }
            }
            StmtKind::StaticVar(variables) => {
                let names = variables.iter().map(|it| format!("${}", it.name));
                self.now.extend(names.map(|name| (Effect::Write(vec![name]), span)));
            }
            StmtKind::Global(variables) => {
                for variable in variables.iter() {
                    match &variable.kind {
                        ExprKind::Variable(name) => _ = self.shared.insert(format!("${}", &**name)),
                        _ => self.now.push((Effect::Anything, span)),
                    }
                }
            }
            StmtKind::Const(items) => {
                self.now.extend(items.iter().map(|it| (Effect::Define(it.name.to_string()), span)));
            }
            StmtKind::Class(class) => {
                self.now.extend(class.name.iter().map(|it| (Effect::Define(it.to_string()), span)));
            }
            StmtKind::Unset(targets) => targets.iter().for_each(|it| self.write(it)),
            StmtKind::Return(_) => self.now.push((Effect::Return, span)),
            StmtKind::Goto(_) if !self.is_in_function => {
                self.lasting.push((Effect::Anything, span))
            }
            _ => {}
        }
        self.inside(span, |it| walk_stmt(it, statement))
    }

    fn visit_expr(&mut self, expression: &Expr<'arena, 'src>) -> Walk {
        let span = expression.span;
        match &expression.kind {
            ExprKind::Closure(closure) => {
                return self.inside(span, |it| {
                    it.function(|it| {
                        closure
                            .use_vars
                            .iter()
                            .try_for_each(|used| it.visit_closure_use_var(used))?;
                        walk_expr(it, expression)
                    })
                });
            }
            ExprKind::ArrowFunction(_) => {
                return self.inside(span, |it| it.function(|it| walk_expr(it, expression)));
            }
            ExprKind::Assign(assign) if assign.by_ref => {
                self.refer_to(assign.target);
                self.refer_to(assign.value);
            }
            ExprKind::Assign(assign) => {
                self.write(assign.target);
                if matches!(&assign.target.kind, ExprKind::Array(it) if it.iter().any(|it| it.is_by_ref()))
                {
                    self.refer_to(assign.value);
                }
            }
            ExprKind::Array(elements) => {
                for element in elements.iter() {
                    if let ArrayElementKind::ByRef(target) = &element.kind {
                        self.refer_to(target);
                    }
                }
            }
            ExprKind::UnaryPrefix(it)
                if matches!(it.op, UnaryPrefixOp::PreIncrement | UnaryPrefixOp::PreDecrement) =>
            {
                self.write(it.operand);
            }
            ExprKind::UnaryPostfix(it) => self.write(it.operand),
            ExprKind::FunctionCall(call) => self.call(call, span),
            ExprKind::MethodCall(it) | ExprKind::NullsafeMethodCall(it) => self.pass(&it.args),
            ExprKind::StaticMethodCall(it) => self.pass(&it.args),
            ExprKind::StaticMethodCallDynamic(it) => self.pass(&it.args),
            ExprKind::New(it) => self.pass(&it.args),
            ExprKind::Include(..) | ExprKind::Eval(_) => self.now.push((Effect::Anything, span)),
            _ => {}
        }
        self.inside(span, |it| walk_expr(it, expression))
    }

    fn visit_class_member(&mut self, member: &ClassMember<'arena, 'src>) -> Walk {
        self.function(|it| walk_class_member(it, member))
    }

    fn visit_closure_use_var(&mut self, used: &ClosureUseVar<'src>) -> Walk {
        if used.by_ref {
            self.shared.insert(format!("${}", used.name));
        }
        Walk::Continue(())
    }
}

/// What writing to `target` changes, and whether that goes through `$GLOBALS`.
fn target_of(mut target: &Expr) -> Option<(Effect, bool)> {
    // From the innermost to the outermost.
    let mut keys = Vec::new();
    let name = loop {
        match &target.kind {
            ExprKind::Variable(name) => break name.as_str(),
            ExprKind::VariableVariable(_) => return Some((Effect::Anything, false)),
            ExprKind::ArrayAccess(access) => {
                match access.index.map(|it| &it.kind) {
                    Some(ExprKind::String(key)) => keys.push(key.to_string_lossy().into_owned()),
                    Some(ExprKind::Int(key)) => keys.push(key.to_string()),
                    _ => keys.clear(),
                }
                target = access.array;
            }
            ExprKind::PropertyAccess(access) => {
                keys.clear();
                target = access.object;
            }
            ExprKind::Parenthesized(inner) => target = inner,
            _ => return None,
        }
    };
    let is_global = name == "GLOBALS";
    let Some(name) = (if is_global { keys.pop() } else { Some(name.to_owned()) }) else {
        return Some((Effect::Anything, true));
    };
    let path = [format!("${name}")].into_iter().chain(keys.into_iter().rev());
    Some((Effect::Write(path.take(DEEPEST).collect()), is_global))
}
