//! From SSA form to machine code.
//!
//! Callees are compiled first, so a caller knows exactly which registers a call changes, and a
//! private routine need save none. The allocator places only the values. Constants, frame addresses
//! and branch targets each cost a cycle to load, and get the registers that are left.

mod allocate;
mod code;
mod constants;
mod data;
mod emit;
mod frame;
mod frequency;
mod labels;
mod layout;
mod materialise;
mod registers;
mod saves;
mod tables;
mod unit;
mod unwind;

use crate::Options;
use crate::lower::Module;
use crate::mir::{Call, Convention, Function, RoutineId};
use crate::schedule::{self, Group, in_parallel};
use code::Code;
use cranelift_entity::EntityRef;
use emit::Assembly;
use labels::Labels;
use quinix_asm::tables::Tables;
use quinix_asm::{Reg, Unit};
use registers::Registers;

/// The routines that are needed, by their index. One more node stands for any private routine
/// that a call through a value may reach.
pub struct CallGraph {
    pub layers: Vec<Vec<Group>>,
    pub callees: Vec<Vec<usize>>,
}

impl CallGraph {
    pub fn new(module: &Module, functions: &[Option<Function>]) -> Self {
        let routines = || module.routines.iter().map(|(id, routine)| (id.index(), routine));
        let calls = |function: &Option<Function>| {
            let calls = function.iter().flat_map(Function::calls);
            calls.filter_map(|call| callee_node(call, functions.len())).collect()
        };
        let mut callees: Vec<Vec<usize>> = functions.iter().map(calls).collect();
        let values = routines()
            .filter(|(_, it)| it.is_address_taken && it.form.convention == Convention::Registers);
        callees.push(values.map(|(index, _)| index).collect());
        let roots = routines()
            .filter(|(_, it)| it.is_public || it.is_address_taken)
            .map(|(index, _)| index);
        Self { layers: schedule::layers(&callees, roots), callees }
    }
}

fn callee_node(call: &Call, any_value: usize) -> Option<usize> {
    let through_value = (call.convention == Convention::Registers).then_some(any_value);
    call.routine().map(RoutineId::index).or(through_value)
}

pub fn generate(
    module: &Module,
    mut functions: Vec<Option<Function>>,
    options: &Options,
    with_tables: bool,
) -> (Unit, Tables) {
    let graph = CallGraph::new(module, &functions);
    let mut clobbers: Vec<Option<Registers>> = vec![None; graph.callees.len()];
    let labels = Labels::new(module, &options.module);
    let mut finished: Vec<Assembly> = Vec::new();
    for layer in graph.layers {
        let mut take =
            |&member: &usize| Some((RoutineId::new(member), functions.get_mut(member)?.take()?));
        let groups: Vec<(&Group, Vec<(RoutineId, Function)>)> = layer
            .iter()
            .map(|group| (group, group.members.iter().filter_map(&mut take).collect()))
            .collect();
        let size =
            groups.iter().flat_map(|group| &group.1).map(|(_, function)| function.size()).sum();
        let backend = Backend {
            module,
            labels: &labels,
            clobbers: &clobbers,
            callees: &graph.callees,
            verify: options.verify,
            with_tables,
        };
        let done = in_parallel(groups, size, |(group, members)| backend.compile(group, members));
        for (group, (codes, changed)) in layer.iter().zip(done) {
            for &member in &group.members {
                clobbers[member] = Some(changed);
            }
            finished.extend(codes);
        }
    }
    finished.sort_unstable_by_key(|code| code.id);
    unit::join(module, &labels, finished)
}

struct Backend<'a> {
    module: &'a Module<'a>,
    labels: &'a Labels<'a>,
    /// By node, for the groups that are done.
    clobbers: &'a [Option<Registers>],
    callees: &'a [Vec<usize>],
    verify: bool,
    with_tables: bool,
}

impl Backend<'_> {
    /// None for a call within the group that is being compiled.
    fn clobbers_of(&self, call: &Call) -> Option<Registers> {
        match call.convention {
            Convention::Registers => self.clobbers[callee_node(call, self.clobbers.len() - 1)?],
            Convention::Stack | Convention::Interrupt => Some(Registers::CALLER_SAVED),
        }
    }

    /// The group's code, and the registers that a call into it may change.
    fn compile(
        &self,
        group: &Group,
        members: Vec<(RoutineId, Function)>,
    ) -> (Vec<Assembly>, Registers) {
        // A large recursion is spread over the cores as well.
        let size = members.iter().map(|(_, function)| function.size()).sum();
        let mut codes = in_parallel(members, size, |(id, function)| self.allocate(id, function));
        let mut changed =
            codes.iter().fold(self.changed_by_callees(group), |all, it| all | it.changed());
        // A register that a recursion only reads is not saved around its calls, so must stay intact.
        let read = codes
            .iter()
            .filter(|_| group.is_recursive)
            .fold(Registers::NONE, |all, it| all | it.read());
        let spare = Registers::ALLOCATABLE - (read - changed);
        in_parallel(codes.iter_mut().collect(), size, |code| {
            saves::around_calls(code, changed);
            frame::place(code);
            layout::arrange(code);
            unwind::annotate(code);
        });

        let is_direct_recursion = group.is_recursive && codes.len() == group.members.len();
        let may_pin = is_direct_recursion
            && codes.iter().all(|code| code.convention == Convention::Registers);
        let pinned =
            if may_pin { constants::pin(&mut codes, spare - changed) } else { Registers::NONE };
        if self.module.optimise {
            let hoist = |code| constants::hoist(code, spare - pinned, changed);
            let used = in_parallel(codes.iter_mut().collect(), size, hoist);
            changed = used.into_iter().fold(changed, |all, used| all | used);
        }
        let finished = in_parallel(codes, size, |mut code| {
            if self.must_preserve(code.id) {
                frame::preserve(&mut code, changed - Registers::CALLER_SAVED);
            }
            materialise::constants(&mut code);
            emit::routine(self.module, self.labels, &code, self.with_tables)
        });
        (finished, changed | pinned)
    }

    fn allocate(&self, id: RoutineId, function: Function) -> Code {
        let request = allocate::Request {
            clobbers: &|call| self.clobbers_of(call),
            optimise: self.module.optimise,
            has_callers: function.convention != Convention::Interrupt && !self.is_entered_once(id),
            verify: self.verify,
        };
        allocate::allocate(id, function, &request)
    }

    /// What the group's calls out of itself change, with the registers that any routine may.
    fn changed_by_callees(&self, group: &Group) -> Registers {
        let is_private = |&&node: &&usize| {
            self.module
                .routines
                .get(RoutineId::new(node))
                .is_none_or(|it| it.form.convention == Convention::Registers)
        };
        let callees =
            group.members.iter().flat_map(|&member| &self.callees[member]).filter(is_private);
        callees
            .filter_map(|&node| self.clobbers[node])
            .fold(Registers::SCRATCH | Registers::only(Reg::R0), |a, b| a | b)
    }

    fn must_preserve(&self, id: RoutineId) -> bool {
        self.module.routines[id].form.convention == Convention::Stack && !self.is_entered_once(id)
    }

    /// After an isolated `main`, the entry code only stops the program.
    fn is_entered_once(&self, id: RoutineId) -> bool {
        let (form, module) = (&self.module.routines[id].form, self.module);
        module.isolated
            && Some(form.function) == module.program.main
            && !module.usage.called.contains(&form.function)
            && !module.usage.used_as_value.contains(&form.function)
    }
}
