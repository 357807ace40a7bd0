//! `new`.

use super::builder::{Builder, Words};
use super::is_small;
use super::memory::Held;
use crate::mir::{ONE, Operand, ZERO};
use crate::typed::{Contents, Expr, New};
use quinix_asm::Opcode;
use smallvec::smallvec;

impl Builder<'_, '_> {
    pub fn allocate(&mut self, new: &New, expr: &Expr) -> Words {
        let count = match &new.count {
            Some(count) => self.word(count),
            None => ONE,
        };
        self.at(expr.span);
        let done = self.new_block(expr.words as usize);
        let null: Words = smallvec![ZERO; expr.words as usize];
        if new.count.is_some() && new.element_words > 1 {
            let most = Operand::Number(u32::MAX / new.element_words);
            let overflows = self.compute(Opcode::Lt, most, count);
            self.leave_if(overflows, true, done, &null);
        }
        let words = self.scale(count, new.element_words);
        let block = self.call_hook(new.alloc, words)[0];
        self.leave_if(block, false, done, &null);
        self.fill(block, count, words, new);
        self.jump(done, &[block, count, count][..expr.words as usize]);
        self.enter(done)
    }

    fn fill(&mut self, block: Operand, count: Operand, words: Operand, new: &New) {
        match (&new.contents, &new.count) {
            (Contents::Zero, None) if is_small(new.element_words) => {
                self.put(block, &Held::Words(smallvec![ZERO; new.element_words as usize]));
            }
            (Contents::Zero, _) => self.zero(block, ZERO, words),
            // An allocator of the program's own may return memory that the value reads.
            (Contents::Each(value), None)
                if self.is_type_safe() || value.may_be_built_in_place() =>
            {
                self.build_at(block, value);
            }
            (Contents::Each(value), _) => {
                let value = self.hold(value);
                self.for_each_index(ZERO, count, |builder, index| {
                    let address = builder.element_address(block, index, new.element_words);
                    builder.put(address, &value);
                });
            }
            (Contents::From(source), _) => {
                let source = self.words(source);
                let counted = self.new_block(1);
                let is_shorter = self.compute(Opcode::Lt, source[1], count);
                self.leave_if(is_shorter, true, counted, &[source[1]]);
                self.jump(counted, &[count]);
                let given = self.enter(counted)[0];
                let given_words = self.scale(given, new.element_words);
                self.copy_counted(block, source[0], given_words);
                self.zero(block, given_words, words);
            }
        }
    }
}
