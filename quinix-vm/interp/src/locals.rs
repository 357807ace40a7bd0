//! Gives locals a first value, at no cost for those that are always set before they are read.

use crate::module::{ConstantId, Function, Op, Origin};

/// A bit for each of the first further locals. The others are never taken to be set.
type Set = u128;

impl Function {
    /// Makes every local but the parameters start as `first`. Call it when the code is complete.
    pub fn start_locals_as(&mut self, first: ConstantId) {
        let mut is_doubtful = vec![false; self.locals as usize];
        for (&(op, _), set) in self.code.iter().zip(self.set_locals()) {
            if let (Op::GetLocal(local), Some(set)) = (op, set)
                && let Some(doubtful) = is_doubtful.get_mut(local as usize)
            {
                *doubtful |= set & self.bit(local) == 0;
            }
        }
        let doubtful = (self.parameters..self.locals).filter(|&it| is_doubtful[it as usize]);
        let start = doubtful.flat_map(|local| [Op::Constant(first), Op::SetLocal(local)]);
        self.code.splice(..0, start.map(|op| (op, Origin::Unknown)));
    }

    fn bit(&self, local: u32) -> Set {
        local.checked_sub(self.parameters).and_then(|at| Set::checked_shl(1, at)).unwrap_or(0)
    }

    /// For each reachable operation, the locals that every path to it has set.
    fn set_locals(&self) -> Vec<Option<Set>> {
        let mut places = vec![None; self.labels as usize];
        for (position, &(op, _)) in self.code.iter().enumerate() {
            if let Op::Label(label) = op
                && let Some(place) = places.get_mut(label.0 as usize)
            {
                *place = Some(position);
            }
        }
        let place = |op: Op| *places.get(op.target()?.0 as usize)?;
        let catches = self.code.iter().filter(|(op, _)| matches!(op, Op::Catch(_)));
        let starts = catches.filter_map(|&(op, _)| place(op)).chain([0]);

        let mut pending: Vec<(usize, Set)> = starts.map(|position| (position, 0)).collect();
        let mut before = vec![None; self.code.len()];
        while let Some((position, set)) = pending.pop() {
            let Some(&(op, _)) = self.code.get(position) else { continue };
            let set = set & before[position].unwrap_or(set);
            if before[position].replace(set) == Some(set) {
                continue;
            }
            let set = if let Op::SetLocal(local) = op { set | self.bit(local) } else { set };
            pending.extend(place(op).map(|target| (target, set)));
            pending.extend(op.falls_through().then_some((position + 1, set)));
        }
        before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_local_that_some_path_leaves_unset_is_started() {
        let mut function = Function::new("f", 1);
        let (always, sometimes) = (function.new_local(), function.new_local());
        let (skip, get) = (function.new_label(), Op::GetLocal(0));
        let code = [
            [get, Op::SetLocal(always), get, Op::JumpIf(true, skip), get],
            [
                Op::SetLocal(sometimes),
                Op::Label(skip),
                Op::GetLocal(always),
                Op::GetLocal(sometimes),
                Op::Return,
            ],
        ];
        code.as_flattened().iter().for_each(|&op| function.push(op, Origin::Unknown));
        function.start_locals_as(ConstantId(7));
        let start: Vec<Op> = function.code[..3].iter().map(|&(op, _)| op).collect();
        assert_eq!(start, [Op::Constant(ConstantId(7)), Op::SetLocal(sometimes), get]);
    }
}
