//! Loops, in the many shapes whose bounds an optimiser tries to reason about.

use super::Generator;
use super::types::Ty;

/// No array or slice is longer, and no loop makes more passes.
const MOST_PASSES: u32 = 16;

impl Generator {
    pub(super) fn any_loop(&mut self) {
        match self.sequence().filter(|_| self.chance(65)) {
            Some((sequence, element)) => self.walk(&sequence, element),
            None if self.chance(25) => self.while_loop(),
            None if self.chance(15) => self.wrapping_loop(),
            None => self.counted_loop(),
        }
    }

    pub(super) fn repeating(&mut self, head: String, passes: u32, fill: impl FnOnce(&mut Self)) {
        let (repeats, in_loop) = (self.body.repeats, self.body.in_loop);
        (self.body.repeats, self.body.in_loop) = (repeats * passes, true);
        self.block(head, fill);
        (self.body.repeats, self.body.in_loop) = (repeats, in_loop);
    }

    /// Visits the elements of a sequence. In a reckless program it may go one too far.
    fn walk(&mut self, sequence: &str, element: Ty) {
        let (i, n) = (self.fresh("i"), self.fresh("n"));
        let is_over = self.rng.u32(..100) < self.recklessness;
        // The sequence must keep its length meanwhile.
        let outside = self.variables.clone();
        self.variables
            .iter_mut()
            .for_each(|it| it.is_free &= it.name != sequence || !it.ty.is_reference());
        let length = match self.rng.u32(..4) {
            0 => format!(
                "{} % (len {sequence} + {})",
                self.value(&Ty::Byte, 1),
                1 + u32::from(is_over)
            ),
            _ => format!("len {sequence} + {}", u32::from(is_over)),
        };
        let is_inline = self.chance(50) && length.starts_with("len");
        self.line(format!("var {n} = {length};"));
        let n = if is_inline { format!("({length})") } else { n };
        let (start, step) = (self.one_of(&[0, 0, 0, 1, 2]), self.one_of(&[1, 1, 1, 2, 3]));
        let (head, indexes) = match self.rng.u32(..9) {
            0 => (format!("{i} = {n}; {i} > {start}; {i} = {i} - 1"), vec![format!("{i} - 1")]),
            1 => (
                format!("{i} = 1; {i} <= {n}; {i} = {i} + {step}"),
                vec![format!("{i} - 1"), format!("{n} - {i}")],
            ),
            2 => (
                format!("{i} = 0; {i} + 1 < {n}; {i} = {i} + {step}"),
                vec![i.clone(), format!("{i} + 1")],
            ),
            3 => (format!("{i} = 0; {i} != {n}; {i} = {i} + 1"), vec![i.clone()]),
            4 => (
                format!("{i} = 0; {i} < {n} / 2; {i} = {i} + 1"),
                vec![format!("2 * {i}"), format!("{i} * 2 + 1")],
            ),
            5 => (
                format!("{i}: int = <unsafe int>{n} - 1; {i} >= {start}; {i} = {i} - {step}"),
                vec![i.clone()],
            ),
            6 => (
                format!("{i}: int = -1; {i} < <unsafe int>{n} - 1; {i} = {i} + 1"),
                vec![format!("{i} + 1")],
            ),
            _ => {
                let indexes = vec![
                    i.clone(),
                    format!("{i} - {start}"),
                    format!("{n} - 1 - {i}"),
                    format!("{i} / 2"),
                ];
                (format!("{i} = {start}; {i} < {n}; {i} = {i} + {step}"), indexes)
            }
        };
        let counter = if head.contains(": int") { Ty::Int } else { Ty::Byte };
        self.repeating(format!("for (var {head})"), MOST_PASSES / 2, |generator| {
            generator.add_local(&i, counter, false);
            let elements =
                indexes.iter().map(|index| (format!("{sequence}[{index}]"), element.clone()));
            generator.body.elements.extend(elements);
            let (target, value) = (generator.one_of(&indexes), generator.value(&element, 1));
            if generator.chance(50) {
                generator.line(format!("{sequence}[{target}] = {value};"));
            } else {
                generator.observe(&format!("{sequence}[{target}]"), &element);
            }
            generator.statements(0..3);
        });
        self.variables = outside;
    }

    /// The counter may start near where it wraps, and the loop may make no pass at all.
    fn counted_loop(&mut self) {
        let (i, first, last) = (self.fresh("i"), self.fresh("n"), self.fresh("n"));
        let ty = self.one_of(&[Ty::Byte, Ty::Byte, Ty::Int]);
        let cast = if ty == Ty::Int { "<unsafe int>" } else { "" };
        let base = match ty {
            Ty::Int => self.one_of(&[4u32, 4, 0xFFFF_FFFA, 0x7FFF_FFEC, 0x8000_0004]),
            _ => self.one_of(&[4, 4, 4, 0x7FFF_FFFA, 0xFFFF_FFEC]),
        };
        for (name, spread) in [(&first, 4), (&last, MOST_PASSES - 3)] {
            let offset = if self.chance(50) {
                self.rng.u32(..spread).to_string()
            } else {
                self.value(&Ty::Byte, 1)
            };
            self.line(format!("var {name}: {ty} = {cast}({base} + {offset} % {spread});"));
        }
        let (step, strictness) = (self.one_of(&[1, 1, 1, 2, 3, 4]), self.one_of(&["", "", "="]));
        let head = match self.chance(70) {
            true => {
                format!("for (var {i} = {first}; {i} <{strictness} {last}; {i} = {i} + {step})")
            }
            false => {
                format!("for (var {i} = {last}; {i} >{strictness} {first}; {i} = {i} - {step})")
            }
        };
        self.repeating(head, MOST_PASSES / 2, |generator| {
            generator.add_local(&i, ty, false);
            generator.statements(1..4);
        });
    }

    /// The counter may wrap past its limit, and then only the `break` ends the loop.
    fn wrapping_loop(&mut self) {
        let (i, fuel, gap) = (self.fresh("i"), self.fresh("n"), self.value(&Ty::Byte, 0));
        let (step, strictness) = (self.rng.u32(1..5), self.one_of(&["", "="]));
        self.line(format!("var {fuel} = {gap} % 3;"));
        self.line(format!("var {i}_last = -1 - {fuel};"));
        let head = format!("for (var {i} = -9; {i} <{strictness} {i}_last; {i} = {i} + {step})");
        self.repeating(head, MOST_PASSES / 2, |generator| {
            generator.line(format!("{fuel} = {fuel} * 2 + 1;"));
            generator.line(format!("if ({fuel} > 9999) {{ break; }}"));
            generator.line(format!("note({i} * 3);"));
        });
    }

    fn while_loop(&mut self) {
        let (fuel, count) = (self.fresh("n"), self.value(&Ty::Byte, 1));
        self.line(format!("var {fuel} = {count} % 9;"));
        let also =
            if self.chance(40) { format!(" && {}", self.condition(0)) } else { String::new() };
        self.repeating(format!("while ({fuel} > 0{also})"), 4, |generator| {
            generator.line(format!("{fuel} = {fuel} - 1;"));
            generator.add_local(&fuel, Ty::Byte, false);
            generator.statements(1..4);
        });
    }
}
