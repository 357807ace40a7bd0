//! From the calls that are active on the machine to those of the source: inlining and tail calls
//! leave no trace on the stack, and are put back from the tables.

use crate::Program;
use quinix_asm::IMAGE_BASE;
use quinix_diagnostics::Span;
use std::borrow::Cow;

/// A call that has not returned.
#[derive(Clone, Copy)]
pub struct Activation {
    /// The physical address of its current instruction: in a caller, the jump.
    pub address: u32,
    pub stack_pointer: u32,
    /// The address that was called, if it is known.
    pub entry: Option<u32>,
}

/// A call, as the source has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    pub function: Cow<'a, str>,
    pub span: Option<Span>,
    pub address: u32,
    /// None if the call has no frame of its own.
    pub(crate) stack_pointer: Option<u32>,
}

/// Tail calls are put back only if one chain of at most so many fits.
const LONGEST_TAIL_CHAIN: usize = 8;
const MOST_TAIL_CALLS_TRIED: u32 = 1000;

impl Program {
    /// Both are innermost first.
    pub(crate) fn frames(&self, activations: &[Activation]) -> Vec<Frame<'_>> {
        let mut frames = Vec::new();
        for (index, activation) in activations.iter().enumerate() {
            if let Some(inner) = activations[..index].last() {
                for jump in self.tail_calls(activation.address, inner.address).into_iter().rev() {
                    frames.extend(self.compiled_frames(jump, None));
                }
            }
            let Activation { address, stack_pointer, entry } = *activation;
            let before = frames.len();
            frames.extend(self.compiled_frames(address, Some(stack_pointer)));
            if frames.len() == before {
                let (function, span) =
                    (self.label_for(address, entry), self.image.span_at(address));
                frames.push(Frame { function, span, address, stack_pointer: Some(stack_pointer) });
            }
        }
        // An entry for assembly passes its arguments on to the function's private form.
        frames.dedup_by(|outer, inner| outer.function == inner.function && self.is_heading(outer));
        if frames.len() > 1 {
            frames.pop_if(|last| matches!(&*last.function, "_entrypoint" | "_after_init"));
        }
        frames
    }

    fn compiled_frames(&self, address: u32, sp: Option<u32>) -> impl Iterator<Item = Frame<'_>> {
        self.places_at(address).map(move |place| Frame {
            function: self.tables.functions[place.function as usize].name.as_str().into(),
            span: Some(self.tables.span(place.expression)),
            address,
            stack_pointer: sp.filter(|_| place.inlined_at.is_none()),
        })
    }

    fn is_heading(&self, frame: &Frame) -> bool {
        self.places_at(frame.address).any(|place| {
            self.tables.functions[place.function as usize].text == Some(place.expression)
                && frame.span == Some(self.tables.span(place.expression))
        })
    }

    /// In assembly any label may come before `address`, so the one that was called is better.
    fn label_for(&self, address: u32, entry: Option<u32>) -> Cow<'_, str> {
        let called = entry.filter(|&it| self.routine_at(it).or(self.routine_at(address)).is_none());
        match (self.name_at(called.unwrap_or(address)), entry) {
            (Some(name), _) => name.into(),
            (None, _) if self.failed_check_at(address).is_some() => "(failed check)".into(),
            (None, Some(entry)) => format!("{entry:#06x}").into(),
            (None, None) if self.addresses().contains(&address) => "(the image)".into(),
            (None, None) => "(outside the image)".into(),
        }
    }

    /// The tail calls by which the call at `jump` came to be at `address`, outermost first.
    fn tail_calls(&self, jump: u32, address: u32) -> Vec<u32> {
        let from = self.call_at(jump).and_then(|call| call.callee);
        let Some((from, to)) = from.zip(self.routine_index(address)) else { return Vec::new() };
        let (mut open, mut found) = (vec![(from as usize, Vec::new())], Vec::new());
        for _ in 0..MOST_TAIL_CALLS_TRIED {
            let Some((index, chain)) = open.pop() else {
                return <[_; 1]>::try_from(found).map_or(Vec::new(), |[only]| only);
            };
            let routine = &self.tables.routines[index];
            if index == to {
                found.push(chain);
            } else if chain.len() < LONGEST_TAIL_CHAIN {
                for call in routine.calls.iter().filter(|call| call.is_tail) {
                    // A call through a value may have led anywhere.
                    let Some(callee) = call.callee else { return Vec::new() };
                    let jump = (IMAGE_BASE + routine.code.start).wrapping_add(call.offset);
                    open.push((callee as usize, [&chain[..], &[jump]].concat()));
                }
            }
        }
        Vec::new()
    }
}
