//! Shifts and masks, in the shapes that optimisers recognise and turn into other instructions.

use super::Generator;
use super::types::Ty;

/// Each is right for `byte` and for `int`. `X` and `Y` are operands, and `$k` a shift count.
const IDIOMS: &[&str] = &[
    // Exclusive or, complement, and choosing bits.
    "((X | Y) - (X & Y))",
    "(-1 - X)",
    "((X & Y) | ((-1 - X) & (Y >> $k)))",
    "((X & Y) + (X | Y))",
    "(X & (0 - X))",
    "(X & (X - 1))",
    // Rotations and byte swaps.
    "((X << $k) | (X >> (32 - $k)))",
    "((X << Y) | (X >> (32 - Y)))",
    "((X << 24) | ((X & 0xFF00) << 8) | ((X >> 8) & 0xFF00) | (X >> 24))",
    "(((X & 0xFF) << 8) | ((X >> 8) & 0xFF))",
    // Parts of a product.
    "((X * Y) >> $k)",
    "((X * Y) >> (32 - $k))",
    "((X * Y) >> 16)",
    "((X * (1 << $k)) / (1 << $k))",
    "(X % (1 << $k))",
    // Signs and fields.
    "((X >> $k) << $k)",
    "((X << $k) << 8)",
    "((X >> $k) >> 8)",
    "((X + (X >> 31)) | (Y >> 31))",
    "(0 - (X >> 31))",
    "((X | (0 - X)) >> 31)",
    "((X + Y) - Y)",
    "(X < Y ? X : Y)",
    "(X < 0 ? 0 - X : X)",
    "(X + Y)",
    "(X - Y)",
    "(X & Y)",
    "(X | Y)",
];

/// These give a `byte`.
const COMPARISONS: &[&str] = &[
    "(<byte>(X > Y) - <byte>(X < Y))",
    "(0 - <byte>(X != 0))",
    "(<byte>(X <= Y) & <byte>(X != Y))",
    "(<byte>(X == Y) | <byte>(X > Y))",
    "(<byte>(X >= 0) * 5)",
    "(<byte>(X - Y == 0))",
];

impl Generator {
    /// `ty` is `byte` or `int`.
    pub(super) fn idiom(&mut self, ty: &Ty, depth: u32) -> String {
        let (template, operands) = match ty {
            Ty::Byte if self.chance(20) => {
                (self.one_of(COMPARISONS), self.one_of(&[Ty::Byte, Ty::Int]))
            }
            _ => (self.one_of(IDIOMS), ty.clone()),
        };
        // Many rules need both operands narrowed alike, and shifts that match the narrowing.
        let count = self.shift_count();
        let narrowing = match self.rng.u32(..8) {
            0..3 => format!("((X << {count}) >> {count})"),
            3 => format!("(X & {})", u32::MAX >> count),
            4 => format!("(X >> {count})"),
            _ => "X".into(),
        };
        let [x, y] = [(); 2].map(|()| narrowing.replace('X', &self.operand(&operands, depth)));
        let shift = if self.chance(60) { count } else { self.shift_count() };
        let shape =
            template.replace("$k", &shift.to_string()).replace('X', "{x}").replace('Y', "{y}");
        let idiom = shape.replace("{x}", &x).replace("{y}", &y);
        if self.chance(20) { format!("(({idiom} << {count}) >> {count})") } else { idiom }
    }

    fn shift_count(&mut self) -> u32 {
        if self.chance(75) { self.one_of(&[8, 16, 16, 24, 24, 31]) } else { self.rng.u32(1..32) }
    }

    /// It may be repeated, and is seldom a constant.
    fn operand(&mut self, ty: &Ty, depth: u32) -> String {
        let word = match self.rng.u32(..8) {
            0 if depth > 0 => return self.idiom(ty, depth / 2),
            0..4 => self.fill("($a + check)"),
            _ => self.fill("$a"),
        };
        format!("(<unsafe {ty}>{word})")
    }
}
