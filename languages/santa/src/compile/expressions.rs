//! Statements, control flow, operators and literals.

use super::{Compiler, Use};
use crate::builtins;
use crate::syntax::ast::{Binary, Expr, ExprKind, Item, Statement};
use quinix_interp::module::{Arithmetic, Constant, Label, Numeric, Op};

/// The most operands that a literal or a call puts on the stack at once.
pub const MAX_OPERANDS: usize = 256;
/// How deeply the lists of one constant may nest.
const MAX_CONSTANT_DEPTH: usize = 4;

const CONCATENATE: Op = Op::Arithmetic(Numeric::Int, Arithmetic::Add);

impl Compiler<'_> {
    /// The value is the last statement's.
    pub(super) fn statements(&mut self, statements: &[Statement], usage: Use) {
        let Some((last, others)) = statements.split_last() else {
            self.push(Constant::Nil);
            return self.deliver(usage);
        };
        others.iter().for_each(|statement| self.statement(statement, Use::Discard));
        self.statement(last, usage);
    }

    fn statement(&mut self, statement: &Statement, usage: Use) {
        match statement {
            Statement::Let(statement) => self.let_statement(statement, usage),
            Statement::Return(value) => self.expr(value, Use::Return),
            Statement::Break(value) => {
                self.value(value);
                self.at(value.span, |this| this.call_native("#break", 1));
                self.deliver(usage);
            }
            Statement::Expr(value) => self.expr(value, usage),
        }
    }

    /// `→ v`
    pub(super) fn value(&mut self, expr: &Expr) {
        let outer = std::mem::replace(&mut self.frame.has_operands, true);
        self.expr(expr, Use::Push);
        self.frame.has_operands = outer;
    }

    pub(super) fn expr(&mut self, expr: &Expr, usage: Use) {
        self.at(expr.span, |this| match &expr.kind {
            ExprKind::Block(statements) => this.scoped(expr.span, |this| {
                this.make_cells(statements);
                this.statements(statements, usage);
            }),
            ExprKind::If(parts) => this.conditional(parts, usage),
            ExprKind::Match(subject, arms) => this.matching(subject, arms, usage),
            ExprKind::Call(call) => this.call(call, usage),
            ExprKind::Pipe(sides) => this.pipe(&sides[0], &sides[1], usage),
            ExprKind::Assign(name, value) if usage == Use::Discard => {
                this.value(value);
                this.assign(*name);
            }
            _ => {
                this.operation(expr);
                this.deliver(usage);
            }
        });
    }

    /// `→ v`, for the expressions that are the same wherever they stand.
    fn operation(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Constant(constant) => self.push(constant.clone()),
            ExprKind::Variable(name) => self.read(*name),
            ExprKind::Operator(symbol) => self.push(Constant::Native(builtins::internal(symbol))),
            ExprKind::List(items) => self.list(items),
            ExprKind::Set(items) => {
                self.list(items);
                self.call_native("set", 1);
            }
            ExprKind::Dictionary(entries) => self.dictionary(entries),
            ExprKind::Range { bounds, is_inclusive } => {
                bounds.iter().for_each(|bound| self.value(bound));
                if bounds.len() == 1 {
                    self.push(Constant::Nil);
                }
                self.call_native(if *is_inclusive { "#..=" } else { "#.." }, 2);
            }
            ExprKind::Negate(operand) => {
                self.value(operand);
                self.call_native("#negate", 1);
            }
            ExprKind::Not(operand) => {
                self.truth(operand);
                self.emit(Op::Not);
            }
            ExprKind::Binary(operator, sides) => {
                sides.iter().for_each(|side| self.value(side));
                self.emit(match *operator {
                    Binary::Arithmetic(operator) => Op::Arithmetic(Numeric::Int, operator),
                    Binary::Compare(comparison) => Op::Compare(Numeric::Int, comparison),
                    Binary::Index => Op::Index,
                });
            }
            ExprKind::Logical { decides, sides } => {
                let (decided, end) = (self.new_label(), self.new_label());
                self.branch(&sides[0], *decides, decided);
                self.truth(&sides[1]);
                self.emit(Op::Jump(end));
                self.emit(Op::Label(decided));
                self.push(Constant::Bool(*decides));
                self.emit(Op::Label(end));
            }
            ExprKind::Assign(name, value) => {
                self.value(value);
                self.emit(Op::Dup);
                self.assign(*name);
            }
            ExprKind::Lambda(lambda) => self.closure(lambda, None),
            _ => unreachable!("`expr` takes the other kinds, and no placeholder is left"),
        }
    }

    fn conditional(&mut self, [condition, then, otherwise]: &[Expr; 3], usage: Use) {
        let (second, end) = (self.new_label(), self.new_label());
        self.branch(condition, false, second);
        self.expr(then, usage);
        if usage == Use::Discard && matches!(otherwise.kind, ExprKind::Constant(_)) {
            return self.emit(Op::Label(second));
        }
        self.go_to(end, usage);
        self.emit(Op::Label(second));
        self.expr(otherwise, usage);
        self.join_at(end, usage);
    }

    /// Ends one of several alternatives. In tail position each has already returned.
    pub(super) fn go_to(&mut self, end: Label, usage: Use) {
        if usage != Use::Return {
            self.emit(Op::Jump(end));
        }
    }

    pub(super) fn join_at(&mut self, end: Label, usage: Use) {
        if usage != Use::Return {
            self.emit(Op::Label(end));
        }
    }

    /// Jumps if the truth of `condition` is `when`, and otherwise goes on.
    pub(super) fn branch(&mut self, condition: &Expr, when: bool, label: Label) {
        match &condition.kind {
            ExprKind::Not(operand) => self.branch(operand, !when, label),
            ExprKind::Logical { decides, sides } if *decides == when => {
                sides.iter().for_each(|side| self.branch(side, when, label));
            }
            ExprKind::Logical { decides, sides } => {
                let decided = self.new_label();
                self.branch(&sides[0], *decides, decided);
                self.branch(&sides[1], when, label);
                self.emit(Op::Label(decided));
            }
            _ => {
                self.truth(condition);
                self.emit(Op::JumpIf(when, label));
            }
        }
    }

    /// `→ boolean`
    fn truth(&mut self, expr: &Expr) {
        self.value(expr);
        let is_boolean = matches!(
            expr.kind,
            ExprKind::Binary(Binary::Compare(_), _) | ExprKind::Not(_) | ExprKind::Logical { .. }
        );
        if !is_boolean {
            self.emit(Op::Truth);
        }
    }

    fn list(&mut self, items: &[Item]) {
        match constant_list(items, MAX_CONSTANT_DEPTH) {
            Some(constant) => self.push(constant),
            None => self.list_with(items, |this, item| this.value(&item.value)),
        }
    }

    /// `→ list`, where `push` pushes each item's value. It is built in pieces if it must be.
    pub(super) fn list_with(&mut self, items: &[Item], mut push: impl FnMut(&mut Self, &Item)) {
        if items.is_empty() {
            return self.push(Constant::List(Vec::new()));
        }
        let runs = items.chunk_by(|a, b| !a.is_spread && !b.is_spread);
        for (index, piece) in runs.flat_map(|run| run.chunks(MAX_OPERANDS)).enumerate() {
            piece.iter().for_each(|item| push(self, item));
            match piece {
                [Item { is_spread: true, value }] => {
                    self.at(value.span, |it| it.call_native("#spread", 1))
                }
                [_] => self.call_native("#single", 1),
                [_, _] => self.call_native("#pair", 2),
                [_, _, _] => self.call_native("#triple", 3),
                _ => self.call_native("#list", piece.len()),
            }
            if index > 0 {
                self.emit(CONCATENATE);
            }
        }
    }

    fn dictionary(&mut self, entries: &[[Expr; 2]]) {
        if entries.is_empty() {
            return self.call_native("#dictionary", 0);
        }
        for (index, piece) in entries.as_flattened().chunks(MAX_OPERANDS).enumerate() {
            piece.iter().for_each(|part| self.value(part));
            self.call_native("#dictionary", piece.len());
            if index > 0 {
                self.emit(CONCATENATE);
            }
        }
    }
}

fn constant_list(items: &[Item], depth: usize) -> Option<Constant> {
    let constant = |item: &Item| match &item.value.kind {
        _ if item.is_spread => None,
        ExprKind::Constant(constant) => Some(constant.clone()),
        ExprKind::List(items) => constant_list(items, depth.checked_sub(1)?),
        _ => None,
    };
    items.iter().map(constant).collect::<Option<_>>().map(Constant::List)
}
