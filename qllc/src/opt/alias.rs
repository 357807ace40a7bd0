//! Which accesses may touch the same word.
//!
//! An address computed from that of a variable stays within the variable. A variable whose address
//! is used only so is private: no other address, and no device, reaches it.

use super::effects::Regions;
use super::fold::{Formulas, formula_of, is_comparison};
use crate::analysis::Statics;
use crate::flow::Graph;
use crate::mir::{Access, Block, Class, Exit, Function, Op, Operand, Symbol, Value, ZERO};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode;
use rustc_hash::FxHashSet;
use std::rc::Rc;

/// News travels one level of loops in each round. After so many, no loop carries a known address.
const MOST_ROUNDS: usize = 8;

/// The variable that a value is an address in.
#[derive(Clone, Copy, Default, PartialEq)]
enum Origin {
    #[default]
    Unvisited,
    Within(Symbol),
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Location {
    /// The address is the sum of the two parts of `base` and of `offset`.
    pub base: (Operand, Option<Symbol>),
    pub offset: u32,
    pub object: Option<Symbol>,
    pub access: Access,
    pub is_private: bool,
    /// Those by which a callee could reach it.
    pub regions: Regions,
}

impl Location {
    pub fn is_same_word(&self, other: &Self) -> bool {
        self.offset == other.offset && self.base == other.base
    }

    /// A store here may be a command, which changes any shared word.
    pub fn may_be_device(&self) -> bool {
        self.access == Access::Raw && self.object.is_none()
    }

    /// It may change, or be looked at, without this function doing anything.
    pub fn is_watched(&self) -> bool {
        self.access == Access::Raw && !self.is_private
    }

    pub fn may_overlap(&self, other: &Self) -> bool {
        let are_apart = match (self.object, other.object) {
            _ if self.base == other.base => return self.offset == other.offset,
            (Some(a), Some(b)) => a != b,
            _ => self.is_private || other.is_private,
        };
        let classes_differ = match (self.access, other.access) {
            (Access::Ram(a), Access::Ram(b)) => a != b && a != Class::ANY && b != Class::ANY,
            _ => false,
        };
        !are_apart && !classes_differ
    }

    pub fn is_changed_by_store_to(&self, stored: &Self) -> bool {
        self.may_overlap(stored) || stored.may_be_device() && !self.is_private
    }
}

pub struct Aliases<'a> {
    statics: &'a Statics<'a>,
    formulas: Rc<Formulas>,
    origins: SecondaryMap<Value, Origin>,
    escaped: FxHashSet<Symbol>,
    /// The private globals that an address of unknown origin may reach in this function.
    strays: Regions,
}

impl<'a> Aliases<'a> {
    /// Without `formulas`, two addresses are never seen to be a fixed distance apart.
    pub fn new(
        function: &Function,
        graph: &Graph,
        formulas: Rc<Formulas>,
        statics: &'a Statics<'a>,
    ) -> Self {
        let mut aliases = Self {
            statics,
            formulas,
            origins: function.value_table(),
            escaped: FxHashSet::default(),
            strays: Regions::NONE,
        };
        aliases.forget_parameters(function, Block::ENTRY);
        if (0..MOST_ROUNDS).all(|_| aliases.trace_origins(function, graph)) {
            for &block in graph.order().iter().filter(|&&block| graph.is_loop_header(block)) {
                aliases.forget_parameters(function, block);
            }
            aliases.trace_origins(function, graph);
        }
        aliases.find_escapes(function, graph);
        aliases
    }

    fn forget_parameters(&mut self, function: &Function, block: Block) {
        for &parameter in &function.blocks[block].parameters {
            self.origins[parameter] = Origin::Unknown;
        }
    }

    fn origin(&self, operand: Operand) -> Origin {
        match operand {
            Operand::Value(value) => self.origins[value],
            Operand::Address(Symbol::Routine(_), _) | Operand::Number(_) => Origin::Unknown,
            Operand::Address(symbol, _) => Origin::Within(symbol),
        }
    }

    /// Returns whether an edge that closes a loop brought news.
    fn trace_origins(&mut self, function: &Function, graph: &Graph) -> bool {
        let mut has_news = false;
        for &block in graph.order() {
            let data = &function.blocks[block];
            for inst in &data.insts {
                match inst.op {
                    Op::Compute { result, opcode: Opcode::Add | Opcode::Mov, a, b } => {
                        let origin = match (self.origin(a), self.origin(b)) {
                            (origin, Origin::Unknown) | (Origin::Unknown, origin) => origin,
                            _ => Origin::Unknown,
                        };
                        self.merge(result, origin);
                    }
                    _ => {
                        for &result in inst.op.results() {
                            self.origins[result] = Origin::Unknown;
                        }
                    }
                }
            }
            for edge in data.exit.edges() {
                for (&parameter, &argument) in
                    function.blocks[edge.target].parameters.iter().zip(&edge.arguments)
                {
                    has_news |= self.merge(parameter, self.origin(argument))
                        && graph.dominates(edge.target, block);
                }
            }
        }
        has_news
    }

    fn merge(&mut self, value: Value, origin: Origin) -> bool {
        let old = self.origins[value];
        self.origins[value] =
            if old == Origin::Unvisited || old == origin { origin } else { Origin::Unknown };
        self.origins[value] != old
    }

    fn find_escapes(&mut self, function: &Function, graph: &Graph) {
        for data in graph.order().iter().map(|&block| &function.blocks[block]) {
            for inst in &data.insts {
                match inst.op {
                    Op::Compute { opcode, .. } if is_comparison(opcode) => {}
                    Op::Compute { result, a, b, .. } => {
                        self.flows(a, Some(result));
                        self.flows(b, Some(result));
                    }
                    Op::Store { value, .. } => self.flows(value, None),
                    Op::Call(_) => inst.op.for_each_operand(|it| self.flows(it, None)),
                    Op::Load { .. } | Op::Check(_) => {}
                }
            }
            if let Exit::Return(results) = &data.exit {
                results.iter().for_each(|&it| self.flows(it, None));
            }
            for edge in data.exit.edges() {
                let parameters = function.blocks[edge.target].parameters.iter();
                parameters
                    .zip(&edge.arguments)
                    .for_each(|(&parameter, &it)| self.flows(it, Some(parameter)));
            }
        }
    }

    /// An address escapes unless it flows into a value that is known to be in the same variable.
    fn flows(&mut self, operand: Operand, into: Option<Value>) {
        if let origin @ Origin::Within(symbol) = self.origin(operand)
            && into.is_none_or(|value| self.origins[value] != origin)
        {
            self.escaped.insert(symbol);
            self.strays |= self.own_region(symbol);
        }
    }

    fn own_region(&self, symbol: Symbol) -> Regions {
        match symbol {
            Symbol::Global(id) if self.statics.all.get(&id).is_some_and(|it| it.private) => {
                Regions::of_global(id)
            }
            _ => Regions::NONE,
        }
    }

    pub fn locate(&self, address: Operand, access: Access) -> Location {
        let (variable, constant) = match (address, formula_of(&self.formulas, address)) {
            (_, Some((Opcode::Add, a, b))) if b.value().is_none() => (a, b),
            (Operand::Value(_), _) => (address, ZERO),
            _ => (ZERO, address),
        };
        let (symbol, offset) = match constant {
            Operand::Address(symbol, offset) => (Some(symbol), offset),
            _ => (None, constant.number().unwrap_or(0)),
        };
        let object =
            if let Origin::Within(object) = self.origin(address) { Some(object) } else { None };
        let own = object.map_or(self.strays, |object| self.own_region(object));
        let is_private = object.is_some_and(|object| {
            (own != Regions::NONE || !matches!(object, Symbol::Global(_) | Symbol::Outgoing))
                && !self.escaped.contains(&object)
        });
        let regions = if is_private { own } else { own | Regions::of_shared(access) };
        Location { base: (variable, symbol), offset, object, access, is_private, regions }
    }

    /// The word that an operation loads or stores, and whether it stores.
    pub fn access_of(&self, op: &Op) -> Option<(Location, bool)> {
        match *op {
            Op::Load { address, access, .. } => Some((self.locate(address, access), false)),
            Op::Store { address, access, .. } => Some((self.locate(address, access), true)),
            _ => None,
        }
    }

    /// Whether the address is a fixed word of a variable, and so can be read on any path.
    pub fn is_within_variable(&self, function: &Function, address: Operand) -> bool {
        match address {
            Operand::Address(Symbol::Slot(slot), offset) => offset < function.slots[slot].words,
            Operand::Address(Symbol::Global(id), offset) => {
                self.statics.all.get(&id).is_some_and(|it| offset < it.words)
            }
            _ => false,
        }
    }
}
