//! How each variable and function is used.
//!
//! Besides plain counts, this follows the addresses of locals from variable to parameter, to find
//! literals that are only ever read and so need not be built afresh.

use crate::typed::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

#[derive(Clone, Copy, Default)]
pub struct VariableUse {
    /// Statements that store to all or part of it. A global's initialiser is one.
    pub writes: u32,
    pub address_taken: bool,
    /// Indexed by something other than a literal that is in range.
    pub indexed: bool,
    /// A store may reach it through its address.
    pub written_indirectly: bool,
    /// Where in the source it is last named.
    pub last_mention: u32,
}

impl VariableUse {
    /// Whether so many statements are all that can change it.
    pub fn is_written_only(self, times: u32) -> bool {
        self.writes == times && !self.address_taken
    }
}

#[derive(Default)]
pub struct Usage {
    locals: FxHashMap<FunctionId, Vec<VariableUse>>,
    globals: FxHashMap<GlobalId, VariableUse>,
    pub called: FxHashSet<FunctionId>,
    pub calls_itself: FxHashSet<FunctionId>,
    pub used_as_value: FxHashSet<FunctionId>,
    /// Names of members whose words can also be reached without naming the member.
    pub exposed_members: FxHashSet<Arc<str>>,
}

impl Usage {
    pub fn of(program: &Program) -> Self {
        let mut walk = Walk {
            program,
            function: program.init,
            declared: &[],
            locals: Vec::new(),
            usage: Self::default(),
            sources: FxHashMap::default(),
        };
        for (&id, function) in &program.functions {
            walk.function = id;
            walk.declared = &function.locals;
            walk.locals = vec![VariableUse::default(); function.locals.len()];
            walk.statements(function.body.as_deref().unwrap_or_default());
            walk.usage.locals.insert(id, std::mem::take(&mut walk.locals));
        }
        let mut leaking = vec![Node::Anywhere];
        while let Some(node) = leaking.pop() {
            leaking.extend(walk.sources.remove(&node).unwrap_or_default());
            if let Node::AddressOf(function, local) = node {
                walk.usage.locals.entry(function).or_default()[local.0 as usize]
                    .written_indirectly = true;
            }
        }
        walk.usage
    }

    pub fn locals(&self, function: FunctionId) -> &[VariableUse] {
        &self.locals[&function]
    }

    pub fn global(&self, id: GlobalId) -> VariableUse {
        self.globals.get(&id).copied().unwrap_or_default()
    }
}

/// The offset of an element whose index is a literal that is in range.
pub fn constant_offset(array: &Place, index: &Expr, element_words: u32) -> Option<u32> {
    let ExprKind::Word(index) = index.kind else { return None };
    index.checked_mul(element_words).filter(|&offset| offset < array.ty.words)
}

/// Where a pointer comes from or goes to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    AddressOf(FunctionId, LocalId),
    /// The pointers that a local holds.
    HeldBy(FunctionId, LocalId),
    /// Only tested or read through.
    Nowhere,
    /// Stored through, or out of sight.
    Anywhere,
}

#[derive(Clone, Copy)]
enum Access {
    Read(Node),
    Write,
    Address(Node),
}

struct Walk<'a> {
    program: &'a Program,
    function: FunctionId,
    /// The locals of `function`, and how they are used so far.
    declared: &'a [Local],
    locals: Vec<VariableUse>,
    usage: Usage,
    /// The nodes whose pointers flow into each node.
    sources: FxHashMap<Node, Vec<Node>>,
}

impl Walk<'_> {
    fn variable(&mut self, variable: Variable) -> &mut VariableUse {
        match variable {
            Variable::Global(id) => self.usage.globals.entry(id).or_default(),
            Variable::Local(id) => &mut self.locals[id.0 as usize],
        }
    }

    fn flow(&mut self, from: Node, to: Node) {
        if to != Node::Nowhere {
            self.sources.entry(to).or_default().push(from);
        }
    }

    /// A pointer kept as a number is out of sight.
    fn holder(&self, variable: Variable) -> Node {
        match variable {
            Variable::Local(id) if self.declared[id.0 as usize].ty.holds_pointers => {
                Node::HeldBy(self.function, id)
            }
            _ => Node::Anywhere,
        }
    }

    fn statements(&mut self, statements: &[Stmt]) {
        for statement in statements {
            match &statement.kind {
                StmtKind::Evaluate(expr) => self.expr(expr, Node::Nowhere),
                StmtKind::Assign(place, value) => {
                    self.place(place, Access::Write);
                    match place.kind {
                        PlaceKind::Variable(variable) => self.expr(value, self.holder(variable)),
                        _ => self.expr(value, Node::Anywhere),
                    }
                }
                StmtKind::SetLength { slice, length } => {
                    self.place(slice, Access::Write);
                    self.expr(length, Node::Anywhere);
                }
                StmtKind::DeleteSlice { slice, dealloc } => {
                    self.usage.called.insert(*dealloc);
                    self.place(slice, Access::Write);
                }
                StmtKind::If { arms, otherwise } => {
                    for (condition, body) in arms {
                        self.expr(condition, Node::Nowhere);
                        self.statements(body);
                    }
                    self.statements(otherwise);
                }
                StmtKind::Loop { condition, body, step } => {
                    self.expr(condition, Node::Nowhere);
                    self.statements(body);
                    self.statements(step);
                }
                StmtKind::Return(Some(value)) => self.expr(value, Node::Anywhere),
                StmtKind::Return(None) | StmtKind::Break | StmtKind::Continue => {}
            }
        }
    }

    /// Any pointer in the value of `expr` flows to `sink`.
    fn expr(&mut self, expr: &Expr, sink: Node) {
        match &expr.kind {
            ExprKind::Word(_) | ExprKind::Zero | ExprKind::Text(_) => {}
            ExprKind::Function(id) => drop(self.usage.used_as_value.insert(*id)),
            ExprKind::Read(place) => {
                self.place(
                    place,
                    Access::Read(if place.ty.holds_pointers { sink } else { Node::Nowhere }),
                );
            }
            ExprKind::Address(place) => {
                self.usage.exposed_members.extend(super::classes::exposed_by_address_of(place));
                self.place(place, Access::Address(sink));
            }
            ExprKind::Unary(UnaryOp::Not, operand) => self.expr(operand, Node::Nowhere),
            ExprKind::Unary(_, operand) => self.expr(operand, Node::Anywhere),
            ExprKind::Binary(_, _, a, b) => self.all([&**a, b], Node::Anywhere),
            ExprKind::And(a, b) | ExprKind::Or(a, b) => self.all([&**a, b], sink),
            ExprKind::Choose { condition, then, otherwise } => {
                self.expr(condition, Node::Nowhere);
                self.all([&**then, otherwise], sink);
            }
            ExprKind::Call { callee, arguments } => self.call(callee, arguments),
            ExprKind::Aggregate(parts) => self.all(parts, sink),
            ExprKind::Repeat(element, _) => self.expr(element, sink),
            ExprKind::Subslice(subslice) => {
                self.all(subslice.high.iter().chain([&subslice.low]), Node::Anywhere);
                self.expr(&subslice.slice, sink);
            }
            ExprKind::New(new) => {
                self.usage.called.insert(new.alloc);
                self.all(&new.count, Node::Anywhere);
                match &new.contents {
                    Contents::Zero => {}
                    Contents::Each(value) => self.expr(value, Node::Anywhere),
                    Contents::From(slice) => self.expr(slice, Node::Nowhere),
                }
            }
        }
    }

    fn all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>, sink: Node) {
        exprs.into_iter().for_each(|expr| self.expr(expr, sink));
    }

    fn call(&mut self, callee: &Expr, arguments: &[Expr]) {
        match callee.kind {
            ExprKind::Function(id)
                if let function = &self.program.functions[&id]
                    && function.accepts(arguments) =>
            {
                self.usage.called.insert(id);
                self.usage.calls_itself.extend((id == self.function).then_some(id));
                for (argument, index) in arguments.iter().zip(0..) {
                    let is_followed = function.body.is_some()
                        && function.locals[index as usize].ty.holds_pointers;
                    self.expr(
                        argument,
                        if is_followed { Node::HeldBy(id, LocalId(index)) } else { Node::Anywhere },
                    );
                }
            }
            _ => self.all(arguments.iter().chain([callee]), Node::Anywhere),
        }
    }

    fn place(&mut self, place: &Place, access: Access) {
        // What becomes of the pointer by which the place is reached.
        let through = match access {
            Access::Read(_) => Node::Nowhere,
            Access::Write => Node::Anywhere,
            Access::Address(sink) => sink,
        };
        match &place.kind {
            PlaceKind::Variable(variable) => self.mention(*variable, place, access),
            PlaceKind::Temporary { value, home } => {
                self.variable(*home).writes += 1;
                self.expr(value, self.holder(*home));
                self.mention(*home, place, access);
            }
            PlaceKind::Target { address, .. } => self.expr(address, through),
            PlaceKind::Member { base, .. } => self.place(base, access),
            PlaceKind::ArrayElement { array, index, length } => {
                if constant_offset(array, index, place.ty.words).is_none()
                    && let Some(variable) = array.root()
                {
                    self.variable(variable).indexed = true;
                }
                // Past its end it may read a pointer as a number.
                let may_pun = length.is_none() && matches!(access, Access::Read(_));
                self.place(array, if may_pun { Access::Read(Node::Anywhere) } else { access });
                self.expr(index, Node::Anywhere);
            }
            PlaceKind::SliceElement { slice, index, .. } => {
                self.place(slice, Access::Read(through));
                self.expr(index, Node::Anywhere);
            }
            PlaceKind::PointerElement { pointer, index } => {
                self.expr(pointer, through);
                self.expr(index, Node::Anywhere);
            }
        }
    }

    fn mention(&mut self, variable: Variable, place: &Place, access: Access) {
        let held = self.holder(variable);
        let usage = self.variable(variable);
        usage.last_mention = usage.last_mention.max(place.span.start);
        match access {
            Access::Write => usage.writes += 1,
            Access::Read(sink) if held != Node::Anywhere => self.flow(held, sink),
            Access::Read(_) => {}
            Access::Address(sink) => {
                usage.address_taken = true;
                if let Variable::Local(id) = variable {
                    self.flow(Node::AddressOf(self.function, id), sink);
                    self.flow(Node::HeldBy(self.function, id), Node::Anywhere);
                }
            }
        }
    }
}
