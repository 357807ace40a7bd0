//! What a stopped machine looks like: its frames, variables and code.

use super::Debugger;
use super::values::{Type, Value};
use super::watcher::Goal;
use crate::{Frame, instruction_at};
use quinix_asm::tables::{Global, Local};
use quinix_asm::{IMAGE_BASE, Reg};
use quinix_diagnostics::{Sources, Span};
use std::fmt::Write;

/// How many instructions are shown where a function's extent is not known.
const INSTRUCTIONS_SHOWN: u32 = 16;
pub(super) const LOCALS_HIDDEN: &str = "local variables can be seen only at -O0";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Arguments,
    Locals,
    Globals,
}

impl<'a> Debugger<'a> {
    pub fn sources(&self) -> &'a Sources {
        &self.program.sources
    }

    /// The physical address of the next instruction, or of the check that has failed.
    pub(super) fn address(&self) -> u32 {
        let address = self.machine.locate(self.machine.ip()).unwrap_or(u32::MAX);
        self.program.failed_check_at(address).map_or(address, |_| self.watcher.calls.last_jump)
    }

    /// Innermost first. Beneath a handler's frames are those that it has interrupted.
    pub fn frames(&self) -> Vec<Frame<'a>> {
        let stack_pointer = self.machine.registers()[usize::from(Reg::SP.0)];
        let activations = self.watcher.calls.activations(self.address(), stack_pointer);
        let mut frames = self.program.frames(&activations.collect::<Vec<_>>());
        // Stepping goes by statements, whose first instruction may be from any of their lines.
        if let (None, Some(frame)) = (self.ending, frames.first_mut()) {
            frame.span = self.program.statement_at(frame.address);
        }
        frames
    }

    pub fn ip_of(&self, frame: usize) -> u32 {
        let caller =
            self.frames().into_iter().nth(frame).filter(|_| frame > 0 || self.ending.is_some());
        caller.map_or(self.machine.ip(), |it| it.address)
    }

    /// Where the user's program begins: at `main`, or else at its first line.
    pub fn beginning(&self) -> Option<Span> {
        let (program, tables) = (self.program, &self.program.tables);
        let main = tables.functions.iter().find(|it| it.name == "main").and_then(|it| it.text);
        let mut lines = program.code().filter_map(|address| program.statement_at(address));
        main.map(|text| tables.span(text)).or_else(|| lines.find(|&span| program.is_users(span)))
    }

    /// The place of the instruction at a physical address.
    pub fn frame_at(&self, address: u32) -> Option<Frame<'a>> {
        let activation = crate::frames::Activation { address, stack_pointer: 0, entry: None };
        self.program.frames(&[activation]).into_iter().next()
    }

    /// The goal of leaving the frame with this number, which may be one that a handler interrupted.
    pub(super) fn out_of(&self, frame: usize) -> Goal {
        let (frames, calls) = (self.frames(), &self.watcher.calls);
        let (inner, rest) = frames.split_at(frame.min(frames.len()));
        let within = inner.iter().filter(|it| it.stack_pointer.is_some()).count();
        let inlined = rest.iter().take_while(|it| it.stack_pointer.is_none()).count();
        let beneath = calls.interrupted_task().zip(within.checked_sub(calls.task.calls.len() + 1));
        let (task, within) = beneath.unwrap_or((&calls.task, within));
        Goal {
            task: Some(task.id),
            below_depth: task.calls.len().saturating_sub(within) + inlined,
            is_in_handler: beneath.is_none() && calls.interrupted_task().is_some(),
            ..Goal::default()
        }
    }

    /// What went wrong, if the run has ended badly.
    pub fn complaint(&self) -> Option<String> {
        self.program.complaint(self.ending?, &self.machine)
    }

    /// Each name and its value.
    pub fn variables(&self, frame: usize, scope: Scope) -> Result<Vec<(String, String)>, String> {
        if scope == Scope::Globals {
            let globals = self.program.tables.globals.iter().filter(|it| !it.in_library);
            let shown = |it: &Global| Some((it.name.clone(), self.show(self.global(it)?)));
            return Ok(globals.filter_map(shown).collect());
        }
        if self.frames().get(frame).is_some_and(|it| self.is_optimised(it.address)) {
            return Err(LOCALS_HIDDEN.into());
        }
        let locals = self.locals(frame).into_iter();
        let wanted = locals.filter(|(local, _)| local.is_parameter == (scope == Scope::Arguments));
        Ok(wanted.map(|(local, value)| (local.name.clone(), self.show(value))).collect())
    }

    pub(super) fn is_optimised(&self, address: u32) -> bool {
        self.program.routine_at(address).is_some_and(|(routine, _)| routine.is_optimised)
    }

    /// Those that are in scope, in the order of their declarations.
    pub(super) fn locals(&self, frame: usize) -> Vec<(&'a Local, Value)> {
        let in_scope = |frame: Frame| {
            let (routine, _) = self.program.routine_at(frame.address)?;
            let depth = self.program.row_at(frame.address)?.unwind.depth;
            let on_entry = frame.stack_pointer?.wrapping_add(depth);
            let position = self.program.places_at(frame.address).next()?.expression.start;
            let has_value = |local: &&Local| local.scope.contains(&position);
            let value =
                |it: &Local| Value::at(on_entry.wrapping_add(it.offset), Type::Declared(it.ty));
            Some(routine.locals.iter().filter(has_value).map(|it| (it, value(it))).collect())
        };
        self.frames().into_iter().nth(frame).and_then(in_scope).unwrap_or_default()
    }

    pub(super) fn global(&self, global: &Global) -> Option<Value> {
        let address = self.program.address_of(&format!("global::{}", global.name))?;
        Some(Value::at(address, Type::Declared(global.ty)))
    }

    /// The result of the call that has just returned, if it is known.
    pub fn returned(&self) -> Option<String> {
        let calls = &self.watcher.calls;
        self.program.call_at(calls.task.previous)?;
        let ty = Type::Declared(self.program.routine_at(calls.last_jump)?.0.result?);
        let r0 = self.machine.registers()[0];
        Some(self.show(if self.words_in(ty) == 1 {
            Value::word(r0, ty)
        } else {
            Value::at(r0, ty)
        }))
    }

    pub fn address_of_function(&self, name: &str) -> Result<u32, String> {
        let wanted = self.functions_called(name);
        let mut routines = self.program.tables.routines.iter();
        match routines.find(|routine| routine.function.is_some_and(|it| wanted.contains(&it))) {
            Some(routine) => Ok(IMAGE_BASE + routine.code.start),
            None if wanted.is_empty() => self.label(name),
            None => Err(format!("`{name}` has been inlined everywhere")),
        }
    }

    /// The function around a virtual address, or else the instructions from there.
    pub fn disassemble_around(&self, ip: u32) -> Result<String, String> {
        match self.program.routine_at(self.physical(ip)?) {
            Some((routine, offset)) => {
                Ok(self.disassemble(ip.wrapping_sub(offset), u32::MAX, routine.code.len() as u32))
            }
            None => Ok(self.disassemble(ip, INSTRUCTIONS_SHOWN, u32::MAX)),
        }
    }

    /// At most so many instructions and words, each line of source above its own.
    pub fn disassemble(&self, start: u32, instructions: u32, words: u32) -> String {
        let (mut text, mut last, mut offset) = (String::new(), None, 0);
        for _ in 0..instructions {
            let ip = start.wrapping_add(offset);
            let Some((shown, length)) =
                instruction_at(&self.machine, ip).filter(|_| offset < words)
            else {
                break;
            };
            let heading = self.machine.locate(ip).and_then(|it| self.program.heading_for(it));
            if let Some(heading) = heading.as_ref().filter(|_| heading != last) {
                let _ = writeln!(text, "; {heading}");
            }
            let marker = if ip == self.machine.ip() { "=>" } else { "  " };
            let _ = writeln!(text, "{marker} {ip:#06x}  {shown}");
            (last, offset) = (heading, offset.saturating_add(length));
        }
        text
    }

    pub(super) fn physical(&self, address: u32) -> Result<u32, String> {
        self.machine.translate(address).ok_or_else(|| format!("there is no memory at {address:#x}"))
    }

    /// The word at a virtual address.
    pub fn load(&self, address: u32) -> Result<u32, String> {
        Ok(self.machine.memory()[self.physical(address)? as usize])
    }
}
