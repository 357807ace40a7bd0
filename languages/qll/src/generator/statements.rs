//! Statements other than loops.

use super::types::Ty;
use super::{Function, Generator};
use std::ops::Range;

/// More than the machine has registers.
const MANY_VALUES: u32 = 70;

impl Generator {
    pub(super) fn statements(&mut self, count: Range<u32>) {
        self.repeat(count, Self::statement);
    }

    fn statement(&mut self) {
        let may_nest = self.body.nesting < 4 && self.body.work < self.body.budget;
        match self.rng.u32(..100) {
            0..20 => self.variable(),
            20..32 if may_nest => self.any_loop(),
            32..42 if may_nest => self.if_statement(),
            42..44 if may_nest => self.heap_block(),
            44 if may_nest && self.chance(40) => self.many_values(),
            45..47 if may_nest => self.linked_list(),
            47..50 if !self.is_hot => self.line("show();"),
            50..55 => {
                if let Some(function) = self.rng.choice(self.functions.clone()) {
                    self.call_statement(&function);
                }
            }
            55..64 => {
                let value = self.value(&Ty::Byte, 3);
                self.line(format!("note({value});"));
            }
            64..66 => self.swap(),
            66 => self.set_length(),
            67..69 => self.reversal(),
            69..76 if self.uses_library => self.library_statement(),
            76..84 if self.uses_devices => self.device_statement(),
            84..88 => {
                let ty = self.one_of(&[Ty::Byte, Ty::Int]);
                let idiom = self.idiom(&ty, 1);
                self.observe(&idiom, &ty);
            }
            _ => self.assignment(),
        }
    }

    fn variable(&mut self) {
        let (name, ty) = (self.fresh("v"), self.any_type());
        self.count_copy(&ty);
        let value =
            (ty.is_reference() || self.chance(85)).then(|| format!(" = {}", self.value(&ty, 2)));
        self.line(format!("var {name}: {ty}{};", value.unwrap_or_default()));
        self.add_local(&name, ty, true);
    }

    pub(super) fn assignment(&mut self) {
        let ty = if self.chance(60) { self.scalar() } else { self.any_type() };
        let Some(place) = self.place(&ty, 1, true) else { return };
        let value = self.value(&ty, 2);
        match ty {
            Ty::Byte | Ty::Int | Ty::Float if self.chance(40) => {
                self.line(format!("{place} = {place} + {value};"))
            }
            _ => self.line(format!("{place} = {value};")),
        }
    }

    fn swap(&mut self) {
        let ty = self.data(1);
        if let (Some(a), Some(b)) = (self.place(&ty, 1, true), self.place(&ty, 1, true)) {
            self.line(format!("swap(&{a}, &{b});"));
        }
    }

    /// An assignment whose value reads what it overwrites.
    fn reversal(&mut self) {
        let (element, length) = (self.scalar(), self.one_of(&[2, 4, 13, 16]));
        let Some(array) = self.place(&Ty::Array(Box::new(element), length), 0, true) else {
            return;
        };
        let elements: Vec<String> =
            (0..length).rev().map(|index| format!("{array}[{index}]")).collect();
        self.line(format!("{array} = [{}];", elements.join(", ")));
    }

    fn set_length(&mut self) {
        let slices = self.variables_where(|it| it.is_free && matches!(it.ty, Ty::Slice(_)));
        let Some(slice) = self.rng.choice(slices).map(|it| it.name) else { return };
        let (length, slack) =
            (self.value(&Ty::Byte, 1), if self.recklessness > 0 { self.rng.u32(1..3) } else { 1 });
        self.line(format!("len {slice} = {length} % cap {slice} + {slack};"));
    }

    pub(super) fn call_statement(&mut self, function: &Function) {
        let (name, Some(call)) = (self.fresh("v"), self.call(function, 2)) else { return };
        let Some(ty) = &function.result else { return self.line(format!("{call};")) };
        self.line(format!("var {name}: {ty} = {call};"));
        self.add_local(&name, ty.clone(), true);
    }

    fn if_statement(&mut self) {
        let condition = self.condition(1);
        self.block(format!("if ({condition})"), |generator| {
            generator.statements(1..3);
            match generator.rng.u32(..12) {
                0..2 if generator.body.in_loop => generator.line("break;"),
                2..4 if generator.body.in_loop => generator.line("continue;"),
                4 if generator.body.may_return => generator.return_statement(),
                _ => {}
            }
        });
        if self.chance(15) {
            let condition = self.condition(1);
            self.block(format!("else if ({condition})"), |generator| generator.statements(1..3));
        }
        if self.chance(35) {
            self.block("else", |generator| generator.statements(1..3));
        }
    }

    /// A block that is deleted again. No reference from outside may be pointed at it meanwhile.
    fn heap_block(&mut self) {
        let outside = self.variables.clone();
        self.variables.iter_mut().for_each(|it| it.is_free &= !it.ty.is_reference());
        let (name, element, count) = (self.fresh("h"), self.data(1), self.value(&Ty::Byte, 1));
        let (ty, allocation) = match self.chance(50) {
            true => {
                (Ty::Slice(Box::new(element.clone())), format!("new ({element})[{count} % 12 + 1]"))
            }
            false => (Ty::Pointer(Box::new(element.clone())), format!("new ({element})")),
        };
        // Leaving early would leak the block.
        let exits = (self.body.in_loop, self.body.may_return);
        if self.is_hot {
            (self.body.in_loop, self.body.may_return) = (false, false);
        }
        self.block("if (true)", |generator| {
            generator.line(format!("var {name}: {ty} = {allocation};"));
            generator.add_local(&name, ty.clone(), false);
            generator.statements(1..4);
            generator.observe(&name, &ty);
            generator.line(format!("delete {name};"));
        });
        (self.body.in_loop, self.body.may_return) = exits;
        self.variables = outside;
    }

    fn linked_list(&mut self) {
        let list = self.fresh("l");
        self.line(format!("var {list}: * node = null;"));
        for _ in 0..self.rng.u32(1..4) {
            let key = self.value(&Ty::Byte, 1);
            self.line(format!("{list} = new node = node {{ key = {key}, next = {list} }};"));
        }
        self.repeating(format!("for (var at = {list}; at; at = at->next)"), 3, |generator| {
            generator.body.elements.push(("at->key".into(), Ty::Byte));
            generator.assignment();
        });
        self.line(format!("while ({list}) {{ var done = {list}; note(done->key); {list} = done->next; delete done; }}"));
    }

    /// Keeps more values alive than there are registers, across other statements.
    fn many_values(&mut self) {
        let stem = self.fresh("w");
        let names: Vec<String> = (0..MANY_VALUES).map(|index| format!("{stem}_{index}")).collect();
        let mut previous = "check";
        for (name, factor) in names.iter().zip(3..) {
            self.line(format!("var {name} = {previous} % 1009 * {factor} + check;"));
            previous = name;
        }
        names.iter().step_by(9).for_each(|name| self.add_local(name, Ty::Byte, true));
        self.statements(1..4);
        self.line(format!("note({});", names.join(" - ")));
    }

    /// Makes the result depend on all of a variable.
    pub(super) fn observe(&mut self, path: &str, ty: &Ty) {
        self.count_copy(ty);
        match ty {
            Ty::Byte => self.line(format!("note({path});")),
            Ty::Int => self.line(format!("note(<unsafe byte>{path});")),
            Ty::Float => self.line(format!("note(<byte>({path} * 16.0f));")),
            Ty::Array(element, _) | Ty::Slice(element) => {
                let index = self.fresh("i");
                let head =
                    format!("for (var {index} = 0; {index} < len {path}; {index} = {index} + 1)");
                self.block(head, |generator| {
                    generator.observe(&format!("{path}[{index}]"), element)
                });
            }
            Ty::Struct(index) => {
                for (at, member) in self.structs[*index].clone().iter().enumerate() {
                    self.observe(&format!("{path}.m{at}"), member);
                }
            }
            Ty::Pointer(target) => self.observe(&format!("(*{path})"), target),
            Ty::Operator => self.line(format!("note({path}(5, 7));")),
        }
    }
}
