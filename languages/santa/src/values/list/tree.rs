//! The persistent B-tree in the middle of a big list.
//!
//! A leaf's fields are its elements. A branch's fields are a table of running sizes, which its
//! versions share, and then its children. Its detail holds its height and, if all children but the
//! last have one size that is a power of two, that *shift*, which finds a child without the table.
//!
//! Invariants: all leaves are at one depth, and no node is empty. Slicing leaves small nodes only
//! at the edges, and joining merges those that meet, so the tree stays shallow.

use crate::values::{count, kind};
use quinix_interp::{Memory, Object, Value};
use smallvec::SmallVec;
use std::ops::Range;

/// The most elements of a leaf, and the most children of a branch.
pub const WIDTH: usize = 32;

const SIZES: usize = 0;
const FIRST_CHILD: usize = 1;

/// The contents of two nodes.
type Items = SmallVec<[Value; 2 * WIDTH]>;

/// A tree that may be empty.
pub type Tree = Option<Object>;

#[inline]
pub fn size(memory: &Memory, node: Object) -> usize {
    match height(memory, node) {
        0 => memory.len(node),
        _ => sizes(memory, node).last().map_or(0, |size| size.bits() as usize),
    }
}

pub fn build(memory: &mut Memory, elements: &[Value]) -> Tree {
    let mut nodes: Vec<Value> =
        elements.chunks(WIDTH).map(|it| node(memory, 0, it).into()).collect();
    let mut height = 0;
    while nodes.len() > 1 {
        height += 1;
        nodes = nodes.chunks(WIDTH).map(|children| node(memory, height, children).into()).collect();
    }
    nodes.pop().map(Value::assume_object)
}

/// The leaf that holds a position, and the position within it.
#[inline]
pub fn locate(memory: &Memory, mut node: Object, mut index: usize) -> (Object, usize) {
    while height(memory, node) > 0 {
        let (slot, skipped) = find_child(memory, node, index);
        (node, index) = (child(memory, node, slot), index - skipped);
    }
    (node, index)
}

pub fn set(memory: &mut Memory, node: Object, index: usize, element: Value) -> Object {
    memory.prefetch(node, WIDTH);
    let (field, replacement) = if height(memory, node) == 0 {
        (index, element)
    } else {
        let (slot, skipped) = find_child(memory, node, index);
        (
            FIRST_CHILD + slot,
            set(memory, child(memory, node, slot), index - skipped, element).into(),
        )
    };
    let copy = memory.duplicate(node);
    memory.fields_mut(copy)[field] = replacement;
    copy
}

#[inline]
pub fn slice(memory: &mut Memory, tree: Tree, range: Range<usize>) -> Tree {
    let mut root = cut(memory, tree.filter(|_| !range.is_empty())?, range);
    while height(memory, root) > 0 && children(memory, root).len() == 1 {
        root = child(memory, root, 0);
    }
    Some(root)
}

/// The part of `whole` in `range`, which is not empty, at the same height.
#[inline]
pub fn cut(memory: &mut Memory, whole: Object, range: Range<usize>) -> Object {
    if range.len() == size(memory, whole) {
        return whole;
    }
    if height(memory, whole) > 0 {
        return cut_branch(memory, whole, range);
    }
    let leaf = memory.alloc_blank(kind::LEAF, 0, range.len());
    memory.copy_fields(whole, range, leaf, 0);
    leaf
}

fn cut_branch(memory: &mut Memory, whole: Object, range: Range<usize>) -> Object {
    let ends = [range.start, range.end - 1].map(|index| find_child(memory, whole, index));
    let [(first, _), (last, _)] = ends;
    let mut kept = Items::from_slice(&children(memory, whole)[first..=last]);
    for (slot, skipped) in ends.into_iter().take(kept.len()) {
        let child = child(memory, whole, slot);
        let inner =
            range.start.saturating_sub(skipped)..size(memory, child).min(range.end - skipped);
        kept[slot - first] = cut(memory, child, inner).into();
    }
    node(memory, height(memory, whole), &kept)
}

pub fn join(memory: &mut Memory, left: Tree, right: Tree) -> Tree {
    let (Some(left), Some(right)) = (left, right) else { return left.or(right) };
    Some(match merge(memory, left, right) {
        (root, None) => root,
        (left, Some(right)) => node(memory, height(memory, left) + 1, &[left.into(), right.into()]),
    })
}

/// One or two nodes, as high as the higher of these, that hold the elements of both.
fn merge(memory: &mut Memory, left: Object, right: Object) -> (Object, Option<Object>) {
    let top = height(memory, left).max(height(memory, right));
    let mut items = Items::new();
    if top == 0 {
        if memory.len(left).min(memory.len(right)) >= WIDTH / 2 {
            return (left, Some(right));
        }
        items.extend_from_slice(memory.fields(left));
        items.extend_from_slice(memory.fields(right));
    } else {
        // Open whichever is at the top, and merge the two nodes that meet.
        let open = |memory: &Memory, items: &mut Items, side| match height(memory, side) == top {
            true => items.extend_from_slice(children(memory, side)),
            false => items.push(side.into()),
        };
        open(memory, &mut items, left);
        let seam = items.len();
        open(memory, &mut items, right);
        let (first, second) =
            merge(memory, items[seam - 1].assume_object(), items[seam].assume_object());
        items[seam - 1] = first.into();
        match second {
            Some(second) => items[seam] = second.into(),
            None => _ = items.remove(seam),
        }
    }
    if items.len() <= WIDTH {
        return (node(memory, top, &items), None);
    }
    let (first, second) = items.split_at(items.len() / 2);
    (node(memory, top, first), Some(node(memory, top, second)))
}

fn node(memory: &mut Memory, height: u32, items: &[Value]) -> Object {
    if height == 0 {
        return memory.alloc(kind::LEAF, 0, items);
    }
    let (mut running, mut total) = ([Value::NIL; WIDTH], 0);
    for (sum, child) in running.iter_mut().zip(items) {
        total += size(memory, child.assume_object());
        *sum = count(total);
    }
    let sizes = memory.alloc(kind::DATA, 0, &running[..items.len()]);
    let first = running[0].bits();
    let is_regular = first.is_power_of_two()
        && running[..items.len() - 1]
            .iter()
            .zip(1..)
            .all(|(sum, count)| sum.bits() == first * count);
    let shift = if is_regular { first.ilog2() } else { 0 };
    let branch = memory.alloc_blank(kind::BRANCH, shift << 8 | height, FIRST_CHILD + items.len());
    let fields = memory.fields_mut(branch);
    fields[SIZES] = sizes.into();
    fields[FIRST_CHILD..].copy_from_slice(items);
    branch
}

/// Which child holds a position, and how many elements come before that child.
#[inline(always)]
fn find_child(memory: &Memory, branch: Object, index: usize) -> (usize, usize) {
    let shift = memory.detail(branch) >> 8;
    if shift == 0 {
        return search_sizes(memory, branch, index);
    }
    let slot = (index >> shift).min(memory.len(branch) - FIRST_CHILD - 1);
    (slot, slot << shift)
}

fn search_sizes(memory: &Memory, branch: Object, index: usize) -> (usize, usize) {
    let sizes = sizes(memory, branch);
    let end_of = |slot: usize| sizes[slot].bits() as usize;
    // Children are of like size, so this guess is right or close.
    let mut slot = index * sizes.len() / end_of(sizes.len() - 1);
    while end_of(slot) <= index {
        slot += 1;
    }
    while slot > 0 && end_of(slot - 1) > index {
        slot -= 1;
    }
    (slot, if slot == 0 { 0 } else { end_of(slot - 1) })
}

#[inline]
pub fn height(memory: &Memory, node: Object) -> u32 {
    memory.detail(node) & 0xFF
}

#[inline]
fn sizes(memory: &Memory, branch: Object) -> &[Value] {
    memory.fields(memory.field(branch, SIZES).assume_object())
}

fn children(memory: &Memory, branch: Object) -> &[Value] {
    &memory.fields(branch)[FIRST_CHILD..]
}

#[inline]
fn child(memory: &Memory, branch: Object, slot: usize) -> Object {
    memory.field(branch, FIRST_CHILD + slot).assume_object()
}
