//! The names of a function's locals and captures, for a debugger.

use crate::qbc::{Function, Program};
use quinix_interp::observe::{Place, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

/// `locals` has the module's local for each further one that the code names.
pub fn of(program: &Program, index: usize, locals: &FxHashMap<u32, u32>) -> Vec<Variable> {
    let Function { parameters, scopes, .. } = &program.functions[index];
    let names = program.debug.as_ref().map_or(&[][..], |debug| &debug.functions[index].names);
    let name = |slot: u32| names.get(slot as usize).map(|&name| program.string(name));
    let captures = name(0).and_then(|name| name.strip_prefix('|')?.strip_suffix('|'));

    let scoped: FxHashSet<u32> = scopes.iter().map(|&(slot, _)| slot).collect();
    let mut others: Vec<u32> = (u32::from(captures.is_some())..*parameters).collect();
    others.extend(locals.keys().filter(|slot| !scoped.contains(slot)));
    others.sort_unstable();
    let mut scopes = scopes.clone();
    scopes.sort_by_key(|&(_, scope)| scope);

    let slots = others.into_iter().map(|slot| (slot, None));
    let slots = slots.chain(scopes.into_iter().map(|(slot, scope)| (slot, Some(scope))));
    let own = slots.filter(|&(slot, _)| name(slot) != Some("")).filter_map(|(slot, scope)| {
        let local = if slot < *parameters { slot } else { *locals.get(&slot)? };
        let name = name(slot).map_or_else(|| format!("local{slot}"), str::to_owned);
        let mut variable = Variable::new(name, Place::Local(local));
        variable.scope = scope;
        Some(variable)
    });
    let captures = captures.unwrap_or_default().split_whitespace().zip(0..);
    captures.map(|(name, at)| Variable::new(name, Place::Capture(at))).chain(own).collect()
}
