//! Places, each of which leaves its address on the operand stack.

use super::Lowering;
use crate::natives::Helper;
use qllc::typed::{Place, PlaceKind, Variable};
use quinix_interp::module::Op;

impl Lowering<'_> {
    pub(super) fn place(&mut self, place: &Place) {
        self.at(place.span, |this| this.place_kind(&place.kind, place.ty.words));
    }

    fn place_kind(&mut self, kind: &PlaceKind, words: u32) {
        match kind {
            PlaceKind::Variable(variable) => self.variable(*variable),
            PlaceKind::Temporary { value, home } => {
                self.variable(*home);
                self.expr(value);
                self.call(Helper::Store);
            }
            PlaceKind::Target { address, checked } => {
                self.expr(address);
                if *checked {
                    self.call(Helper::NotNull);
                }
            }
            PlaceKind::Member { base, member } => {
                self.place(base);
                self.offset(member.offset.into());
            }
            PlaceKind::ArrayElement { array, index, length } => {
                self.place(array);
                self.expr(index);
                if let Some(length) = *length {
                    self.number(length);
                    self.call(Helper::Below);
                }
                self.number(words);
                self.call(Helper::Element);
            }
            PlaceKind::SliceElement { slice, index, checked } => {
                self.place(slice);
                self.expr(index);
                self.number(words);
                self.number(*checked);
                self.call(Helper::SliceElement);
            }
            PlaceKind::PointerElement { pointer, index } => {
                self.expr(pointer);
                self.expr(index);
                self.emit(Op::Swap);
                self.call(Helper::NotNull);
                self.emit(Op::Swap);
                self.number(words);
                self.call(Helper::Element);
            }
        }
    }

    pub(super) fn variable(&mut self, variable: Variable) {
        match variable {
            Variable::Global(id) => {
                self.unit.globals.insert(id);
                self.number(self.image.globals[&id]);
            }
            Variable::Local(id) => {
                self.emit(Op::GetLocal(self.frame));
                self.offset(self.offsets[id.0 as usize]);
            }
        }
    }
}
