//! Labels and jumps. Code is written in *pieces*, in any order, and put in its final order last.
//!
//! A piece starts at a label and never runs on: it ends with a jump, which is left out if its target
//! comes next. A jump to a piece that only jumps goes straight to the end of that chain. So the
//! translator can give every edge a piece of its own, and fill it later, at no cost if it stays empty.

use super::x64::{Condition, Encoder};
use std::ops::{Deref, DerefMut, Range};

/// An offset into the arena of executable memory.
pub type Offset = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(u32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Label(Label),
    /// Code that is in the arena already.
    Offset(Offset),
}

impl From<Label> for Target {
    fn from(label: Label) -> Self {
        Self::Label(label)
    }
}

impl From<Offset> for Target {
    fn from(offset: Offset) -> Self {
        Self::Offset(offset)
    }
}

/// Where a piece goes: pieces are sorted by this, and then by when their labels were made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Section {
    /// With the code of the guest's block at this address.
    Block(u32, Part),
    /// After all the blocks: taken, but not worth a place among them.
    Aside,
    /// Seldom or never run.
    Cold,
}

impl Section {
    fn rank(self) -> u64 {
        match self {
            Self::Block(address, part) => u64::from(address) << 2 | part as u64,
            Self::Aside => 1 << 34,
            Self::Cold => 1 << 35,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Body,
    /// The edge that a conditional jump takes.
    Taken,
    /// The edge on which it falls through.
    NotTaken,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transfer {
    Jump,
    JumpIf(Condition),
    Call,
    /// Not a jump, but written like one: loads the 16 bytes at its target into `xmm0`.
    Load,
}

/// A jump or call whose last four bytes are its distance, and so can be patched.
#[derive(Clone, Copy)]
pub struct Patchable(usize);

struct Jump {
    /// It comes before this byte of the encoder's.
    before: u32,
    transfer: Transfer,
    target: Target,
    is_patchable: bool,
    length: u8,
    /// Where it ends in the final code.
    end: Offset,
}

struct Piece {
    section: Section,
    bytes: Range<u32>,
    jumps: Range<u32>,
    /// If it is one plain jump.
    forwards_to: Option<Target>,
    offset: Offset,
}

const SHORT_JUMP: u8 = 2;
/// A piece's place in the order is one number, which sorts faster than a pair.
const LABEL_BITS: u32 = 24;

#[derive(Default)]
pub struct Assembler {
    encoder: Encoder,
    jumps: Vec<Jump>,
    /// By label.
    pieces: Vec<Piece>,
    open: Option<Label>,
}

impl Deref for Assembler {
    type Target = Encoder;
    fn deref(&self) -> &Encoder {
        &self.encoder
    }
}

impl DerefMut for Assembler {
    fn deref_mut(&mut self) -> &mut Encoder {
        &mut self.encoder
    }
}

impl Assembler {
    pub fn clear(&mut self) {
        self.encoder.bytes.clear();
        self.jumps.clear();
        self.pieces.clear();
        self.open = None;
    }

    pub fn label(&mut self, section: Section) -> Label {
        self.pieces.push(Piece { section, bytes: 0..0, jumps: 0..0, forwards_to: None, offset: 0 });
        Label(self.pieces.len() as u32 - 1)
    }

    /// The section of the piece that is being written.
    pub fn section(&self) -> Section {
        self.pieces[self.open.expect("a piece is open").0 as usize].section
    }

    /// Starts to write the piece of `label`. The one before must have ended with a jump or return.
    pub fn start(&mut self, label: Label) {
        self.close();
        let (byte, jump) = (self.bytes.len() as u32, self.jumps.len() as u32);
        let piece = &mut self.pieces[label.0 as usize];
        (piece.bytes, piece.jumps) = (byte..byte, jump..jump);
        self.open = Some(label);
    }

    /// Gives the present point a label.
    pub fn here(&mut self) -> Label {
        let label = self.label(self.section());
        self.jump(label);
        self.start(label);
        label
    }

    fn close(&mut self) {
        if let Some(label) = self.open.take() {
            let piece = &mut self.pieces[label.0 as usize];
            piece.bytes.end = self.encoder.bytes.len() as u32;
            piece.jumps.end = self.jumps.len() as u32;
            if let [only] = &self.jumps[piece.jumps.start as usize..]
                && piece.bytes.is_empty()
                && only.transfer == Transfer::Jump
                && !only.is_patchable
            {
                piece.forwards_to = Some(only.target);
                self.jumps.pop();
                piece.jumps = 0..0;
            }
        }
    }

    pub fn jump(&mut self, target: impl Into<Target>) {
        self.transfer(Transfer::Jump, target.into());
    }

    pub fn jump_if(&mut self, condition: Condition, target: impl Into<Target>) {
        self.transfer(Transfer::JumpIf(condition), target.into());
    }

    pub fn call(&mut self, target: impl Into<Target>) {
        self.transfer(Transfer::Call, target.into());
    }

    pub fn transfer(&mut self, transfer: Transfer, target: Target) {
        let length = match transfer {
            Transfer::Jump | Transfer::Call => 5,
            Transfer::JumpIf(_) => 6,
            Transfer::Load => 7,
        };
        let before = self.bytes.len() as u32;
        self.jumps.push(Jump { before, transfer, target, is_patchable: false, length, end: 0 });
    }

    pub fn patchable(&mut self, transfer: Transfer, target: Label) -> Patchable {
        self.transfer(transfer, target.into());
        let index = self.jumps.len() - 1;
        self.jumps[index].is_patchable = true;
        Patchable(index)
    }

    /// After [`Self::finish`]: where a jump to `label` should go.
    pub fn offset_of(&self, label: Label) -> Offset {
        self.resolve(self.thread(label.into()))
    }

    /// After [`Self::finish`]: where the instruction ends.
    pub fn end_of(&self, patchable: Patchable) -> Offset {
        self.jumps[patchable.0].end
    }

    /// Appends the final code, as it is to lie at `origin`, to `code`.
    pub fn finish(&mut self, origin: Offset, code: &mut Vec<u8>) {
        self.close();
        for index in 0..self.jumps.len() {
            self.jumps[index].target = self.thread(self.jumps[index].target);
        }
        let is_kept = |piece: &Piece| !(piece.bytes.is_empty() && piece.jumps.is_empty());
        let kept = self.pieces.iter().zip(0..).filter(|(piece, _)| is_kept(piece));
        let mut keys: Vec<u64> =
            kept.map(|(piece, label)| piece.section.rank() << LABEL_BITS | label).collect();
        keys.sort_unstable();
        let order: Vec<Label> =
            keys.iter().map(|key| Label((key % (1 << LABEL_BITS)) as u32)).collect();
        for pair in order.windows(2) {
            self.run_on(pair[0], pair[1]);
        }
        // A jump that is near enough while all are long stays so when some have shrunk.
        self.place(&order, origin);
        for index in 0..self.jumps.len() {
            let jump = &self.jumps[index];
            let may_shrink = matches!(jump.transfer, Transfer::Jump | Transfer::JumpIf(_))
                && !jump.is_patchable
                && jump.length != 0;
            if may_shrink && i8::try_from(self.distance(jump)).is_ok() {
                self.jumps[index].length = SHORT_JUMP;
            }
        }
        self.place(&order, origin);
        code.reserve(self.bytes.len() + 6 * self.jumps.len());
        for label in order {
            self.write(&self.pieces[label.0 as usize], code);
        }
    }

    /// Every loop has instructions, since it counts cycles, so this ends.
    fn thread(&self, mut target: Target) -> Target {
        while let Target::Label(label) = target
            && let Some(next) = self.pieces[label.0 as usize].forwards_to
        {
            target = next;
        }
        target
    }

    /// Saves the jump that ends the piece `first`, if it can run on into `next` instead.
    fn run_on(&mut self, first: Label, next: Label) {
        let Piece { bytes, jumps, .. } = &self.pieces[first.0 as usize];
        let is_plain = |jump: &Jump| jump.before == bytes.end && !jump.is_patchable;
        let [earlier @ .., last] = &mut self.jumps[jumps.start as usize..jumps.end as usize] else {
            return;
        };
        if !is_plain(last) || last.transfer != Transfer::Jump {
            return;
        }
        if last.target == next.into() {
            last.length = 0;
        } else if let Some(branch) = earlier.last_mut().filter(|branch| is_plain(branch))
            && let Transfer::JumpIf(condition) = branch.transfer
            && branch.target == next.into()
        {
            (branch.transfer, branch.target) = (Transfer::JumpIf(condition.negated()), last.target);
            last.length = 0;
        }
    }

    fn place(&mut self, order: &[Label], origin: Offset) {
        let mut offset = origin;
        for label in order {
            let piece = &mut self.pieces[label.0 as usize];
            piece.offset = offset;
            for jump in &mut self.jumps[piece.jumps.start as usize..piece.jumps.end as usize] {
                offset += u32::from(jump.length);
                jump.end = offset + (jump.before - piece.bytes.start);
            }
            offset += piece.bytes.len() as u32;
        }
    }

    fn resolve(&self, target: Target) -> Offset {
        match target {
            Target::Label(label) => self.pieces[label.0 as usize].offset,
            Target::Offset(offset) => offset,
        }
    }

    fn distance(&self, jump: &Jump) -> i32 {
        self.resolve(jump.target).wrapping_sub(jump.end) as i32
    }

    fn write(&self, piece: &Piece, code: &mut Vec<u8>) {
        let mut from = piece.bytes.start as usize;
        for jump in &self.jumps[piece.jumps.start as usize..piece.jumps.end as usize] {
            code.extend_from_slice(&self.bytes[from..jump.before as usize]);
            from = jump.before as usize;
            let [a, b, c, d] = self.distance(jump).to_le_bytes();
            match (jump.transfer, jump.length) {
                (_, 0) => {}
                (Transfer::Jump, SHORT_JUMP) => code.extend([0xEB, a]),
                (Transfer::JumpIf(condition), SHORT_JUMP) => {
                    code.extend([0x70 | condition as u8, a])
                }
                (Transfer::Jump, _) => code.extend([0xE9, a, b, c, d]),
                (Transfer::JumpIf(condition), _) => {
                    code.extend([0x0F, 0x80 | condition as u8, a, b, c, d]);
                }
                (Transfer::Call, _) => code.extend([0xE8, a, b, c, d]),
                (Transfer::Load, _) => code.extend([0x0F, 0x10, 0x05, a, b, c, d]),
            }
        }
        code.extend_from_slice(&self.bytes[from..piece.bytes.end as usize]);
    }
}
