//! Loads and stores. Every one is kept inside a window, in the cheapest of these ways:
//!
//! 1. its address is known, or is bounded by a test that the guest has made;
//! 2. it is a fixed distance from an address that was checked earlier on this path, and widens
//!    that [`Check`], whose numbers are filled in last;
//! 3. it is checked against the windows that it was seen to use;
//! 4. it asks a helper.

use super::Translator;
use super::state::{Content, TRUSTED};
use crate::jit::native::{self, Frame, Helper, REFUSED};
use crate::jit::plan::{Operand, Register};
use crate::jit::profile::Touched;
use crate::jit::region::Reason;
use crate::jit::windows::{LIKELY_WINDOWS, Window, Windows};
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Opcode, Value};

/// After this many failures an access shares no check; after more it asks the helper.
const FAILURES_UNTIL_ALONE: u8 = 2;
/// Each check that can still be shared keeps a host register busy.
const MAX_OPEN_CHECKS: usize = 4;
const WIDEST_CHECK: i64 = 1 << 16;

/// A test that `base + offset` is in `window` for every offset from `lowest` to `highest`.
pub struct Check {
    base: Base,
    lowest: i64,
    highest: i64,
    window: Window,
    /// The lowest and highest that `base` was seen to be here.
    seen: [i64; 2],
    /// `base + bias`: how far into the window the lowest address is. It must be below `limit`.
    index: Value,
    bias: Value,
    limit: Value,
    /// The displacement of each access, in bytes from word `index`, and its offset.
    accesses: Vec<(Value, i64)>,
}

/// A value, or the sum of two: the guest computes the same sum again and again.
type Base = (Value, Option<Value>);

#[derive(Clone, Copy)]
struct Request {
    ip: u32,
    address: Operand,
    touched: Touched,
    is_store: bool,
}

/// How to reach a word without a new check.
enum Shortcut {
    Known {
        physical: u32,
    },
    /// `base` is at most `largest`, and 0 would stand for the word at `physical`.
    Bounded {
        base: Value,
        physical: u32,
        largest: u32,
    },
    Shared {
        check: usize,
        offset: i64,
        window: Window,
    },
}

impl<'a> Translator<'a> {
    pub(super) fn load(
        &mut self,
        ip: u32,
        d: Register,
        address: Operand,
        touched: Touched,
        is_float: bool,
    ) {
        let request = Request { ip, address, touched, is_store: false };
        let value = (!is_float).then(|| self.load_either(request)).flatten().unwrap_or_else(|| {
            let pointer = self.pointer(request);
            self.at.ins().load(if is_float { F32 } else { I32 }, TRUSTED, pointer, 0)
        });
        self.state.assign(d, Content::of(value));
    }

    /// Where a comparison chooses between two neighbouring words, as in `less ? node->left :
    /// node->right`, loads both and picks one, so that the loads need not wait for the comparison.
    fn load_either(&mut self, request: Request) -> Option<Value> {
        let (register, address) =
            (request.address.register()?, self.state.content(request.address));
        let Content::Held { value, offset } = address else { return None };
        let [a, b] = self.operands_of(value, Opcode::Iadd)?;
        let choice = |base, term| Some((base, self.choice_behind(term)?));
        let (base, (flag, numbers)) = choice(a, b).or_else(|| choice(b, a))?;
        let shortcuts = numbers.map(|number| {
            self.state.registers[register] =
                Content::Held { value: base, offset: offset.wrapping_add(number) };
            self.shortcut(request)
        });
        self.state.registers[register] = address;
        let [Some(if_clear), Some(if_set)] = shortcuts else { return None };
        let [if_clear, if_set] = [if_clear, if_set].map(|shortcut| {
            let pointer = self.take_shortcut(shortcut, request);
            self.at.ins().load(I32, TRUSTED, pointer, 0)
        });
        let is_set = self.test(flag, false);
        Some(self.at.ins().select(is_set, if_set, if_clear))
    }

    pub(super) fn store(&mut self, ip: u32, address: Operand, value: Operand, touched: Touched) {
        let pointer = self.pointer(Request { ip, address, touched, is_store: true });
        let value = self.either_value(value);
        self.at.ins().store(TRUSTED, value, pointer, 0);
    }

    pub(super) fn store_to_heap(
        &mut self,
        ip: u32,
        address: Operand,
        value: Operand,
        expected: u32,
        physical: u32,
    ) {
        self.expect(address, expected, ip, Reason::Surprise);
        let arguments = [self.number(physical), self.value(value, I32)];
        self.call(native::store_to_heap, arguments, ip);
    }

    pub(super) fn fetch(&mut self, d: Register, physical: u32) {
        let word = self.word_at(physical);
        self.state.assign(d, Content::of(word));
    }

    pub(super) fn expect_word(&mut self, ip: u32, physical: u32, expected: u32) {
        let word = self.word_at(physical);
        let differs = self.at.ins().icmp_imm_u(IntCC::NotEqual, word, i64::from(expected));
        self.exit_if(differs, ip, Reason::Surprise);
    }

    /// Whether a load could be done here with no way of failing.
    pub(super) fn needs_no_check(&self, address: Operand, touched: Touched) -> bool {
        self.shortcut(Request { ip: 0, address, touched, is_store: false }).is_some()
    }

    /// Fills in the numbers of every check, now that all who share it are known.
    pub(super) fn settle_checks(&mut self) {
        for check in &self.checks {
            let mut fill = |placeholder: Value, number: i64| {
                let dfg = &mut self.at.func.dfg;
                let (inst, ty) =
                    (dfg.value_def(placeholder).unwrap_inst(), dfg.value_type(placeholder));
                self.at
                    .func
                    .replace(inst)
                    .iconst(ty, if ty == I32 { i64::from(number as u32) } else { number });
            };
            let Window { start, length, physical } = check.window;
            fill(check.bias, check.lowest - i64::from(start));
            fill(check.limit, i64::from(length) - (check.highest - check.lowest));
            for &(displacement, offset) in &check.accesses {
                fill(displacement, 4 * (i64::from(physical) + offset - check.lowest));
            }
        }
    }

    fn word_at(&mut self, physical: u32) -> Value {
        let pointer = self.at.ins().iadd_imm_s(self.memory, 4 * i64::from(physical));
        self.at.ins().load(I32, TRUSTED, pointer, 0)
    }

    fn windows(&self, request: Request) -> &'a Windows {
        if request.is_store { &self.plan.writable } else { &self.plan.readable }
    }

    /// The windows that an access is expected to use.
    fn likely_windows(&self, request: Request) -> Vec<Window> {
        let (windows, failures) = (self.windows(request), request.touched.failures);
        let Some((lowest, highest)) = request.touched.extremes() else {
            return windows.largest().iter().copied().take(1).collect();
        };
        let mut likely = match windows.between(lowest, highest) {
            _ if failures > FAILURES_UNTIL_ALONE => Vec::new(),
            &[first, .., last] if failures < FAILURES_UNTIL_ALONE => vec![last, first],
            all if all.len() <= LIKELY_WINDOWS => all.to_vec(),
            _ => Vec::new(),
        };
        // A store's window is spoilt by any code that is later found in it.
        if request.is_store {
            likely.iter_mut().for_each(|window| *window = window.above(windows.image_end, lowest));
        }
        likely
    }

    /// The host address of the word. Leaves the region if it is not plain memory.
    fn pointer(&mut self, request: Request) -> Value {
        if self.natural_type(self.state.content(request.address)) == F32 {
            self.value(request.address, I32);
        }
        let content = self.read(request.address, I32);
        if let Some(shortcut) = self.shortcut(request) {
            return self.take_shortcut(shortcut, request);
        }
        let windows = self.likely_windows(request);
        windows.iter().for_each(|window| self.note_store(request, window.physical_range()));
        let index = match (content, &windows[..]) {
            (Content::Held { value, offset }, &[window]) => {
                return self.check(request, value, offset, window);
            }
            (Content::Held { .. }, [_, _, ..]) => self.search(request, &windows),
            _ => {
                let arguments =
                    [self.value(request.address, I32), self.number(request.is_store.into())];
                self.call(native::look_up, arguments, request.ip)
            }
        };
        self.index(index)
    }

    fn note_store(&mut self, request: Request, words: std::ops::Range<u32>) {
        if request.is_store {
            self.ports.stores.push(words);
        }
    }

    fn index(&mut self, index: Value) -> Value {
        let words = self.at.ins().uextend(I64, index);
        let bytes = self.at.ins().ishl_imm_u(words, 2);
        self.at.ins().iadd(self.memory, bytes)
    }

    fn shortcut(&self, request: Request) -> Option<Shortcut> {
        let windows = self.windows(request);
        let (value, offset) = match self.state.content(request.address) {
            Content::Known(address) => {
                return Some(Shortcut::Known { physical: windows.translate(address)? });
            }
            Content::Held { value, offset } if self.type_of(value) == I32 => (value, offset),
            Content::Held { .. } | Content::Stored => return None,
        };
        // The guest may have tested another sum of the same value.
        let (root, total) = self.regroup(value, offset);
        let tested = self.state.bounds.iter().filter_map(|&(other, _)| {
            let (other_root, added) = self.regroup(other, 0);
            (other_root == root).then_some((other, total.wrapping_sub(added)))
        });
        let bounded = [(value, offset)].into_iter().chain(tested).find_map(|(base, first)| {
            let largest = self.largest(base);
            let last = first.checked_add(largest)?;
            let window =
                windows.between(first, first).first().filter(|window| window.contains(last))?;
            Some(Shortcut::Bounded { base, physical: window.translate(first)?, largest })
        });
        if bounded.is_some() {
            return bounded;
        }

        let (base, offset) = self.base_of(value, offset);
        let (&[own], 0..FAILURES_UNTIL_ALONE) =
            (&self.likely_windows(request)[..], request.touched.failures)
        else {
            return None;
        };
        self.state.checks.iter().rev().find_map(|&index| {
            let check = Some(&self.checks[index]).filter(|check| check.base == base)?;
            let window = [check.window, own]
                .into_iter()
                .find(|it| own.encloses(*it) && check.window.encloses(*it))?;
            // The wider check, on the narrower window, must still pass whatever it was seen to.
            let (lowest, highest) = (check.lowest.min(offset), check.highest.max(offset));
            let reached = [check.seen[0] + lowest, check.seen[1] + highest];
            let fits = highest - lowest < WIDEST_CHECK.min(window.length.into())
                && reached.iter().all(|&address| window.contains(address as u32));
            fits.then_some(Shortcut::Shared { check: index, offset, window })
        })
    }

    fn take_shortcut(&mut self, shortcut: Shortcut, request: Request) -> Value {
        match shortcut {
            Shortcut::Known { physical } => {
                self.note_store(request, physical..physical + 1);
                self.at.ins().iadd_imm_s(self.memory, 4 * i64::from(physical))
            }
            Shortcut::Bounded { base, physical, largest } => {
                self.note_store(request, physical..physical + largest + 1);
                let pointer = self.index(base);
                self.at.ins().iadd_imm_s(pointer, 4 * i64::from(physical))
            }
            Shortcut::Shared { check: index, offset, window } => {
                self.note_store(request, window.physical_range());
                let check = &mut self.checks[index];
                (check.lowest, check.highest) =
                    (check.lowest.min(offset), check.highest.max(offset));
                check.window = window;
                self.access_under(index, offset)
            }
        }
    }

    fn base_of(&self, value: Value, offset: u32) -> (Base, i64) {
        let (value, offset) = self.regroup(value, offset);
        let terms = self.operands_of(value, Opcode::Iadd);
        (terms.map_or((value, None), |[a, b]| (a.min(b), Some(a.max(b)))), i64::from(offset as i32))
    }

    fn check(&mut self, request: Request, value: Value, offset: u32, window: Window) -> Value {
        let (base, offset) = self.base_of(value, offset);
        // A sum of its own folds into the next addition, whoever else needs the guest's.
        let sum = base.1.map_or(base.0, |other| self.at.ins().iadd(base.0, other));
        let (bias, limit) = (self.number(0), self.number(0));
        let index = self.at.ins().iadd(sum, bias);
        let is_outside = self.at.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, limit);
        self.exit_if(is_outside, request.ip, Reason::Access(request.touched.failures));

        let middle = window.start + window.length / 2;
        let seen: [u32; 2] = request.touched.extremes().unwrap_or((middle, middle)).into();
        let seen = seen.map(|address| i64::from(address) - offset);
        let (lowest, highest, accesses) = (offset, offset, Vec::new());
        self.checks.push(Check {
            base,
            lowest,
            highest,
            window,
            seen,
            index,
            bias,
            limit,
            accesses,
        });
        if request.touched.failures < FAILURES_UNTIL_ALONE {
            let checks = &mut self.state.checks;
            checks.push(self.checks.len() - 1);
            checks.drain(..checks.len().saturating_sub(MAX_OPEN_CHECKS));
        }
        self.access_under(self.checks.len() - 1, offset)
    }

    fn access_under(&mut self, check: usize, offset: i64) -> Value {
        let pointer = self.index(self.checks[check].index);
        let displacement = self.at.ins().iconst(I64, 0);
        self.checks[check].accesses.push((displacement, offset));
        self.at.ins().iadd(pointer, displacement)
    }

    /// The physical address, from the first of `windows` that has it.
    fn search(&mut self, request: Request, windows: &[Window]) -> Value {
        let address = self.value(request.address, I32);
        let found = self.new_block();
        let physical = self.at.func.dfg.append_block_param(found, I32);
        for window in windows {
            let offset = self.realise(
                Content::Held { value: address, offset: window.start.wrapping_neg() },
                I32,
            );
            let is_inside =
                self.at.ins().icmp_imm_u(IntCC::UnsignedLessThan, offset, i64::from(window.length));
            self.fork(is_inside, |this| {
                let shift = window.physical.wrapping_sub(window.start);
                let physical = this.realise(Content::Held { value: address, offset: shift }, I32);
                this.at.ins().jump(found, &[physical.into()]);
            });
        }
        let state = self.state.clone();
        self.exit(request.ip, Reason::Access(request.touched.failures));
        self.state = state;
        self.at.goto_bottom(found);
        physical
    }

    /// Calls `helper`, and if it refuses, leaves the instruction at `ip` to the interpreter.
    fn call(&mut self, helper: Helper, [first, second]: [Value; 2], ip: u32) -> Value {
        let result = self.with_all_stored(|this| {
            let bus = this.at.ins().load(I64, TRUSTED, this.memory, Frame::BUS);
            let callee = this.at.ins().iconst(I64, helper as usize as i64);
            let call =
                this.at.ins().call_indirect(this.helper_signature, callee, &[bus, first, second]);
            this.at.func.dfg.first_result(call)
        });
        let is_refused = self.at.ins().icmp_imm_u(IntCC::Equal, result, i64::from(REFUSED));
        self.exit_if(is_refused, ip, Reason::Interpret);
        result
    }
}
