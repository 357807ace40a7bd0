//! The order in which routines are compiled: callees first, and independent ones on all cores.

use std::sync::{LazyLock, Mutex};
use std::thread;

/// Below this many instructions, starting a thread costs more than it saves.
const WORTH_A_THREAD: usize = 1500;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));

/// `work` for each item, in order. The result does not depend on the number of cores.
pub fn in_parallel<T: Send, R: Send>(
    items: Vec<T>,
    total_size: usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    if items.len() < 2 || total_size < WORTH_A_THREAD {
        return items.into_iter().map(work).collect();
    }
    let threads = CORES.min(items.len()).min(1 + total_size / WORTH_A_THREAD);
    let queue = Mutex::new(items.into_iter().enumerate());
    let next = || queue.lock().ok()?.next();
    let drain =
        || std::iter::from_fn(next).map(|(index, item)| (index, work(item))).collect::<Vec<_>>();
    let mut results = thread::scope(|scope| {
        // If the host refuses a thread, the others do its share.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, drain).ok();
        let others: Vec<_> = (1..threads).map_while(spawn).collect();
        let mut results = drain();
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Nodes that can all reach each other.
#[derive(Clone)]
pub struct Group {
    pub members: Vec<usize>,
    pub is_recursive: bool,
}

/// The groups that `roots` reach, in layers. A group calls only itself and those of earlier layers.
pub fn layers(callees: &[Vec<usize>], roots: impl IntoIterator<Item = usize>) -> Vec<Vec<Group>> {
    let mut search = Search {
        callees,
        lowest: vec![None; callees.len()],
        layer: vec![None; callees.len()],
        open: Vec::new(),
        layers: Vec::new(),
    };
    roots.into_iter().for_each(|root| search.visit(root));
    search.layers
}

/// Tarjan's search for strongly connected components, without recursion.
struct Search<'a> {
    callees: &'a [Vec<usize>],
    /// The lowest position in `open` that each visited node is known to reach.
    lowest: Vec<Option<usize>>,
    /// Set once the node's group is complete.
    layer: Vec<Option<usize>>,
    open: Vec<usize>,
    layers: Vec<Vec<Group>>,
}

impl Search<'_> {
    fn visit(&mut self, root: usize) {
        // Each entry: a node, its position in `open`, and how many of its callees are done.
        let mut path = Vec::from_iter(self.enter(root));
        while let Some((node, position, done)) = path.last_mut() {
            let Some(&callee) = self.callees[*node].get(*done) else {
                if self.lowest[*node] == Some(*position) {
                    self.close_group(*position);
                }
                path.pop();
                continue;
            };
            if let Some(entry) = self.enter(callee) {
                path.push(entry);
                continue;
            }
            if self.layer[callee].is_none() {
                self.lowest[*node] = self.lowest[*node].min(self.lowest[callee]);
            }
            *done += 1;
        }
    }

    fn enter(&mut self, node: usize) -> Option<(usize, usize, usize)> {
        self.lowest[node].is_none().then(|| {
            self.lowest[node] = Some(self.open.len());
            self.open.push(node);
            (node, self.open.len() - 1, 0)
        })
    }

    fn close_group(&mut self, position: usize) {
        let members = self.open.split_off(position);
        let callees = || members.iter().flat_map(|&member| &self.callees[member]);
        let is_recursive = callees().any(|&callee| self.layer[callee].is_none());
        let layer = callees()
            .filter_map(|&callee| self.layer[callee])
            .max()
            .map_or(0, |highest| highest + 1);
        members.iter().for_each(|&member| self.layer[member] = Some(layer));
        self.layers.resize_with(self.layers.len().max(layer + 1), Vec::new);
        self.layers[layer].push(Group { members, is_recursive });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn callees_come_first_and_cycles_stay_together() {
        let callees = [vec![1, 3], vec![2], vec![1, 3], vec![], vec![0]];
        let groups = layers(&callees, [0]).into_iter().flatten();
        let found: Vec<_> = groups.map(|group| (group.members, group.is_recursive)).collect();
        assert_eq!(found, [(vec![3], false), (vec![1, 2], true), (vec![0], false)]);
    }
}
