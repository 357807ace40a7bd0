//! Builds the expressions that a placeholder can reach through, and turns them into lambdas.
//!
//! An expression is *open* while it holds placeholders that have no lambda yet. Whatever it
//! becomes part of either stays open with it, or *closes* it: wraps it in a lambda that has a
//! parameter for each.

use super::ast::{Binary, Call, Expr, ExprKind, Item, Lambda, Name, Pattern};
use super::{Result, SyntaxError};
use quinix_diagnostics::Span;
use quinix_interp::module::Constant;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Openness {
    Closed,
    /// A pipe from a simply open subject. Only further stages keep it open.
    Pipe,
    Open,
    /// Open through operators alone, which also opens a list or a pipe around it.
    Simple,
}

/// An expression that may be open.
pub struct Parsed<'a> {
    pub expr: Expr<'a>,
    openness: Openness,
}

pub struct ParsedItem<'a> {
    pub is_spread: bool,
    pub value: Parsed<'a>,
}

impl<'a> From<Expr<'a>> for Parsed<'a> {
    fn from(expr: Expr<'a>) -> Self {
        Self { expr, openness: Openness::Closed }
    }
}

impl<'a> Parsed<'a> {
    fn new(kind: ExprKind<'a>, span: Span, openness: Openness) -> Self {
        Self { expr: Expr { kind, span }, openness }
    }

    pub fn close(mut self) -> Result<Expr<'a>> {
        if let ExprKind::Placeholder = self.expr.kind {
            let help = "`_` makes a function of the operation or call that it is in, as in `_ + 1`";
            return Err(SyntaxError::new("`_` cannot stand alone here", self.expr.span).help(help));
        }
        if self.openness != Openness::Closed {
            wrap_if_open(&mut self.expr);
        }
        Ok(self.expr)
    }

    /// As a part of something that stays open with it.
    fn into_operand(self) -> Result<Self> {
        if self.openness == Openness::Pipe { self.close().map(Self::from) } else { Ok(self) }
    }

    /// As a stage of a pipe. In a call, each `_` that is a whole argument waits for the subject.
    fn into_stage(mut self) -> Result<Expr<'a>> {
        match &mut self.expr.kind {
            ExprKind::Call(call) if !call.is_backtick && self.openness != Openness::Closed => {
                let others = call.arguments.iter_mut().filter(|it| !it.is_placeholder());
                others.for_each(|argument| wrap_if_open(&mut argument.value));
                Ok(self.expr)
            }
            _ => self.close(),
        }
    }
}

impl<'a> ParsedItem<'a> {
    pub fn close(self) -> Result<Item<'a>> {
        Ok(Item { is_spread: self.is_spread, value: self.value.close()? })
    }

    fn keep_open(self) -> Result<Item<'a>> {
        Ok(Item { is_spread: self.is_spread, value: self.value.into_operand()?.expr })
    }
}

pub fn placeholder<'a>(span: Span) -> Parsed<'a> {
    Parsed::new(ExprKind::Placeholder, span, Openness::Simple)
}

pub fn prefix<'a>(symbol: &str, start: Span, operand: Parsed<'a>) -> Result<Parsed<'a>> {
    let Parsed { expr, openness } = operand.into_operand()?;
    let span = start.to(expr.span);
    let kind = match (symbol, &expr.kind) {
        ("-", &ExprKind::Constant(Constant::Int(it))) => ExprKind::Constant(Constant::Int(-it)),
        ("-", _) => ExprKind::Negate(Box::new(expr)),
        _ => ExprKind::Not(Box::new(expr)),
    };
    Ok(Parsed::new(kind, span, openness))
}

pub fn binary<'a>(operator: Binary, left: Parsed<'a>, right: Parsed<'a>) -> Result<Parsed<'a>> {
    let (left, right) = (left.into_operand()?, right.into_operand()?);
    let (span, openness) = (left.expr.span, left.openness.max(right.openness));
    Ok(Parsed::new(ExprKind::Binary(operator, Box::new([left.expr, right.expr])), span, openness))
}

pub fn backtick<'a>(callee: Expr<'a>, left: Parsed<'a>, right: Parsed<'a>) -> Result<Parsed<'a>> {
    let (left, right) = (left.into_operand()?, right.into_operand()?);
    let (span, openness) = (callee.span, left.openness.max(right.openness).min(Openness::Open));
    let arguments = vec![Item::plain(left.expr), Item::plain(right.expr)];
    let call = Call { callee, arguments, is_backtick: true };
    Ok(Parsed::new(ExprKind::Call(Box::new(call)), span, openness))
}

pub fn call<'a>(callee: Expr<'a>, arguments: Vec<ParsedItem<'a>>) -> Result<Parsed<'a>> {
    let (arguments, openness) =
        items(arguments, |it| matches!(it.expr.kind, ExprKind::Placeholder))?;
    let (span, call) = (callee.span, Call { callee, arguments, is_backtick: false });
    Ok(Parsed::new(ExprKind::Call(Box::new(call)), span, openness))
}

pub fn list(elements: Vec<ParsedItem>, span: Span) -> Result<Parsed> {
    let (elements, openness) = items(elements, |it| it.openness == Openness::Simple)?;
    Ok(Parsed::new(ExprKind::List(elements), span, openness))
}

/// If any item `opens` the whole, all stay open. Otherwise each is closed by itself.
fn items<'a>(
    items: Vec<ParsedItem<'a>>,
    opens: fn(&Parsed) -> bool,
) -> Result<(Vec<Item<'a>>, Openness)> {
    Ok(if items.iter().any(|item| opens(&item.value)) {
        (items.into_iter().map(ParsedItem::keep_open).collect::<Result<_>>()?, Openness::Open)
    } else {
        (items.into_iter().map(ParsedItem::close).collect::<Result<_>>()?, Openness::Closed)
    })
}

pub fn with_trailing_lambda<'a>(mut operand: Parsed<'a>, lambda: Expr<'a>) -> Result<Parsed<'a>> {
    if let ExprKind::Call(call) = &mut operand.expr.kind {
        call.arguments.push(Item::plain(lambda));
        return Ok(operand);
    }
    call(operand.close()?, vec![ParsedItem { is_spread: false, value: lambda.into() }])
}

pub fn pipe<'a>(subject: Parsed<'a>, stage: Parsed<'a>) -> Result<Parsed<'a>> {
    let (subject, openness) = match subject.openness {
        Openness::Simple | Openness::Pipe => (subject.expr, Openness::Pipe),
        Openness::Open | Openness::Closed => (subject.close()?, Openness::Closed),
    };
    Ok(Parsed { expr: piped(subject, stage.into_stage()?), openness })
}

/// `f >> g` is `|x| x |> f |> g`, where the operator's span stands for `x`.
pub fn compose<'a>(first: Parsed<'a>, operator: Span, second: Parsed<'a>) -> Result<Parsed<'a>> {
    let (parameters, start) = match first.into_stage()? {
        // A chain of compositions is one lambda.
        Expr { kind: ExprKind::Lambda(chain), .. } if is_chain(&chain) => {
            (chain.parameters, chain.body)
        }
        first => {
            let name = Name { text: "_", span: operator };
            let subject = Expr { kind: ExprKind::Variable(name), span: operator };
            (vec![Pattern::Name(name)], piped(subject, first))
        }
    };
    Ok(lambda(parameters, piped(start, second.into_stage()?)).into())
}

fn is_chain(lambda: &Lambda) -> bool {
    let has_made_parameter =
        matches!(lambda.parameters[..], [Pattern::Name(Name { text: "_", .. })]);
    has_made_parameter && matches!(lambda.body.kind, ExprKind::Pipe(_))
}

fn piped<'a>(subject: Expr<'a>, stage: Expr<'a>) -> Expr<'a> {
    Expr { span: subject.span.to(stage.span), kind: ExprKind::Pipe(Box::new([subject, stage])) }
}

fn lambda<'a>(parameters: Vec<Pattern<'a>>, body: Expr<'a>) -> Expr<'a> {
    let span = body.span;
    Expr { kind: ExprKind::Lambda(Box::new(Lambda { parameters, is_variadic: false, body })), span }
}

fn wrap_if_open(expr: &mut Expr) {
    let mut parameters = Vec::new();
    name_placeholders(expr, &mut parameters);
    if !parameters.is_empty() {
        let kind = std::mem::replace(&mut expr.kind, ExprKind::Placeholder);
        *expr = lambda(parameters, Expr { kind, span: expr.span });
    }
}

/// Makes a parameter of each placeholder that has no lambda yet, from left to right.
fn name_placeholders<'a>(expr: &mut Expr<'a>, parameters: &mut Vec<Pattern<'a>>) {
    let mut visit = |part: &mut Expr<'a>| name_placeholders(part, parameters);
    match &mut expr.kind {
        ExprKind::Placeholder => {
            let name = Name { text: "_", span: expr.span };
            parameters.push(Pattern::Name(name));
            expr.kind = ExprKind::Variable(name);
        }
        ExprKind::Negate(operand) | ExprKind::Not(operand) => visit(operand),
        ExprKind::Binary(_, sides) => sides.iter_mut().for_each(visit),
        ExprKind::List(items) => items.iter_mut().for_each(|item| visit(&mut item.value)),
        ExprKind::Call(call) => call.arguments.iter_mut().for_each(|item| visit(&mut item.value)),
        ExprKind::Pipe(sides) => visit(&mut sides[0]),
        _ => {}
    }
}
