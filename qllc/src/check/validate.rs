//! Whether a type makes sense: it is finite, its members exist, and `void` is where it may be.

use super::Checker;
use super::error::Problem;
use super::types::{Type, TypeId};
use crate::limits::{MAX_NESTING, MAX_TEMPLATE_DEPTH};
use quinix_diagnostics::{Span, nearest};
use rustc_hash::{FxHashMap, FxHashSet};

/// A type may mention itself only if the cycle passes through both of these.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Guard {
    Struct,
    Indirection,
}

#[derive(Default)]
pub struct Validated {
    /// Types that are sound, or are being checked.
    sound: FxHashSet<TypeId>,
    /// A cycle while a search is inside the type, since meeting it again would be one.
    guarded: FxHashMap<(TypeId, Guard), Result<(), Endless>>,
}

/// Why the search through a type found no end.
#[derive(Clone, Copy)]
enum Endless {
    Cycle,
    TooDeep,
}

impl<'s> Checker<'_, 's> {
    /// The type itself, or the error type once its fault has been reported.
    pub(super) fn validate(&mut self, ty: TypeId, at: Span) -> TypeId {
        let Err(problem) = self.check_type(ty, 0) else { return ty };
        self.report(at, problem);
        TypeId::ERROR
    }

    fn check_type(&mut self, ty: TypeId, instance_depth: u32) -> Result<(), Problem> {
        let written = self.types.written(ty);
        // An alias is checked where it is declared, and a generic type for each instance.
        if matches!(written, Type::Alias(_)) || !self.validated.sound.insert(ty) {
            return Ok(());
        }
        self.check_construction(ty, written, instance_depth).inspect_err(|_| {
            self.validated.sound.remove(&ty);
        })
    }

    fn check_construction(
        &mut self,
        ty: TypeId,
        written: Type<'s>,
        instance_depth: u32,
    ) -> Result<(), Problem> {
        for part in written.parts() {
            self.check_type(part, instance_depth)?;
        }
        if self.types.is_generic(ty) {
            return Ok(());
        }
        match written {
            Type::Instance(..) if instance_depth == MAX_TEMPLATE_DEPTH => {
                Err(Problem::EndlessInstantiation)
            }
            Type::Instance(..) => {
                let definition = self.types.expand(ty).unwrap_or(ty);
                self.check_type(definition, instance_depth + 1)?;
                self.check_finite(ty)
            }
            Type::Member(base, name) => self.find_member(base, name).map(drop),
            Type::Array(element, _) | Type::Slice(element) => {
                self.check_not_void(&[element], "an element")
            }
            Type::Struct(_) => self.check_not_void(&written.parts(), "a member"),
            Type::Function(parameters, _) => self.check_not_void(&parameters, "a parameter"),
            _ => Ok(()),
        }
    }

    fn check_not_void(&mut self, types: &[TypeId], role: &'static str) -> Result<(), Problem> {
        if types.iter().any(|&ty| self.types.is_void(ty)) {
            Err(Problem::Void(role))
        } else {
            Ok(())
        }
    }

    /// The position and type of a member. There is none, and no problem, in the error type.
    pub(super) fn find_member(
        &mut self,
        ty: TypeId,
        name: &str,
    ) -> Result<Option<(usize, TypeId)>, Problem> {
        let nearest = match self.types.kind(ty) {
            Type::Error => return Ok(None),
            Type::Struct(members) => match self.types.member(ty, name) {
                Some(found) => return Ok(Some(found)),
                None => nearest(name, members.iter().map(|member| member.0)).map(str::to_owned),
            },
            _ => None,
        };
        let behind_pointer = matches!(self.types.kind(ty), Type::Pointer(target) if self.types.member(target, name).is_some());
        Err(Problem::UnknownMember {
            owner: self.types.show(ty),
            name: name.into(),
            nearest,
            behind_pointer,
        })
    }

    pub(super) fn check_finite(&mut self, ty: TypeId) -> Result<(), Problem> {
        let guards = [Guard::Struct, Guard::Indirection];
        match guards.into_iter().try_for_each(|guard| self.check_guarded(ty, guard, 0)) {
            Ok(()) => Ok(()),
            Err(Endless::Cycle) => Err(Problem::InfiniteType(self.types.show(ty))),
            Err(Endless::TooDeep) => Err(Problem::DeepType(self.types.show(ty))),
        }
    }

    /// Every cycle that can be reached from `ty` must pass through `guard`.
    fn check_guarded(&mut self, ty: TypeId, guard: Guard, depth: u32) -> Result<(), Endless> {
        if let Some(&known) = self.validated.guarded.get(&(ty, guard)) {
            return known;
        }
        self.validated.guarded.insert((ty, guard), Err(Endless::Cycle));
        let written = self.types.written(ty);
        let next = match (&written, guard) {
            (Type::Struct(_), Guard::Struct) => Vec::new(),
            (Type::Pointer(_) | Type::Slice(_) | Type::Function(..), Guard::Indirection) => {
                Vec::new()
            }
            (Type::Member(base, _), Guard::Struct) => {
                std::iter::once(*base).chain(self.types.expand(ty)).collect()
            }
            _ => self.types.expand(ty).map_or_else(|| written.parts(), |inner| vec![inner]),
        };
        // A named struct takes two steps: its name, and itself.
        let guarded = if depth < 2 * MAX_NESTING {
            next.iter().try_for_each(|&ty| self.check_guarded(ty, guard, depth + 1))
        } else {
            Err(Endless::TooDeep)
        };
        self.validated.guarded.insert((ty, guard), guarded);
        guarded
    }
}
