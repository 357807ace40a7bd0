//! Writes the items as steps, once every value has its home.
//! A spilled value passes through a temporary register wherever it is read or written.

use super::colour::Homes;
use super::items::{Departure, Home, Input, Kind, Reported, Row, Virtual};
use super::moves::{self, Moves};
use crate::codegen::code::{Code, Constant, End, Source, Step};
use crate::codegen::registers::Registers;
use crate::origin::Origin;
use quinix_asm::tables::{Check, Found};
use quinix_asm::{Opcode, Reg};

const TEMPORARIES: [Reg; 2] = Registers::TEMPORARIES;

pub fn steps(row: &Row, homes: &Homes, code: &mut Code) {
    for &block in code.flow.loops.order() {
        let part = &mut code.blocks[block];
        let steps = Vec::with_capacity(row.positions[block].len().saturating_sub(2) * 3 / 2);
        let mut writer = Writer { homes, steps, origin: None };
        for (_, item) in row.of(block) {
            writer.origin = item.origin;
            writer.item(&item.kind, &mut part.end);
        }
        part.steps = writer.steps;
    }
}

struct Writer<'a> {
    homes: &'a Homes,
    steps: Vec<Step>,
    origin: Option<Origin>,
}

impl Writer<'_> {
    fn item(&mut self, kind: &Kind, end: &mut End) {
        match *kind {
            Kind::Start(_) => {}
            Kind::Instruction { opcode, result, inputs: [a, b] } => {
                let sources = [self.source(a, TEMPORARIES[0]), self.source(b, TEMPORARIES[1])];
                let home = result.map(|it| self.home_of(it));
                let register =
                    home.map(|it| if let Home::Register(it) = it { it } else { TEMPORARIES[0] });
                self.steps.push(Step::new(opcode, register, sources, self.origin));
                if let Some(spill @ Home::Spill(_)) = home {
                    self.copy(spill, Home::Register(TEMPORARIES[0]));
                }
            }
            Kind::Check { opcode, inputs, ref reported } => {
                let sources = inputs.map(|input| self.source(Some(input), TEMPORARIES[0]));
                let check = reported.as_ref().map(|it| self.check(it));
                self.steps.push(Step { check, ..Step::new(opcode, None, sources, self.origin) });
            }
            Kind::Depart(ref departure) => self.depart(departure),
            Kind::Receive(ref received) => {
                let wanted = |&(value, from): &(Virtual, Reg)| {
                    Some((self.homes[value]?, Home::Register(from)))
                };
                self.copy_all(received.iter().filter_map(wanted).collect());
            }
            Kind::Pass(ref moves) => {
                self.copy_all(
                    moves.iter().map(|&(to, from)| (self.home_of(to), self.home(from))).collect(),
                );
            }
            Kind::Test(condition) => {
                let End::Branch(register, _) = end else { unreachable!("only a branch tests") };
                *register = match self.home(condition) {
                    Home::Register(register) => register,
                    other => self.fetch(other, TEMPORARIES[0]),
                };
            }
        }
    }

    fn depart(&mut self, Departure { target, passed, transfer, reported }: &Departure) {
        self.copy_all(
            passed.iter().map(|&(from, to)| (Home::Register(to), self.home(from))).collect(),
        );
        let target =
            if target.is_some() { self.source(*target, TEMPORARIES[0]) } else { Reg(1).into() };
        self.steps.push(Step {
            transfer: Some(Box::new(*transfer)),
            check: reported.as_ref().map(|it| self.check(it)),
            ..Step::new(Opcode::Jmp, None, [target, Source::Unused], self.origin)
        });
    }

    fn check(&self, Reported { limit, inputs }: &Reported) -> Box<Check> {
        let operands = inputs.map(|input| match input.map(|it| self.home(it)) {
            Some(Home::Register(Reg(number))) => Found::Register(number),
            Some(Home::Constant(Constant::Number(number))) => Found::Number(number),
            _ => Found::Nowhere,
        });
        Box::new(Check { offset: 0, limit: *limit, operands })
    }

    fn home_of(&self, value: Virtual) -> Home {
        self.homes[value].expect("only what is received and never read has no home")
    }

    fn home(&self, input: Input) -> Home {
        match input {
            Input::Virtual(value) => self.home_of(value),
            Input::Constant(constant) => Home::Constant(constant),
        }
    }

    /// What an instruction reads for `input`, which may first have to be loaded into `temporary`.
    #[inline]
    fn source(&mut self, input: Option<Input>, temporary: Reg) -> Source {
        input.map_or(Source::Unused, |input| self.readable(self.home(input), temporary))
    }

    fn readable(&mut self, home: Home, temporary: Reg) -> Source {
        match home {
            Home::Register(register) => register.into(),
            Home::Constant(constant) => constant.into(),
            Home::Spill(_) => self.fetch(home, temporary).into(),
        }
    }

    fn fetch(&mut self, home: Home, register: Reg) -> Reg {
        self.copy(Home::Register(register), home);
        register
    }

    fn copy_all(&mut self, moves: Moves) {
        moves::in_order(moves, |to, from| self.copy(to, from));
    }

    fn copy(&mut self, to: Home, from: Home) {
        let step = match (to, from) {
            (Home::Register(to), Home::Spill(slot)) => {
                Step::load(to, Constant::Spill(slot), self.origin)
            }
            (Home::Register(to), _) => Step::copy(to, self.readable(from, to), self.origin),
            (Home::Spill(slot), _) => {
                Step::store(Constant::Spill(slot), self.readable(from, TEMPORARIES[1]), self.origin)
            }
            (Home::Constant(_), _) => unreachable!("no value's home is a constant"),
        };
        self.steps.push(step);
    }
}
