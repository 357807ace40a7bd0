//! Assembly routines that QLL calls, and that call it back.
//!
//! A routine is a counted loop of random pieces. These compute in `r33` to `r37`, which a callee
//! must preserve, and no address ever reaches those. `r1` to `r3` are scratch, and `r32` counts.

use super::functions::OPERATOR_WORK;
use super::types::Ty;
use super::{Function, Generator, Variable};
use std::ops::Range;

const WORKING: Range<u32> = 33..38;
/// With the return address, the words that a routine pushes.
const SAVED: Range<u32> = 32..38;
const CELLS: u32 = 16;

const DECLARATIONS: &str = "\
.extern global cells: byte[16];
function raise(handler: byte): void;
function spread(two: byte[2], last: byte): byte[3];
function prepare(): byte;
global prepared: byte = prepare();";

/// `prepare` makes a fault skip its instruction, allows interrupt 4, and turns the MMU on.
const SUPPORT: &str = "\
data @global::cells 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16, \
@global::prepare:, constant r1 0x46, constant r2 @skip, store r1 r2, \
constant r1 @pages, add r1 r1 r62, add r1 r1 r62, constant r2 @global::cells, store r1 r2, \
constant r1 0x44, constant r2 4, store r1 r2, constant r1 0x603, constant r2 PAGES, store r1 r2, \
constant r1 3, int r1, mov r1 r0, constant r0 0, jmp r1, \
@skip:, constant r1 0x42, load r2 r1, add r2 r2 r62, store r1 r2, constant r1 0, int r1, \
@global::raise:, load r1 r63, constant r2 0x49, store r2 r1, constant r1 4, int r1, jmp r0, \
@global::spread:, mov r1 r0, constant r2 3, add r2 r63 r2, load r0 r2, mov r3 r0, \
@spread_next:, sub r2 r2 r62, load r4 r2, store r3 r4, add r3 r3 r62, \
neq r4 r2 r63, constant r5 @spread_next, jnz r4 r5, jmp r1";

/// The first page is a second address for `cells`, which `prepare` fills in. The others map memory
/// to itself: whole, or split within the code or the stack, or with an overlap.
const PAGE_TABLES: &[&str] = &[
    "2 0x500000 0 16 6  0 0 0x400000 14",
    "4 0x500000 0 16 6  0 0 0x1000 6  0x1000 0x1000 0x200 14  0x1200 0x1200 0x3FEE00 14",
    "3 0x500000 0 8 2  0 0 0xFFF80 14  0xFFF80 0xFFF80 0x300080 14",
    "3 0x500000 0 16 6  0 0 0x2000 14  0x1800 0x1800 0x3FE800 14",
];

const OPERATIONS: &[&str] = &[
    "add", "sub", "mul", "div", "mod", "sdiv", "smod", "and", "or", "shl", "shr", "sar", "eq",
    "neq", "lt", "gt", "slt", "sgt", "fadd", "fsub", "fmul", "fdiv", "feq", "flt", "fgt",
];
const UNARY_OPERATIONS: &[&str] = &["mov", "not", "itof", "utof", "ftoi"];

/// `%x`, `%y` and `%z` are working registers, `%n` is a number, `%2` and `%1` are operations with
/// that many operands, and `@.name` is a label of the piece's own.
const PIECES: &[&str] = &[
    "%2 %x %y %z",
    "%2 %x %x %y",
    "%1 %x %y",
    "constant r1 %n, %2 %x %y r1",
    "constant r1 %n, %2 %x r1 %y",
    "constant r1 %n, constant r2 3, %2 r1 r1 r2, add %x %x r1",
    "constant r1 1664525, mul %x %x r1, add %x %x r32, constant r1 13, shr %y %x r1",
    "or r1 %x %y, and r2 %x %y, sub %z r1 r2",
    "constant r1 5, shl r2 %x r1, constant r1 27, shr r1 %x r1, or %y r1 r2",
    // Branches, absolute and relative, and a jump table.
    "%2 r1 %x %y, constant r2 @.end, jz r1 r2, %2 %z %z %x, @.end:",
    "and r1 %x r62, constant r2 @.else, jnz r1 r2, add %y %y %z, constant r2 @.end, jmp r2, \
     @.else:, sub %z %z %y, @.end:",
    "constant r1 2, rjz %x r1, add %y %y r62",
    "constant r1 2, and r2 %x r62, rjnz r2 r1, not %y %y",
    "constant r1 3, and r1 %x r1, add r1 r1 r62, rjmp r1, add %y %y %x, nop, not %z %z, nop",
    "constant r1 2, add r3 ip r1, jmp r3, add %x %x r62",
    // Memory that QLL uses too.
    "constant r1 15, and r1 %x r1, constant r2 @global::cells, add r1 r1 r2, load %y r1",
    "constant r1 15, and r1 %x r1, constant r2 @global::cells, add r1 r1 r2, store r1 %y",
    "constant r1 @global::check, load r2 r1, add r2 r2 %x, store r1 r2",
    "constant r1 8, add r1 r63 r1, load r1 r1, constant r2 @.null, jz r1 r2, \
     load r2 r1, store r1 %x, add %x %x r2, @.null:",
];

/// Code that changes itself, and what only works outside a handler: faults, `wait` and the MMU.
const MISCHIEF: &[&str] = &[
    "constant r1 @.it, add r1 r1 r62, store r1 %x, @.it:, constant %y 0",
    "constant r1 63, and r1 r32 r1, constant r2 @.it, jnz r1 r2, add r2 r2 r62, store r2 %x, \
     @.it:, constant r1 0, add %y %y r1",
    "and r1 %x r62, constant r2 24, shl r1 r1 r2, constant r2 0x06212122, add r1 r1 r2, \
     constant r2 @.it, store r2 r1, @.it:, nop",
    "constant r1 @.word, store r1 %x, constant r2 @.on, jmp r2, @.word:, nop, @.on:, load %y r1",
    "UNMASKED, constant r1 0x7FFFFF00, load %x r1, store r1 %y, @.masked:",
    "UNMASKED, constant r1 15, and r1 %x r1, constant r2 0x500000, add r1 r1 r2, load %y r1, \
     store r1 %z, @.masked:",
    "UNMASKED, constant r1 0x300, load r1 r1, jz r1 r2, constant r1 7, and r1 r32 r1, jnz r1 r2, \
     wait, @.masked:",
];
const UNMASKED: &str = "constant r1 0, load r1 r1, constant r2 @.masked, jz r1 r2";

impl Generator {
    /// Instructions are separated by commas.
    fn assemble(&mut self, instructions: &str) {
        for instruction in instructions.split(", ") {
            self.assembly.extend([instruction, "\n"]);
        }
    }

    pub(super) fn assembly_support(&mut self) {
        self.line(DECLARATIONS);
        let is_paged = self.chance(40);
        self.assemble(&SUPPORT.replace("PAGES", if is_paged { "@pages" } else { "0" }));
        let table = self.one_of(PAGE_TABLES);
        self.assemble(&format!("data @pages {table}"));
        let row = |length| Ty::Array(Box::new(Ty::Byte), length);
        let cells =
            Variable { name: "cells".into(), ty: row(CELLS), is_global: true, is_free: true };
        self.variables.push(cells);
        self.functions.push(Function {
            name: "spread".into(),
            parameters: vec![row(2), Ty::Byte],
            result: Some(row(3)),
            work: 3,
            ..Function::default()
        });
    }

    pub(super) fn assembly_routine(&mut self) {
        let name = self.fresh("a");
        let parameters = vec![Ty::Byte, Ty::Byte, Ty::Pointer(Box::new(Ty::Byte)), Ty::Operator];
        self.line(format!(
            "function {name}(x: byte, y: byte, p: * byte, f: {}): byte;",
            Ty::Operator
        ));
        self.assemble(&format!("@global::{name}:"));
        for register in [0].into_iter().chain(SAVED) {
            self.push(register);
        }
        let passes = self.one_of(&[1, 2, 5, 16]);
        self.assemble(&format!(
            "constant r1 9, add r1 r63 r1, load r33 r1, add r1 r1 r62, load r34 r1, \
             add r35 r33 r34, mul r36 r33 r34, not r37 r33, constant r32 {passes}, @{name}_again:"
        ));
        let work: u32 = (0..self.rng.u32(1..9)).map(|_| self.piece()).sum();
        self.assemble(&format!("sub r32 r32 r62, constant r1 @{name}_again, jnz r32 r1"));
        self.assemble("constant r0 0, constant r1 31");
        for register in WORKING {
            self.assemble(&format!("mul r0 r0 r1, add r0 r0 r{register}"));
        }
        for register in SAVED.rev().chain([1]) {
            self.assemble(&format!("load r{register} r63, add r63 r63 r62"));
        }
        self.assemble("jmp r1");
        let (result, work) = (Some(Ty::Byte), 5 + passes * work);
        self.functions.push(Function { name, parameters, result, work, ..Function::default() });
    }

    fn push(&mut self, register: u32) {
        self.assemble(&format!("sub r63 r63 r62, store r63 r{register}"));
    }

    /// Gives the work that the piece does.
    fn piece(&mut self) -> u32 {
        let (template, work) = match self.rng.u32(..20) {
            0 => return self.call_operator(),
            1 | 2 => return self.call_export(),
            3..6 => {
                let mischief = self.one_of(MISCHIEF);
                (
                    mischief.replace("UNMASKED", UNMASKED),
                    if mischief.contains("wait") { 100 } else { 10 },
                )
            }
            _ => (self.one_of(PIECES).to_owned(), 1),
        };
        let label = self.fresh("@l");
        let mut text = template.replace("@.", &format!("{label}_"));
        for hole in ["%x", "%y", "%z"] {
            text = text.replace(hole, &format!("r{}", self.rng.u32(WORKING)));
        }
        text = text.replace("%n", &self.number().to_string());
        text = text.replace("%2", self.one_of(OPERATIONS));
        text = text.replace("%1", self.one_of(UNARY_OPERATIONS));
        self.assemble(&text);
        work
    }

    /// Calls the function whose address is in `r3`, with `words` of arguments.
    fn call_back(&mut self, words: u32) {
        for _ in 0..words {
            let register = self.rng.u32(WORKING);
            self.push(register);
        }
        let back = self.fresh("@l");
        self.assemble(&format!("constant r0 {back}, jmp r3, {back}:"));
    }

    fn pop(&mut self, words: u32) {
        self.assemble(&format!("constant r1 {words}, add r63 r63 r1"));
    }

    fn call_operator(&mut self) -> u32 {
        self.assemble("constant r1 7, add r1 r63 r1, load r3 r1");
        self.call_back(2);
        self.assemble("add r33 r33 r0");
        self.pop(2);
        OPERATOR_WORK
    }

    fn call_export(&mut self) -> u32 {
        let takes_only_data = |function: &&Function| {
            function.is_exported
                && !function.recurses
                && !function.parameters.iter().any(Ty::is_reference)
        };
        let exports: Vec<Function> =
            self.functions.iter().filter(takes_only_data).cloned().collect();
        let Some(function) = self.rng.choice(exports) else { return 0 };
        let arguments: u32 = function.parameters.iter().map(|ty| self.words_of(ty)).sum();
        let result = function.result.as_ref().map_or(0, |ty| self.words_of(ty));
        // A result of several words goes to the address that is pushed first.
        let room = if result > 1 { result + 1 } else { 0 };
        if room > 0 {
            self.assemble(&format!("constant r1 {result}, sub r63 r63 r1, mov r2 r63"));
            self.push(2);
        }
        self.assemble(&format!("constant r3 @global::{}", function.name));
        self.call_back(arguments);
        match result {
            0 => {}
            1 => self.assemble("add r34 r34 r0"),
            _ => self.assemble("add r0 r0 r62, load r0 r0, add r34 r34 r0"),
        }
        self.pop(arguments + room);
        function.work
    }
}
