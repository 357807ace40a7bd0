//! The types that are checked whenever a value is stored under them.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Bool,
    Text,
    Address,
    Int { signed: bool, bits: u16 },
}

impl Scalar {
    pub const UINT256: Self = Self::Int { signed: false, bits: 256 };

    pub fn named(name: &str) -> Option<Self> {
        let width = |prefix| {
            let digits = name.strip_prefix(prefix).filter(|digits| !digits.starts_with('0'))?;
            digits.parse::<u16>().ok()
        };
        match name {
            "bool" => Some(Self::Bool),
            "str" => Some(Self::Text),
            "address" => Some(Self::Address),
            _ => match (width("bytes"), width("uint").or(width("int"))) {
                (Some(bytes @ 1..=32), _) => Some(Self::Int { signed: false, bits: 8 * bytes }),
                (_, Some(bits @ (8 | 16 | 32 | 64 | 128 | 256))) => {
                    Some(Self::Int { signed: name.starts_with('i'), bits })
                }
                _ => None,
            },
        }
    }

    /// The number that stands for the type in bytecode. No type has 0.
    pub fn code(self) -> usize {
        match self {
            Self::Bool => 1,
            Self::Text => 2,
            Self::Address => 3,
            Self::Int { signed, bits } => usize::from(bits) + usize::from(signed),
        }
    }

    #[inline]
    pub fn from_code(code: i64) -> Option<Self> {
        match code {
            1 => Some(Self::Bool),
            2 => Some(Self::Text),
            3 => Some(Self::Address),
            8..=257 => Some(Self::Int { signed: code & 1 == 1, bits: code as u16 & !1 }),
            _ => None,
        }
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Text => f.write_str("str"),
            Self::Address => f.write_str("address"),
            Self::Int { signed: true, bits } => write!(f, "int{bits}"),
            Self::Int { signed: false, bits } => write!(f, "uint{bits}"),
        }
    }
}
