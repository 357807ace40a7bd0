//! Random programs that loop for ever, and on the way meet everything that a JIT could get wrong.
//!
//! The pieces compute in `r0` up to a random limit. `r50` to `r53` point into memory, `r54` to `r57`
//! hold branch targets, `r58` a return address and `r59` a small number. `r60` and `r61` are scratch,
//! and `r63` is a stack pointer.

use proptest::prelude::*;
use proptest::sample::select;
use quinix_asm::{Opcode, Role};

/// Installs the handlers, which fold all the saved registers into a word of memory, so that a wrong
/// one at any interrupt shows. After a fault, or at a `wait`, they skip the instruction.
const KERNEL: &str = "
    constant r62 1
    constant r60 0x46
    constant r61 @fault
    store r60 r61
    add r60 r60 r62
    constant r61 @timer
    store r60 r61
    constant r60 @start
    jmp r60
@timer:
    constant r1 0x42
    load r2 r1
    constant r3 0xFFF
    and r2 r2 r3
    constant r3 0x1000
    or r2 r2 r3
    load r2 r2
    constant r3 0x18000000
    neq r2 r2 r3
    constant r3 @record
    jnz r2 r3
@fault:
    constant r1 0x42
    load r2 r1
    add r2 r2 r62
    constant r3 0xFFF
    and r4 r2 r3
    constant r3 0x800
    lt r4 r4 r3
    constant r3 @skip
    jnz r4 r3
    constant r2 @start
@skip:
    store r1 r2
@record:
    constant r1 0x42
    constant r2 0x800
    load r3 r2
    constant r4 31
    constant r5 @fold
@fold:
    load r6 r1
    mul r3 r3 r4
    add r3 r3 r6
    sub r1 r1 r62
    jnz r1 r5
    store r2 r3
    int r1

; Start, physical start, size and flags. They split the code, alias it, and overlap.
data @plain 1  0 0 0x200000 14
data @scattered 5  0 0 0x1100 14  0x1100 0x1100 0xF00 10  0x2000 0x5000 0x1010 6  0x3010 0x1000 0x800 6  0x7FF0 0x7FF0 0x100 2
data @shifted 4  0 0 0x2000 14  0x2000 0x4004 0x1008 6  0x3008 0x2000 0x3000 6  0xFFFFF000 0x6000 0x2000 6
data @overlapping 2  0 0 0x3004 14  0x3000 0x4000 0x4000 6
data @agreeing 3  0 0 0x2104 14  0x1080 0x1080 0x8000 14  0x2000 0x6000 0x80 6
data @late 2  0 0 0x1010 14  0x1000 0x1000 0x7000 10
data @tail 2  0 0 0x1180 10  0x1100 0x1100 0x6F00 14
data @early 3  0 0 0x900 6  0x800 0x800 0x1908 14  0x2100 0x4000 0x4000 6
@start:
";

pub const MEMORY_WORDS: u32 = 0x8000;
const PIECES: usize = 40;

/// QASM. Every piece has the label `@pN`.
pub fn program() -> impl Strategy<Value = String> {
    let pieces = (select(&[3u8, 8, 24][..]), 0..4u32).prop_flat_map(|(registers, mischief)| {
        prop::collection::vec(piece(registers, mischief), 1..PIECES)
    });
    (pieces, prop::array::uniform4(pointer()), prop::array::uniform4(0..PIECES), any::<u32>())
        .prop_map(|(pieces, pointers, targets, seed)| {
            let mut text =
                format!("{KERNEL}constant r63 0x2F00\nconstant r59 3\nconstant r58 @p0\n");
            text.extend((0..24).map(|n| format!("constant r{n} {}\n", seed.wrapping_mul(n) >> n)));
            for (index, (pointer, target)) in pointers.iter().zip(targets).enumerate() {
                text += &format!(
                    "constant r{} {pointer}\nconstant r{} @p{target}\n",
                    50 + index,
                    54 + index
                );
            }
            for label in 0..PIECES {
                let piece = pieces.get(label).map_or("", String::as_str);
                text += &format!(
                    "@p{label}:\n{}\n",
                    piece.replace("@.", &format!("@p{label}_")).replace(", ", "\n")
                );
            }
            text + "constant r60 @p0\njmp r60"
        })
}

/// Mostly plain memory, and otherwise just beside something that is not.
fn pointer() -> impl Strategy<Value = u32> {
    let edges = select(&[0x2FD, 0x2000, 0x3004, 0x300C, MEMORY_WORDS - 3, u32::MAX - 2][..]);
    prop_oneof![3 => 0x2100..0x2200u32, 1 => edges]
}

fn number() -> impl Strategy<Value = u32> {
    let floats =
        select(&[1.5f32, -2.25, 3e9, -1e10, 1e19, 1e-40, f32::INFINITY][..]).prop_map(f32::to_bits);
    let edges = select(
        &[31, 32, 255, 1000, 0x7FFF_FFFF, 0x8000_0000, 0x7F80_0001, 0xFFC0_1234, u32::MAX][..],
    );
    prop_oneof![3 => 0..10u32, 2 => edges, 1 => floats, 1 => any::<u32>()]
}

pub fn computing_opcodes() -> Vec<Opcode> {
    let computes =
        |opcode: &Opcode| opcode.roles()[..2] == [Role::Def, Role::Use] && *opcode != Opcode::Load;
    Opcode::ALL.iter().copied().filter(computes).collect()
}

fn computation(registers: u8) -> impl Strategy<Value = String> {
    let source = || prop_oneof![12 => (0..registers).prop_map(|it| format!("r{it}")), 4 => select(&["r59", "r61", "r62", "ip"][..]).prop_map(String::from)];
    (select(computing_opcodes()), 0..registers, source(), source(), prop::option::of(number()))
        .prop_map(|(opcode, d, a, b, number)| {
            let b = if opcode.roles()[2] == Role::Use { &b } else { "" };
            let setup = number.map_or(String::new(), |number| format!("constant r61 {number}, "));
            format!("{setup}{} r{d} {a} {b}", opcode.mnemonic())
        })
}

/// Leaves an address in `r60`.
fn address(registers: u8) -> impl Strategy<Value = String> {
    (0..5, 0..registers, 50..54, -4..8, pointer()).prop_map(|(kind, x, base, offset, pointer)| {
        match kind {
            0 => format!("constant r60 {pointer}"),
            1 => format!("constant r61 7, and r60 r{x} r61, add r60 r60 r{base}"),
            2 => format!(
                "constant r61 28, shr r60 r{x} r61, constant r61 {pointer}, add r60 r61 r60"
            ),
            _ => format!("constant r61 {offset}, add r60 r{base} r61"),
        }
    })
}

/// Instructions separated by commas. `@.name` is a label of the piece's own.
fn piece(registers: u8, mischief: u32) -> impl Strategy<Value = String> {
    let register = move || 0..registers;
    let load = move || {
        (address(registers), register())
            .prop_map(|(address, x)| format!("{address}, load r{x} r60"))
    };
    let store = move || {
        (address(registers), register())
            .prop_map(|(address, x)| format!("{address}, store r60 r{x}"))
    };
    let simple = move || prop_oneof![4 => computation(registers), 1 => load(), 1 => store()];
    let run = move || prop::collection::vec(simple(), 0..4).prop_map(|run| run.join(", "));
    let test = (
        select(&["lt", "gt", "slt", "eq", "flt", "and"][..]),
        register(),
        register(),
        select(&["jz", "jnz"][..]),
    )
        .prop_map(|(test, x, y, jump)| {
            format!("{test} r60 r{x} r{y}, constant r61 @.else, {jump} r60 r61")
        });

    let branch = (test, run(), run()).prop_map(|(test, first, second)| {
        format!("{test}, {first}, constant r61 @.end, jmp r61, @.else:, {second}, @.end:")
    });
    let counted = (1..20, run(), 40..44).prop_map(|(count, body, n)| {
        format!("constant r{n} {count}, constant r49 @.again, @.again:, {body}, sub r{n} r{n} r62, jnz r{n} r49")
    });
    let idiom = (0..IDIOMS.len(), register(), register(), 0..PIECES, 0..4usize, number())
        .prop_map(fill(IDIOMS));
    let mischievous = (0..MISCHIEF.len(), register(), register(), 0..PIECES, 0..8usize, number())
        .prop_map(fill(MISCHIEF));
    prop_oneof![12 => simple(), 4 => branch, 2 => counted, 6 => idiom, 1 + 2 * mischief => mischievous]
}

/// `X` and `Y` are registers, `P` a pointer, `T` a register with a target, `L` a piece's label,
/// `N` a number and `M` a page table.
fn fill(
    templates: &'static [&'static str],
) -> impl Fn((usize, u8, u8, usize, usize, u32)) -> String {
    move |(template, x, y, label, choice, number)| {
        let tables = [
            "@plain",
            "@scattered",
            "@shifted",
            "@overlapping",
            "@agreeing",
            "@late",
            "@tail",
            "@early",
        ];
        let (table, choice) = (tables[choice], choice % 4);
        let holes = [
            ("X", format!("r{x}")),
            ("Y", format!("r{y}")),
            ("P", format!("r{}", 50 + choice)),
            ("T", format!("r{}", 54 + choice)),
            ("L", format!("@p{label}")),
            ("N", number.to_string()),
            ("M", table.to_owned()),
        ];
        holes
            .iter()
            .fold(templates[template].to_owned(), |text, (hole, with)| text.replace(hole, with))
    }
}

const IDIOMS: &[&str] = &[
    "constant X N",
    "add X X r62",
    "constant r61 1664525, mul X X r61, constant r61 1013904223, add X X r61, constant r61 13, shr Y X r61",
    "or r60 X Y, and r61 X Y, sub X r60 r61",
    "constant r61 N, shl r60 X r61, constant r61 27, shr r61 X r61, or Y r60 r61",
    "constant r61 5, shl r60 X r61, constant r61 27, shr r61 X r61, or Y r61 r60",
    "constant r61 N, div Y X r61, mod r60 X r61, sdiv r61 X r61",
    "constant r61 N, smod Y X r61",
    "constant r61 9, lt r60 X r61, constant r61 @.out, jz r60 r61, constant r61 0x7FF9, add r60 r61 X, store r60 Y, @.out:",
    "and r60 X r62, constant r61 @.kept, jz r60 r61, mov X Y, @.kept:, add X X r59",
    "load X P, and r60 X r62, constant r61 @.kept, jz r60 r61, add r60 P r59, load Y r60, @.kept:",
    "add P P r62",
    "add r47 r47 r62, and r44 r47 r59, add r44 r44 P, constant r61 7, shr r60 r47 r61, add r45 r44 r60, mov r46 r59, \
     constant r49 @.again, @.again:, add r60 r44 r46, load X r60, add r60 r45 r46, store r60 Y, sub r46 r46 r62, jnz r46 r49",
    "sub r45 X r62, constant r61 9, lt r60 r45 r61, constant r61 @.out, jz r60 r61, constant r61 0x7FF8, add r60 r61 X, \
     load Y r60, @.out:, constant r61 15, add X X r62, and X X r61",
    "constant r61 0, eq Y X r61, constant r61 @.zero, jz X r61, store P Y, @.zero:, add X X r62, and X X r62",
    "add X X r62, and r60 X r62, constant r61 0x1800, mul r60 r60 r61, add r60 r60 P, store r60 X, load Y r60",
    "constant r48 1, add r47 r47 r62, constant r61 6, shr r60 r47 r61, add r48 r48 r60, mov r46 r59, constant r49 @.again, \
     @.again:, add Y Y r48, sub r46 r46 r62, jnz r46 r49",
    "sub P P r59, store P X, add P P r59",
    "add X X r62, and r60 X r59, jz r60 T",
    "constant T L",
    "add X X r62, and r60 X r59, constant r58 @.back, constant r61 L, jz r60 r61, @.back:",
    "add X X r62, and r60 X r62, jz r60 r58",
    "constant r61 7, and r60 X r61, add r60 r60 r62, rjmp r60, nop, nop, add Y Y X, nop, nop, not Y Y, nop",
    "constant r61 2, rjz X r61, add Y Y r62",
    "load r61 P, lt r60 X r61, sub r60 r59 r60, add r60 P r60, load X r60",
    "load r61 P, slt r60 r61 X, add r60 r60 P, add r60 r60 r62, load Y r60, not X X",
    // Copies and sums, which the baseline tier puts off.
    "mov r60 X, mov X Y, mov Y r60",
    "mov Y X, add X X r59, add r60 X r62, sub X X r62",
    "constant r61 N, add Y X r61",
    "constant r61 255, and Y X r61, constant r61 3, mul r60 Y r61, constant r61 0x7D04, add r60 r60 r61, load X r60",
    "constant r61 7, and r60 X r61, shl r60 r60 r62, and r61 Y r61, add r60 r60 r61, constant r61 0x2F0, add r60 r60 r61, load Y r60",
    "constant r61 -4, or r60 X r61, constant r61 0x2104, add r60 r60 r61, store r60 Y",
    "add r60 P r62, load X r60, add r61 r60 r59, mov r45 r61, store r45 Y, sub r60 r45 r62, load Y r60",
    "constant r61 N, lt Y r61 X, constant r61 @.out, jnz Y r61, constant X 5, @.out:",
    "sub X X r62, constant r61 @.out, jz X r61, constant Y N, @.out:",
    // Registers that have no host register.
    "constant r28 N, constant r29 L, constant r30 7, mov r31 r59, constant r31 @.on, jz X r31, constant r30 N, @.on:",
    "add r20 r20 X, sub r21 r21 r20, and r22 r20 r21, or r21 r22 r21, sub r20 X r20, mul r22 r22 r20, add Y r22 r28",
    "mov r23 P, load r24 r23, add r25 r23 r59, store r25 r20, lt r26 r24 r21, shr r20 r21 r24, mod r21 r20 r22",
    // A stack, calls and returns.
    "sub r63 r63 r59, store r63 X, add r60 r63 r62, store r60 Y, load Y r63, load X r60, add r63 r63 r59",
    "sub r63 r63 r62, store r63 X",
    "load X r63, add r63 r63 r62",
    "constant r61 @.f, constant r0 @.back, jmp r61, @.back:, constant r61 @.on, jmp r61, @.f:, add r1 r1 X, jmp r0, @.on:",
    "constant r61 L, constant r58 @.back, jmp r61, @.back:",
    "constant r58 @.back, jmp T, @.back:",
    "mov r60 r58, constant r58 L, jmp r60",
    "and r46 X r59, constant r61 @.f, constant r0 @.end, jmp r61, @.end:, constant r61 @.on, jmp r61, \
     @.f:, constant r61 @.base, jz r46 r61, sub r63 r63 r62, store r63 r0, sub r46 r46 r62, constant r61 @.f, \
     constant r0 @.back, jmp r61, @.back:, load r0 r63, add r63 r63 r62, @.base:, jmp r0, @.on:",
];

const MISCHIEF: &[&str] = &[
    // Interrupts and faults.
    "constant r60 0x300, load r61 r60, constant X @.armed, jnz r61 X, store r60 r62, @.armed:",
    "constant r60 0x300, load r61 r60, constant X @.armed, jnz r61 X, store r60 r59, @.armed:",
    "constant r60 255, add X X r62, and r60 X r60, constant r61 @.busy, jnz r60 r61, wait, @.busy:",
    "and r60 X r62, constant r61 0, store r61 r60",
    "int r59",
    "load X Y",
    "constant r60 0x301, load X r60",
    // The MMU, which the return from the break handler turns on.
    "constant r60 0x603, constant r61 M, store r60 r61, int r59",
    "constant r60 0x603, load r61 r60, constant X @.set, jnz r61 X, constant r61 M, store r60 r61, int r59, @.set:",
    "constant r60 M, constant r61 3, add r60 r60 r61, load r61 r60, and X X r62, add r61 r61 X, store r60 r61",
    "constant r60 0x603, constant r61 0x2100, store r61 r62, constant X 0x2101, constant Y 0, store X Y, add X X r62, \
     store X Y, add X X r62, constant Y 0x7000, store X Y, add X X r62, constant Y 14, store X Y, store r60 r61, int r59",
    // The register that compiled QLL keeps at 1.
    "mov r62 X, add Y Y r62, constant r62 1",
    // Code that changes: an immediate, an instruction, one into a register beyond r63, and an alias.
    "constant r60 @.it, add r60 r60 r62, store r60 X, @.it:, constant Y 0",
    "add X X r62, and r61 X r59, constant r60 0x06000000, add r61 r61 r60, constant r60 @.it, store r60 r61, @.it:, nop",
    "constant r60 @.it, constant r61 0x06414101, store r60 r61, @.it:, nop",
    "constant r61 63, add X X r62, and r61 X r61, constant r60 @.it, jnz r61 r60, add r60 r60 r62, store r60 X, @.it:, constant Y 0",
    "constant r60 @.it, constant r61 0x2011, add r60 r60 r61, store r60 X, @.it:, constant Y 0",
    "constant r60 @.word, constant r61 @.on, store r60 X, jmp r61, @.word:, nop, @.on:",
    "constant r60 @.it, add r60 r60 r62, store r60 r47, add r47 r47 r62, constant r61 7, shr r60 r47 r61, \
     constant r61 @.on, jz r60 r61, int r59, @.it:, constant Y 0, @.on:",
    // Devices.
    "constant r60 0x305, store r60 r62, add r61 r60 r62, and X X r59, store r61 X, constant r60 0x303, store r60 r62",
    "constant r60 0x302, store r60 r62, constant r61 @.poll, @.poll:, load X r60, jnz X r61",
    "constant r60 0x302, constant r61 0x48454150, store r60 r61, constant r60 0x100000, store r60 r59, load X r60, add r60 r60 r62, store r60 X",
    "constant r60 0x100000, store r60 r59, load X r60, store X Y",
];
