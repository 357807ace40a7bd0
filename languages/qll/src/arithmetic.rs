//! QLL's operators on words, written from the language's rules.

use qllc::typed::BinaryOp::{self, *};

const QUIET: u32 = 1 << 22;
/// The NaN of an invalid operation.
const INVALID: u32 = 0xFFC0_0000;

/// The operators, by the numbers that lowered code passes.
pub const OPERATORS: [BinaryOp; 15] = [
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    Greater,
    LessOrEqual,
    GreaterOrEqual,
];

pub fn unsigned(operator: BinaryOp, a: u32, b: u32) -> u32 {
    match operator {
        Add => a.wrapping_add(b),
        Subtract => a.wrapping_sub(b),
        Multiply => a.wrapping_mul(b),
        Divide => a.checked_div(b).unwrap_or(0),
        Remainder => a.checked_rem(b).unwrap_or(0),
        BitAnd => a & b,
        BitOr => a | b,
        ShiftLeft => a << (b % 32),
        ShiftRight => a >> (b % 32),
        _ => compare(operator, a, b),
    }
}

pub fn signed(operator: BinaryOp, a: u32, b: u32) -> u32 {
    let (x, y) = (a as i32, b as i32);
    match operator {
        Divide | Remainder if y == 0 => 0,
        Divide => x.wrapping_div(y) as u32,
        Remainder => x.wrapping_rem(y) as u32,
        ShiftRight => (x >> (b % 32)) as u32,
        _ if operator.is_comparison() => compare(operator, x, y),
        _ => unsigned(operator, a, b),
    }
}

pub fn float(operator: BinaryOp, a: u32, b: u32) -> u32 {
    let (x, y) = (f32::from_bits(a), f32::from_bits(b));
    let result = match operator {
        Add => x + y,
        Subtract => x - y,
        Multiply => x * y,
        Divide => x / y,
        _ => return compare(operator, x, y),
    };
    // The machine passes on the first NaN operand, made quiet, whatever the host would do.
    match (result.is_nan(), x.is_nan(), y.is_nan()) {
        (false, ..) => result.to_bits(),
        (_, true, _) => a | QUIET,
        (_, _, true) => b | QUIET,
        _ => INVALID,
    }
}

fn compare<T: PartialOrd>(operator: BinaryOp, a: T, b: T) -> u32 {
    let (is_less, is_greater) = (a < b, a > b);
    u32::from(match operator {
        Equal => a == b,
        NotEqual => a != b,
        Less => is_less,
        Greater => is_greater,
        LessOrEqual => !is_greater,
        GreaterOrEqual => !is_less,
        _ => unreachable!("the checker allows no {operator:?} here"),
    })
}

pub fn to_float(word: u32) -> u32 {
    (word as i32 as f32).to_bits()
}

pub fn from_float(word: u32) -> u32 {
    // The remainder is exact. That of an infinity is NaN, which becomes 0.
    (f64::from(f32::from_bits(word)) % 4_294_967_296.0) as i64 as u32
}
