//! The locals of one function, and the slots that they take.
//!
//! A slot is used again only for a variable of the same name, so that debug information, which has
//! one name for each, is right everywhere.

use crate::scalar::Scalar;
use quinix_diagnostics::Span;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
pub struct Local {
    pub slot: usize,
    pub check: Option<Scalar>,
    /// Where in the text it becomes visible.
    since: u32,
}

#[derive(Default)]
struct Namesakes {
    /// Innermost last.
    visible: Vec<Local>,
    free: Vec<usize>,
}

#[derive(Default)]
pub struct Variables<'a> {
    by_name: FxHashMap<&'a str, Namesakes>,
    /// The names in scope, in the order of their declarations.
    declared: Vec<&'a str>,
    /// The name of each slot. That of a temporary is empty.
    pub slots: Vec<&'a str>,
    /// The slots of the variables that have gone out of scope, and where they were visible.
    pub scopes: Vec<(u32, Span)>,
    /// The part of the text that ends last, of those compiled so far.
    furthest: Option<Span>,
}

impl<'a> Variables<'a> {
    pub fn reach(&mut self, span: Span) {
        if self.furthest.is_none_or(|it| it.file == span.file && it.end < span.end) {
            self.furthest = Some(span);
        }
    }

    pub fn declare(&mut self, name: &'a str, check: Option<Scalar>) -> usize {
        let namesakes = self.by_name.entry(name).or_default();
        let slot = namesakes.free.pop().unwrap_or_else(|| {
            self.slots.push(name);
            self.slots.len() - 1
        });
        namesakes.visible.push(Local { slot, check, since: self.furthest.map_or(0, |it| it.end) });
        self.declared.push(name);
        slot
    }

    pub fn find(&self, name: &str) -> Option<Local> {
        self.by_name.get(name)?.visible.last().copied()
    }

    pub fn names(&self) -> &[&'a str] {
        &self.declared
    }

    /// Ends the scope of all but the first `kept` of [`Variables::names`].
    pub fn release(&mut self, kept: usize) {
        for name in self.declared.drain(kept..) {
            let namesakes = self.by_name.entry(name).or_default();
            let Some(Local { slot, since, .. }) = namesakes.visible.pop() else { continue };
            namesakes.free.push(slot);
            let scope = self.furthest.filter(|_| !name.is_empty());
            self.scopes.extend(scope.map(|it| (slot as u32, Span { start: since, ..it })));
        }
    }
}
