//! Going from one region to the next without returning to the dispatcher.
//!
//! A region is a function of the address of word 0 and the number of a door. It returns a
//! [`Left`]. When control leaves it for a known address, it looks that up in the table of doors and
//! makes a tail call. The dispatcher comes in through the *gateway*, which does the same look-up.

use super::block_with;
use super::state::TRUSTED;
use crate::jit::native::{Frame, Left};
use crate::jit::table::{self, Slot, View};
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, SigRef, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;

pub fn signature(params: &[Type], call_conv: CallConv) -> Signature {
    let params = params.iter().copied().map(AbiParam::new).collect();
    Signature { params, returns: vec![AbiParam::new(I32)], call_conv }
}

pub fn region_signature() -> Signature {
    signature(&[I64, I32], CallConv::Tail)
}

/// A function, by the host's convention, that enters the region at the frame's `ip`.
pub fn gateway(convention: CallConv) -> Function {
    let mut function =
        Function::with_name_signature(Default::default(), signature(&[I64], convention));
    let mut at = FuncCursor::new(&mut function);
    let (start, [memory]) = block_with(&mut at, [I64]);
    at.goto_bottom(start);
    let (signature, code, door) = find_door(&mut at, memory);
    let call = at.ins().call_indirect(signature, code, &[memory, door]);
    let left = at.func.dfg.first_result(call);
    at.ins().return_(&[left]);
    function
}

/// Ends a region's path by going on at the frame's `ip`.
pub fn go_on(at: &mut FuncCursor, memory: Value) {
    let (signature, code, door) = find_door(at, memory);
    at.ins().return_call_indirect(signature, code, &[memory, door]);
}

/// The region and door for the frame's `ip`. The code returns if there is none.
fn find_door(at: &mut FuncCursor, memory: Value) -> (SigRef, Value, Value) {
    let (search, [slot]) = block_with(at, [I64]);
    let [compare, found, absent] = [(); 3].map(|()| block_with(at, []).0);

    let ip = at.ins().load(I32, TRUSTED, memory, Frame::IP);
    let wide = at.ins().uextend(I64, ip);
    let product = at.ins().imul_imm_s(wide, i64::from(table::HASH_FACTOR));
    let hash = at.ins().ushr_imm_u(product, i64::from(table::HASH_SHIFT - Slot::SIZE.ilog2()));
    let mask = at.ins().uload32(TRUSTED, memory, Frame::REGION_TABLE + View::MASK);
    let offset = at.ins().band(hash, mask);
    let slots = at.ins().load(I64, TRUSTED, memory, Frame::REGION_TABLE + View::SLOTS);
    let first = at.ins().iadd(slots, offset);
    at.ins().jump(search, &[first.into()]);

    at.goto_bottom(search);
    let door = at.ins().load(I32, TRUSTED, slot, Slot::NUMBER);
    let is_vacant = at.ins().icmp_imm_u(IntCC::Equal, door, i64::from(table::VACANT));
    at.ins().brif(is_vacant, absent, &[], compare, &[]);

    at.goto_bottom(compare);
    let held = at.ins().load(I32, TRUSTED, slot, Slot::IP);
    let is_found = at.ins().icmp(IntCC::Equal, held, ip);
    let next = at.ins().iadd_imm_s(slot, i64::from(Slot::SIZE));
    at.ins().brif(is_found, found, &[], search, &[next.into()]);

    at.goto_bottom(absent);
    let elsewhere = at.ins().iconst(I32, i64::from(Left::ELSEWHERE));
    at.ins().return_(&[elsewhere]);

    at.goto_bottom(found);
    let code = at.ins().load(I64, TRUSTED, slot, Slot::CODE);
    (at.func.import_signature(region_signature()), code, door)
}
