//! The types that random programs use. Data holds no pointers, so it may be copied anywhere.

use super::Generator;
use std::fmt;

#[derive(Clone, PartialEq)]
pub enum Ty {
    Byte,
    Int,
    Float,
    Array(Box<Ty>, u32),
    Struct(usize),
    /// Null only in a reckless program.
    Pointer(Box<Ty>),
    Slice(Box<Ty>),
    /// `(byte, byte) => byte`
    Operator,
}

impl Ty {
    pub fn is_reference(&self) -> bool {
        matches!(self, Self::Pointer(_) | Self::Slice(_) | Self::Operator)
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Byte => f.write_str("byte"),
            Self::Int => f.write_str("int"),
            Self::Float => f.write_str("float"),
            Self::Array(element, length) => write!(f, "{element}[{length}]"),
            Self::Struct(index) => write!(f, "s{index}"),
            Self::Pointer(target) => write!(f, "* {target}"),
            Self::Slice(element) => write!(f, "{element}[]"),
            Self::Operator => f.write_str("(byte, byte) => byte"),
        }
    }
}

impl Generator {
    pub(super) fn scalar(&mut self) -> Ty {
        self.one_of(&[Ty::Byte, Ty::Byte, Ty::Byte, Ty::Byte, Ty::Int, Ty::Int, Ty::Float])
    }

    pub(super) fn data(&mut self, depth: u32) -> Ty {
        match self.rng.u32(..10) {
            0..3 if depth > 0 => match self.data(depth - 1) {
                element @ (Ty::Array(..) | Ty::Struct(_)) => {
                    Ty::Array(Box::new(element), self.rng.u32(1..4))
                }
                element => Ty::Array(Box::new(element), self.one_of(&[1, 2, 3, 4, 5, 8, 13, 16])),
            },
            3..5 if depth > 0 && !self.structs.is_empty() => {
                Ty::Struct(self.rng.usize(..self.structs.len()))
            }
            _ => self.scalar(),
        }
    }

    pub(super) fn any_type(&mut self) -> Ty {
        match self.rng.u32(..20) {
            0..4 => Ty::Pointer(Box::new(self.data(1))),
            4..6 => Ty::Slice(Box::new(self.data(1))),
            6..8 => Ty::Slice(Box::new(Ty::Byte)),
            8 => Ty::Operator,
            _ => self.data(2),
        }
    }

    pub(super) fn declare_struct(&mut self) {
        let members: Vec<Ty> = (0..self.rng.u32(1..5)).map(|_| self.data(1)).collect();
        let listed: String =
            members.iter().enumerate().map(|(index, ty)| format!("m{index}: {ty}; ")).collect();
        self.line(format!("type s{} = struct {{ {listed}}};", self.structs.len()));
        self.structs.push(members);
    }

    pub(super) fn words_of(&self, ty: &Ty) -> u32 {
        match ty {
            Ty::Array(element, length) => length * self.words_of(element),
            Ty::Struct(index) => self.structs[*index].iter().map(|ty| self.words_of(ty)).sum(),
            Ty::Slice(_) => 3,
            _ => 1,
        }
    }

    /// Whether a `wanted` can be reached from a `ty` by members, elements and pointers.
    pub(super) fn leads_to(&self, ty: &Ty, wanted: &Ty) -> bool {
        ty == wanted
            || match ty {
                Ty::Array(inner, _) | Ty::Pointer(inner) | Ty::Slice(inner) => {
                    self.leads_to(inner, wanted)
                }
                Ty::Struct(index) => {
                    self.structs[*index].iter().any(|member| self.leads_to(member, wanted))
                }
                _ => false,
            }
    }
}
