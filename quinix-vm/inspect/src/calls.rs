//! Follows calls, returns and interrupts as a machine runs. Where there are no tables, a jump is
//! taken for a call if `r0` holds the address after it.

use crate::Program;
use crate::frames::Activation;
use quinix_asm::{IMAGE_BASE, Reg};
use quinix_machine::Machine;
use quinix_machine::probe::{Event, Moment};
use std::rc::Rc;

/// A kernel may drop a task, whose calls then never go on.
const MOST_SUSPENDED: usize = 256;
/// A loop in assembly can look like endless calls.
const MOST_CALLS: usize = 1 << 21;
/// How far down a return looks for its call.
const MOST_SKIPPED: usize = 8;
const NOWHERE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub struct Call {
    /// The physical address of the jump.
    pub site: u32,
    /// Physical too, if the jump stays on its page.
    pub target: u32,
    return_to: u32,
    stack_pointer: u32,
    /// For the follower's own use.
    pub tag: u32,
}

/// The calls of the main program, of a handler, or of a task that a kernel switches to.
#[derive(Clone)]
pub struct Task {
    pub id: u64,
    pub calls: Vec<Call>,
    /// The physical address of the last instruction that the innermost call ran.
    pub previous: u32,
}

#[derive(Clone)]
struct Suspended {
    task: Task,
    ip: u32,
    stack_pointer: u32,
    handler: u64,
}

#[derive(Clone)]
pub struct Calls {
    pub task: Task,
    /// The physical address of the last jump that was taken.
    pub last_jump: u32,
    /// Oldest first.
    suspended: Vec<Suspended>,
    tasks: u64,
    /// By offset: whether it is compiled code, and no call. A number in `r0` means nothing there.
    is_no_call: Rc<[bool]>,
}

impl Task {
    fn new(id: u64) -> Self {
        Self { id, calls: Vec::new(), previous: NOWHERE }
    }

    fn activations(&self, address: u32, stack_pointer: u32) -> impl Iterator<Item = Activation> {
        let callers = self.calls.iter().rev().map(|call| (call.site, call.stack_pointer));
        let entries = self.calls.iter().rev().map(|call| Some(call.target)).chain([None]);
        let places = [(address, stack_pointer)].into_iter().chain(callers);
        places.zip(entries).map(|((address, stack_pointer), entry)| Activation {
            address,
            stack_pointer,
            entry,
        })
    }
}

impl Calls {
    pub fn new(program: &Program) -> Self {
        let mut is_no_call = vec![false; program.code().len()];
        for routine in &program.tables.routines {
            let code = &mut is_no_call[routine.code.start as usize..routine.code.end as usize];
            code.fill(true);
            for call in routine.calls.iter().filter(|call| !call.is_tail) {
                code.get_mut(call.offset as usize).into_iter().for_each(|it| *it = false);
            }
        }
        let (task, is_no_call) = (Task::new(0), is_no_call.into());
        Self { task, last_jump: NOWHERE, suspended: Vec::new(), tasks: 1, is_no_call }
    }

    /// Follows an instruction that is about to run. Says whether it is a call.
    #[inline]
    pub fn advance(&mut self, moment: &Moment) -> bool {
        self.task.previous = moment.physical;
        moment.jump().is_some_and(|target| self.jump(moment, target))
    }

    fn jump(&mut self, moment: &Moment, target: u32) -> bool {
        self.last_jump = moment.physical;
        let Task { calls, previous, .. } = &mut self.task;
        let (return_to, stack_pointer) = (moment.register(Reg::R0), moment.register(Reg::SP));
        // In a recursion, a plain jump may lead to the address that a call returns to. And what
        // only looked like a call must not hide the real one beneath it.
        let open = calls.iter().rev().take(MOST_SKIPPED);
        let mut left = open.take_while(|call| call.stack_pointer <= stack_pointer);
        if let Some(skipped) = left.position(|call| call.return_to == target) {
            let depth = calls.len() - 1 - skipped;
            *previous = calls[depth].site;
            calls.truncate(depth);
            return false;
        }
        let is_call = return_to == moment.ip.wrapping_add(1)
            && self.is_no_call.get(moment.physical.wrapping_sub(IMAGE_BASE) as usize)
                != Some(&true)
            && calls.len() < MOST_CALLS;
        if is_call {
            // These were left by some other way than returning.
            let is_over = |call: &mut Call| {
                call.stack_pointer < stack_pointer
                    || (call.site, call.stack_pointer) == (moment.physical, stack_pointer)
            };
            while calls.pop_if(is_over).is_some() {}
            let target = target.wrapping_add(moment.physical.wrapping_sub(moment.ip));
            calls.push(Call { site: moment.physical, target, return_to, stack_pointer, tag: 0 });
            *previous = NOWHERE;
        }
        is_call
    }

    pub fn notice(&mut self, event: Event, machine: &Machine) {
        let stack_pointer = machine.registers()[usize::from(Reg::SP.0)];
        match event {
            Event::Device => return,
            Event::Interrupted(ip) => {
                let task = std::mem::replace(&mut self.task, Task::new(self.tasks));
                self.suspended.drain(..self.suspended.len().saturating_sub(MOST_SUSPENDED));
                self.suspended.push(Suspended { task, ip, stack_pointer, handler: self.tasks });
            }
            Event::Resumed => {
                // A handler may have stepped over the instruction that faulted.
                let fits = |it: &Suspended| {
                    it.stack_pointer == stack_pointer && machine.ip().wrapping_sub(it.ip) <= 2
                };
                self.task = match self.suspended.iter().rposition(fits) {
                    Some(index) => self.suspended.remove(index).task,
                    None => Task::new(self.tasks),
                };
            }
        }
        self.tasks += 1;
    }

    /// What the running handler has interrupted.
    fn interrupted(&self) -> Option<&Suspended> {
        self.suspended.last().filter(|it| it.handler == self.task.id)
    }

    pub fn interrupted_task(&self) -> Option<&Task> {
        self.interrupted().map(|it| &it.task)
    }

    /// Innermost first, for a machine that is at this physical address.
    pub fn activations(
        &self,
        address: u32,
        stack_pointer: u32,
    ) -> impl Iterator<Item = Activation> {
        let beneath = self.interrupted().into_iter();
        let beneath =
            beneath.flat_map(|it| it.task.activations(it.task.previous, it.stack_pointer));
        self.task.activations(address, stack_pointer).chain(beneath)
    }
}
