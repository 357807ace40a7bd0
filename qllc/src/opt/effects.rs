//! What a call may read and write.

use super::alias::Aliases;
use crate::analysis::Statics;
use crate::mir::{Access, Call, Class, Convention, Function};
use crate::typed::GlobalId;
use cranelift_entity::EntityRef;
use std::ops::{BitOr, BitOrAssign};
use std::rc::Rc;

/// A set of parts of memory. Private globals share the low half of the bits, and the classes of
/// all other words share the high half.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Regions(u128);

impl Regions {
    pub const NONE: Self = Self(0);
    const SHARED: Self = Self(u128::MAX << 64);

    pub fn of_global(id: GlobalId) -> Self {
        Self(1 << (id.0 % 64))
    }

    pub fn of_shared(access: Access) -> Self {
        match access {
            Access::Raw | Access::Ram(Class::ANY) => Self::SHARED,
            Access::Ram(class) => Self(1 << (64 + class.0 % 64)),
        }
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Regions {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Regions {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy)]
pub struct Effects {
    pub reads: Regions,
    pub writes: Regions,
    /// The callee is part of a recursion, and so leaves its callers in it no register.
    pub recurses: bool,
}

impl Effects {
    pub const NOTHING: Self = Self { reads: Regions::NONE, writes: Regions::NONE, recurses: false };
    pub const ANYTHING: Self =
        Self { reads: Regions(u128::MAX), writes: Regions(u128::MAX), recurses: false };

    /// Those of the function's own loads and stores, and of its calls through values.
    pub fn of(function: &Function, statics: &Statics) -> Self {
        if function.calls().any(|call| call.routine().is_none()) {
            return Self::ANYTHING;
        }
        let mut effects = Self::NOTHING;
        if function.convention != Convention::Registers {
            // Its arguments are in its caller's memory.
            effects = Self { reads: Regions::SHARED, writes: Regions::SHARED, ..effects };
        }
        let aliases = Aliases::new(function, &function.graph(), Rc::default(), statics);
        let insts = function.blocks.values().flat_map(|block| &block.insts);
        for (location, is_store) in insts.filter_map(|inst| aliases.access_of(&inst.op)) {
            effects.reads |= location.regions;
            // After waiting on a watched word, any other may have changed.
            if is_store || location.is_watched() {
                effects.writes |= location.regions;
            }
        }
        effects
    }

    /// `known` is by routine.
    pub fn of_call(call: &Call, known: &[Self]) -> Self {
        call.routine().map_or(Self::ANYTHING, |id| known[id.index()])
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            reads: self.reads | other.reads,
            writes: self.writes | other.writes,
            recurses: self.recurses || other.recurses,
        }
    }
}
