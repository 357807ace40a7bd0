//! Function bodies and their statements.

use super::error::Problem;
use super::term::{Form, Term};
use super::types::{Type, TypeId};
use super::{Binding, Body, Checker, Function};
use crate::syntax::ast::{self, Prefix, StmtKind as Syntax};
use crate::typed::{
    self, Expr, ExprKind, FunctionId, LocalId, PlaceKind, Stmt, StmtKind, Variable,
};
use quinix_diagnostics::Span;

/// Checked statements, and whether they end the function, judged by syntax alone.
#[derive(Default)]
struct Block {
    statements: Vec<Stmt>,
    ends: bool,
}

impl<'s> Checker<'_, 's> {
    pub(super) fn check_function(&mut self, id: FunctionId) {
        let Function { ref name, decl, origin, exported, interrupt, ty, ref instance, .. } =
            self.functions[id.0 as usize];
        let name = name.clone();
        self.body = Body::new(origin);
        if let Some(instance) = instance {
            let names = decl.type_parameters.iter().map(|name| name.text);
            self.body.type_arguments = names.zip(instance.arguments.iter().copied()).collect();
            self.body.instance = Some((name.clone(), instance.clone()));
        }
        let Type::Function(parameters, result) = self.types.written(ty) else { return };
        self.body.result = Some(result);
        for ((name, _), &ty) in decl.parameters.iter().zip(parameters.iter()) {
            // A block each, as repeated parameters have been reported already.
            self.body.blocks.push(Vec::new());
            self.declare_local(*name, ty);
        }
        let body = decl.body.as_ref().map(|written| {
            let block = self.block(written);
            if !block.ends && !self.types.is_void(result) && !self.types.is_error(result) {
                let problem = Problem::MissingReturn {
                    function: name.clone(),
                    result: self.types.show(result),
                };
                self.report(written.end, problem);
            }
            block.statements
        });
        let checked = typed::Function {
            name,
            span: Some(decl.name.span),
            end: decl.body.as_ref().map(|body| body.end),
            parameter_count: parameters.len(),
            locals: std::mem::take(&mut self.body.locals),
            result_words: self.types.words(result),
            result: self.described.number(result),
            body,
            exported,
            interrupt,
            raw: decl.tags.raw && origin.in_library,
            noinline: decl.tags.noinline && origin.in_library,
        };
        self.function(id).checked = Some(checked);
        self.function(id).uses = std::mem::take(&mut self.body.uses);
    }

    fn declare_local(&mut self, name: ast::Name<'s>, ty: TypeId) -> LocalId {
        let local = self.add_local(Some(name.text), ty, name.span);
        let block = self.body.blocks.len() - 1;
        self.body.blocks[block].push(name.text);
        let bindings = self.body.visible.entry(name.text).or_default();
        let first =
            bindings.last().filter(|earlier| earlier.block == block).map(|earlier| earlier.span);
        bindings.push(Binding { local, ty, span: name.span, block });
        if first.is_some() {
            self.report(name.span, Problem::Duplicate { name: name.text.into(), first });
        }
        local
    }

    /// The locals that `fill` declares last until `end`.
    fn scoped(&mut self, end: Span, fill: impl FnOnce(&mut Self, &mut Block)) -> Block {
        let mut block = Block::default();
        self.body.blocks.push(Vec::new());
        fill(self, &mut block);
        for name in self.body.blocks.pop().unwrap_or_default() {
            if let Some(binding) = self.body.visible.entry(name).or_default().pop() {
                self.body.locals[binding.local.0 as usize].scope.end = end.end;
            }
        }
        block
    }

    fn block(&mut self, written: &ast::Block<'s>) -> Block {
        self.scoped(written.end, |checker, block| {
            for statement in written.statements {
                if !checker.has_had_enough() {
                    checker.statement(statement, block);
                }
            }
        })
    }

    fn statement(&mut self, statement: &ast::Stmt<'s>, block: &mut Block) {
        let span = statement.span;
        let kind = match &statement.kind {
            Syntax::Var { name, ty, value } => Some(self.var(*name, *ty, value.as_ref())),
            Syntax::Assign(target, value) => self.assignment(target, value),
            Syntax::Evaluate(expr) => {
                let term = self.term(expr, None);
                block.ends |= self.types.aborts(term.ty);
                Some(StmtKind::Evaluate(self.read(term)))
            }
            Syntax::Delete(operand) => self.delete(operand, span),
            Syntax::Return(value) => {
                block.ends = true;
                Some(self.return_statement(value.as_ref(), span))
            }
            Syntax::Break => self.inside_loop("break", span).then_some(StmtKind::Break),
            Syntax::Continue => self.inside_loop("continue", span).then_some(StmtKind::Continue),
            Syntax::If { arms, otherwise } => {
                Some(self.if_statement(arms, otherwise.as_ref(), &mut block.ends))
            }
            Syntax::While(condition, body) => Some(self.loop_statement(condition, None, body)),
            Syntax::For { start, condition, step, body } => {
                let whole = self.scoped(body.end, |checker, inner| {
                    checker.statement(start, inner);
                    inner.statements.push(Stmt {
                        kind: checker.loop_statement(condition, Some(step), body),
                        span,
                    });
                });
                return block.statements.extend(whole.statements);
            }
        };
        block.statements.extend(kind.map(|kind| Stmt { kind, span }));
    }

    fn var(
        &mut self,
        name: ast::Name<'s>,
        written: Option<&ast::Type<'s>>,
        value: Option<&ast::Expr<'s>>,
    ) -> StmtKind {
        let declared = written.map(|written| self.ty(written));
        let value = match value {
            Some(value) => self.term(value, declared),
            None => Term::value(declared.unwrap_or(TypeId::ERROR), ExprKind::Zero, name.span),
        };
        let ty = self.storable(
            declared.unwrap_or(self.types.untagged(value.ty)),
            "a variable",
            name.span,
        );
        let value = self.convert(value, ty);
        let local = self.declare_local(name, ty);
        self.body.locals[local.0 as usize].scope.start = value.span.end;
        StmtKind::Assign(self.variable(Variable::Local(local), ty, name.span), value)
    }

    fn assignment(&mut self, target: &ast::Expr<'s>, value: &ast::Expr<'s>) -> Option<StmtKind> {
        let place = match &target.kind {
            ast::ExprKind::Prefix(Prefix::Len, operand) => {
                let operand = self.term(operand, None);
                if let Type::Slice(_) = self.types.kind(operand.ty) {
                    let slice = self.locate(operand);
                    return Some(StmtKind::SetLength {
                        slice,
                        length: self.stored_value(value, TypeId::BYTE),
                    });
                }
                // No capacity guards this length.
                self.body.uses.forges_pointers = true;
                self.measure(Prefix::Len, operand, target.span)
            }
            _ => self.term(target, None),
        };
        let value = self.stored_value(value, place.ty);
        let problem = match (&place.form, self.types.written(place.ty)) {
            _ if self.types.is_error(place.ty) => return None,
            (Form::Value(_), _) => Problem::NotAPlace("assign to"),
            (Form::Place(_), Type::Constant(_)) => Problem::AssignmentToConstant,
            _ if self.types.is_void(place.ty) => Problem::Void("an operand"),
            (Form::Place(_), _) => return Some(StmtKind::Assign(self.locate(place), value)),
        };
        self.report(target.span, problem);
        None
    }

    fn return_statement(&mut self, value: Option<&ast::Expr<'s>>, span: Span) -> StmtKind {
        let result = self.body.result.unwrap_or(TypeId::ERROR);
        let Some(value) = value else {
            if !self.types.is_void(result) && !self.types.is_error(result) {
                self.report(span, Problem::MissingReturnValue(self.types.show(result)));
            }
            return StmtKind::Return(None);
        };
        let mut value = self.stored_value(value, result);
        self.make_strings_static(&mut value);
        StmtKind::Return(Some(value))
    }

    /// A string literal that a returned slice views must outlive the function.
    fn make_strings_static(&mut self, returned: &mut Expr) {
        match &mut returned.kind {
            ExprKind::Aggregate(parts) => {
                parts.iter_mut().for_each(|part| self.make_strings_static(part))
            }
            ExprKind::Repeat(element, _) => self.make_strings_static(element),
            ExprKind::Subslice(subslice) => self.make_strings_static(&mut subslice.slice),
            ExprKind::Choose { then: a, otherwise: b, .. }
            | ExprKind::And(a, b)
            | ExprKind::Or(a, b) => {
                self.make_strings_static(a);
                self.make_strings_static(b);
            }
            ExprKind::Address(place) => {
                if let PlaceKind::Temporary { value, .. } = &mut place.kind
                    && let ExprKind::Text(codes) = &mut value.kind
                {
                    let ty = self.types.intern(Type::Array(TypeId::BYTE, codes.len() as u32));
                    let id = self.add_static(ty, place.span);
                    self.global(id).checked.initial = Some(std::mem::take(codes));
                    place.kind = PlaceKind::Variable(Variable::Global(id));
                }
            }
            _ => {}
        }
    }

    fn inside_loop(&mut self, keyword: &'static str, span: Span) -> bool {
        if !self.body.in_loop {
            self.report(span, Problem::OutsideLoop(keyword));
        }
        self.body.in_loop
    }

    fn if_statement(
        &mut self,
        arms: &[(ast::Expr<'s>, ast::Block<'s>)],
        otherwise: Option<&ast::Block<'s>>,
        ends: &mut bool,
    ) -> StmtKind {
        let arms: Vec<(Expr, Block)> = arms
            .iter()
            .map(|(condition, body)| (self.condition(condition), self.block(body)))
            .collect();
        let otherwise = otherwise.map(|body| self.block(body)).unwrap_or_default();
        *ends |= otherwise.ends && arms.iter().all(|(_, body)| body.ends);
        let arms = arms.into_iter().map(|(condition, body)| (condition, body.statements)).collect();
        StmtKind::If { arms, otherwise: otherwise.statements }
    }

    fn loop_statement(
        &mut self,
        condition: &ast::Expr<'s>,
        step: Option<&ast::Stmt<'s>>,
        body: &ast::Block<'s>,
    ) -> StmtKind {
        let condition = self.condition(condition);
        let was_in_loop = std::mem::replace(&mut self.body.in_loop, true);
        let mut step = self.scoped(body.end, |checker, block| {
            step.into_iter().for_each(|it| checker.statement(it, block))
        });
        // As the last thing in a pass, `continue` does nothing.
        step.statements.retain(|statement| !matches!(statement.kind, StmtKind::Continue));
        let body = self.block(body).statements;
        self.body.in_loop = was_in_loop;
        StmtKind::Loop { condition, body, step: step.statements }
    }
}
