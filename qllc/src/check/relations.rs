//! When two types are the same, when one converts to another, and what a template's
//! parameters must be for that to hold.

use super::types::{AliasId, Type, TypeId, Types};
use crate::limits::MAX_NESTING;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    /// For operands: an alias is not its definition.
    Same,
    /// For storing: aliases are expanded, but two unrelated ones do not mix.
    Implicit,
    /// For casts: aliases are expanded.
    Explicit,
}

#[derive(Clone, Copy)]
pub enum Conversion {
    /// The words stay as they are.
    Identity,
    /// The same, but the slice may be over any address.
    SliceLikeToSlice,
    ArrayToSlice(u32),
    PointerToSlice(u32),
}

impl<'s> Types<'s> {
    pub fn same(&mut self, a: TypeId, b: TypeId) -> bool {
        Comparison::new(self, Strictness::Same, &mut []).equal(a, b)
    }

    pub fn conversion(
        &mut self,
        from: TypeId,
        to: TypeId,
        strictness: Strictness,
    ) -> Option<Conversion> {
        Comparison::new(self, strictness, &mut []).conversion(from, to)
    }

    /// Binds the parameters in `pattern` so that `found` converts to it.
    pub fn infer(
        &mut self,
        found: TypeId,
        pattern: TypeId,
        bindings: &mut [Option<TypeId>],
    ) -> bool {
        Comparison::new(self, Strictness::Explicit, bindings).conversion(found, pattern).is_some()
    }

    /// Binds the parameters in `pattern` so that it converts to `wanted`.
    pub fn infer_result(
        &mut self,
        pattern: TypeId,
        wanted: TypeId,
        bindings: &mut [Option<TypeId>],
    ) -> bool {
        Comparison::new(self, Strictness::Explicit, bindings).conversion(pattern, wanted).is_some()
    }

    /// `pattern` with its parameters replaced, if all that it mentions are bound.
    pub fn substitute_known(
        &mut self,
        pattern: TypeId,
        bindings: &[Option<TypeId>],
    ) -> Option<TypeId> {
        let unbound = self.intern(Type::Parameter(0, "_"));
        let arguments: Vec<TypeId> =
            bindings.iter().map(|binding| binding.unwrap_or(unbound)).collect();
        Some(self.substitute(pattern, &arguments)).filter(|&ty| !self.is_generic(ty))
    }

    /// Whether `alias` is defined as `ancestor`, directly or through further aliases.
    fn descends_from(&mut self, alias: TypeId, ancestor: TypeId) -> bool {
        std::iter::successors(Some(alias), |&ty| self.expand(ty)).any(|ty| ty == ancestor)
    }
}

struct Comparison<'a, 's> {
    types: &'a mut Types<'s>,
    strictness: Strictness,
    bindings: &'a mut [Option<TypeId>],
    /// Pairs under comparison count as equal, which settles recursive types.
    assumed: FxHashSet<(TypeId, TypeId)>,
    depth: u32,
}

impl<'a, 's> Comparison<'a, 's> {
    fn new(
        types: &'a mut Types<'s>,
        strictness: Strictness,
        bindings: &'a mut [Option<TypeId>],
    ) -> Self {
        Self { types, strictness, bindings, assumed: FxHashSet::default(), depth: 0 }
    }

    fn conversion(&mut self, from: TypeId, to: TypeId) -> Option<Conversion> {
        use Conversion::*;
        let (conversion, a, b) = match (self.types.kind(from), self.types.kind(to)) {
            (Type::Array(a, length), Type::Slice(b)) => (ArrayToSlice(length), a, b),
            (Type::Pointer(target), Type::Slice(b)) => match self.types.kind(target) {
                Type::Array(a, length) => (PointerToSlice(length), a, b),
                _ => return None,
            },
            (Type::Struct(_), Type::Slice(b)) => {
                (SliceLikeToSlice, self.types.element_of_slice_like(from)?, b)
            }
            (Type::Slice(a), Type::Struct(_)) => {
                (Identity, a, self.types.element_of_slice_like(to)?)
            }
            _ => (Identity, from, to),
        };
        self.equal(a, b).then_some(conversion)
    }

    fn equal(&mut self, a: TypeId, b: TypeId) -> bool {
        if a == b {
            return true;
        }
        let (peeled_a, peeled_b) = (self.types.peel(a), self.types.peel(b));
        for (pattern, found) in [(peeled_a, b), (peeled_b, a)] {
            if let Type::Parameter(index, _) = self.types.written(pattern) {
                // The first binding stands; arguments are converted to it afterwards.
                if let Some(binding @ None) = self.bindings.get_mut(index) {
                    *binding = Some(self.types.untagged(found));
                }
                return true;
            }
        }
        let (a, b) = (peeled_a, peeled_b);
        if a == b || a == TypeId::ERROR || b == TypeId::ERROR || !self.assumed.insert((a, b)) {
            return true;
        }
        self.depth += 1;
        let equal =
            self.depth < MAX_NESTING && self.names_agree(a, b) && self.constructions_agree(a, b);
        self.depth -= 1;
        equal
    }

    fn names_agree(&mut self, a: TypeId, b: TypeId) -> bool {
        let is_exempt = |alias| matches!(alias, AliasId::BOOL | AliasId::STRING);
        match (self.strictness, self.types.written(a), self.types.written(b)) {
            (Strictness::Same, Type::Alias(_), other)
            | (Strictness::Same, other, Type::Alias(_)) => {
                matches!(other, Type::Struct(_) | Type::Function(..))
            }
            (Strictness::Implicit, Type::Alias(x), Type::Alias(y)) => {
                is_exempt(x)
                    || is_exempt(y)
                    || self.types.descends_from(a, b)
                    || self.types.descends_from(b, a)
            }
            _ => true,
        }
    }

    fn constructions_agree(&mut self, a: TypeId, b: TypeId) -> bool {
        match (self.types.kind(a), self.types.kind(b)) {
            (Type::Pointer(a), Type::Pointer(b)) | (Type::Slice(a), Type::Slice(b)) => {
                self.equal(a, b)
            }
            (Type::Array(a, m), Type::Array(b, n)) => m == n && self.equal(a, b),
            (Type::Struct(a), Type::Struct(b)) => {
                a.len() == b.len()
                    && a.iter().zip(b.iter()).all(|(a, b)| a.0 == b.0 && self.equal(a.1, b.1))
            }
            (Type::Function(a, a_result), Type::Function(b, b_result)) => {
                a.len() == b.len()
                    && a.iter().zip(b.iter()).all(|(&a, &b)| self.equal(a, b))
                    && self.equal(a_result, b_result)
            }
            (a, b) => a == b,
        }
    }
}
