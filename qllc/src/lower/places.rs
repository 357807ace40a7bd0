//! Where variables live, and how places are found, read and assigned.

use super::builder::{Builder, Words};
use super::is_small;
use super::memory::Held;
use super::variables;
use crate::analysis::constant_offset;
use crate::mir::{Access, Operand, Slot, Symbol};
use crate::typed::{Expr, GlobalId, LocalId, Place, PlaceKind, Variable};
use quinix_asm::tables::Limit;
use std::cmp::Reverse;

#[derive(Clone)]
pub enum Home {
    /// Assigned once, so already in SSA form.
    Values(Words),
    Variables(Vec<variables::Variable>),
    Slot(Slot),
    /// A parameter that stays where the caller put it.
    Address(Operand),
    /// A literal that is never written.
    Shared(GlobalId),
}

#[derive(Clone, Copy)]
pub enum Location {
    Registers(LocalId, u32),
    Global(GlobalId, u32),
    Memory(Operand),
}

impl Builder<'_, '_> {
    /// Whether a local can do without an address. At `-O0` only temporaries do.
    pub fn fits_registers(&self, local: LocalId) -> bool {
        let (usage, declared) =
            (self.uses[local.0 as usize], &self.function.locals[local.0 as usize]);
        is_small(declared.ty.words)
            && !usage.address_taken
            && !usage.indexed
            && (self.module.optimise || declared.name.is_none())
    }

    /// Gives a local its home, and its first value. `writes` is how many writes that accounts for.
    pub fn settle(&mut self, local: LocalId, value: Held, writes: u32) {
        let (usage, fits) = (self.uses[local.0 as usize], self.fits_registers(local));
        let home = match value {
            Held::Memory { address, .. } => Home::Address(address),
            Held::Words(words) if fits && usage.writes == writes => Home::Values(words),
            Held::Words(words) if fits && self.variables.has_room_for(words.len()) => {
                if let Some(scope) = self.scopes.last_mut() {
                    scope.push(Reverse((usage.last_mention, local)));
                }
                Home::Variables(words.iter().map(|&word| self.variables.add(word)).collect())
            }
            Held::Words(words) => {
                let slot = self.new_slot(words.len() as u32);
                self.code.slots[slot].is_overflow = fits;
                self.put(slot.into(), &Held::Words(words));
                Home::Slot(slot)
            }
        };
        self.set_home(local, home);
    }

    fn set_home(&mut self, local: LocalId, home: Home) {
        if let Home::Slot(slot) = home {
            self.note_fixed_home(local, Symbol::Slot(slot), 0);
        }
        self.homes[local.0 as usize] = Some(home);
    }

    /// The optimiser may keep any local in registers for a time, so then no home is fixed.
    pub fn note_fixed_home(&mut self, local: LocalId, symbol: Symbol, offset: u32) {
        if !self.module.optimise {
            self.fixed_homes.push((local, symbol, offset));
        }
    }

    /// Frees the variables of the innermost block's locals that nothing names from `position` on.
    pub fn release_locals_before(&mut self, position: u32) {
        let Some(scope) = self.scopes.last_mut() else { return };
        while let Some(&Reverse((last_mention, local))) = scope.peek()
            && last_mention < position
        {
            scope.pop();
            if let Some(Home::Variables(variables)) = self.homes[local.0 as usize].take() {
                for variable in variables {
                    self.variables.release(variable);
                }
            }
        }
    }

    /// Runs a `var`, or fills a temporary.
    fn declare(&mut self, local: LocalId, value: &Expr) {
        let usage = self.uses[local.0 as usize];
        let is_unchanging = usage.writes == 1 && !usage.written_indirectly;
        let is_named = self.function.locals[local.0 as usize].name.is_some();
        let may_be_shared =
            is_unchanging && (self.module.optimise || !is_named) && !value.repeats();
        let home = if may_be_shared
            && !self.fits_registers(local)
            && let Some(initial) = self.module.statics.evaluate(value)
            && (is_small(value.words) || initial.len() as u32 >= value.words / 2)
        {
            Home::Shared(self.module.statics.literal(initial, value.words))
        } else if is_small(value.words) {
            let value = self.hold(value);
            return self.settle(local, value, 1);
        } else {
            let slot = self.new_slot(value.words);
            // Only an earlier pass of a loop can have left a pointer to it.
            let is_unseen = self.loop_depth == 0 || !usage.address_taken;
            self.assign_large(slot.into(), value, is_unseen);
            Home::Slot(slot)
        };
        self.set_home(local, home);
    }

    pub fn assign(&mut self, place: &Place, value: &Expr) {
        if let PlaceKind::Variable(Variable::Local(local)) = place.kind
            && self.homes[local.0 as usize].is_none()
        {
            return self.declare(local, value);
        }
        let location = self.location(place);
        self.assign_to(location, place, value);
    }

    fn assign_to(&mut self, location: Location, place: &Place, value: &Expr) {
        if !is_small(value.words) {
            let address = self.address(location);
            return self.assign_large(address, value, false);
        }
        let words = self.words(value);
        self.at(place.span);
        for (word, index) in words.into_iter().zip(0..) {
            self.write(location, place, index, word);
        }
    }

    fn assign_large(&mut self, destination: Operand, value: &Expr, is_unseen: bool) {
        if is_unseen || value.may_be_built_in_place() {
            return self.build_at(destination, value);
        }
        let value = self.hold(value);
        self.put(destination, &value);
    }

    pub fn location(&mut self, place: &Place) -> Location {
        let element_words = place.ty.words;
        let (base, index) = match &place.kind {
            PlaceKind::Variable(variable) => return self.location_of(*variable),
            PlaceKind::Temporary { value, home } => {
                match *home {
                    Variable::Local(local) => self.declare(local, value),
                    Variable::Global(id) => self.assign_to(Location::Global(id, 0), place, value),
                }
                return self.location_of(*home);
            }
            PlaceKind::Target { address, checked } => {
                let address = self.word(address);
                if *checked {
                    self.at(place.span);
                    self.check_not_null(address);
                }
                return Location::Memory(address);
            }
            PlaceKind::Member { base, member } => {
                let base = self.location(base);
                return self.advance(base, member.offset);
            }
            PlaceKind::ArrayElement { array, index, length } => {
                let base = self.location(array);
                if let Some(offset) = constant_offset(array, index, element_words) {
                    return self.advance(base, offset);
                }
                let (base, index) = (self.address(base), self.word(index));
                self.at(place.span);
                if let Some(length) = length {
                    self.check_limit(Limit::Index, index, Operand::Number(*length));
                }
                (base, index)
            }
            PlaceKind::SliceElement { slice, index, checked } => {
                let (descriptor, index) = (self.location(slice), self.word(index));
                self.at(place.span);
                let pointer = self.read(descriptor, slice, 0);
                if *checked {
                    let length = self.read(descriptor, slice, 1);
                    self.check_limit(Limit::Index, index, length);
                }
                (pointer, index)
            }
            PlaceKind::PointerElement { pointer, index } => {
                let (pointer, index) = (self.word(pointer), self.word(index));
                self.at(place.span);
                self.check_not_null(pointer);
                (pointer, index)
            }
        };
        Location::Memory(self.element_address(base, index, element_words))
    }

    fn location_of(&mut self, variable: Variable) -> Location {
        let local = match variable {
            Variable::Global(id) => return Location::Global(id, 0),
            Variable::Local(local) => local,
        };
        match *self.homes[local.0 as usize].as_ref().expect("a local is declared before its use") {
            Home::Values(_) | Home::Variables(_) => Location::Registers(local, 0),
            Home::Slot(slot) => Location::Memory(slot.into()),
            Home::Address(address) => Location::Memory(address),
            Home::Shared(id) => Location::Global(id, 0),
        }
    }

    fn advance(&mut self, location: Location, words: u32) -> Location {
        match location {
            Location::Registers(local, offset) => Location::Registers(local, offset + words),
            Location::Global(id, offset) => Location::Global(id, offset + words),
            Location::Memory(address) => Location::Memory(self.offset(address, words)),
        }
    }

    pub fn address(&mut self, location: Location) -> Operand {
        match location {
            Location::Global(id, offset) => Operand::Address(Symbol::Global(id), offset),
            Location::Memory(address) => address,
            Location::Registers(..) => unreachable!("a local whose address is needed is in memory"),
        }
    }

    fn access(&mut self, place: &Place, index: u32) -> Access {
        match &mut self.module.classes {
            Some(classes) if !self.function.raw => Access::Ram(classes.of(place, index)),
            _ => Access::Raw,
        }
    }

    /// Word `index` of `place`, which lies at `location`.
    pub fn read(&mut self, location: Location, place: &Place, index: u32) -> Operand {
        let location = self.advance(location, index);
        if let Location::Registers(local, offset) = location {
            return match &self.homes[local.0 as usize] {
                Some(Home::Values(words)) => words[offset as usize],
                Some(Home::Variables(variables)) => self.variables.get(variables[offset as usize]),
                _ => unreachable!("a local in registers has values or variables"),
            };
        }
        if let Location::Global(id, offset) = location
            && let Some(word) =
                self.module.statics.frozen_word(id, offset).filter(|_| self.module.optimise)
        {
            return self.static_word(word);
        }
        let (address, access) = (self.address(location), self.access(place, index));
        self.load(address, access)
    }

    pub fn write(&mut self, location: Location, place: &Place, index: u32, value: Operand) {
        let location = self.advance(location, index);
        if let Location::Registers(local, offset) = location {
            let Some(Home::Variables(variables)) = &self.homes[local.0 as usize] else {
                unreachable!("a local that is assigned again has variables")
            };
            return self.variables.set(variables[offset as usize], value);
        }
        let (address, access) = (self.address(location), self.access(place, index));
        self.store(address, value, access);
    }
}
