// The last call is a loop, a leaf opens no frame, and choosing a child takes no branch.
type node = struct { key: byte; left: * node; right: * node; };

function size(n: * node, before: byte): byte {
  return n ? size(n->right, size(n->left, before + 1)) : before;
}

.export function size_below(n: * node, key: byte): byte {
  while (n->key != key) {
    n = key < n->key ? n->left : n->right;
  }
  return size(n, 0);
}
