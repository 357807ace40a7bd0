type node = struct { value: byte; left: * node; right: * node; };

function depth(tree: * node, levels: byte): byte {
  if (levels == 0) {
    return tree->value;
  }
  return depth(tree->left, levels - 1) + depth(tree->right, levels - 1);
}

function grow(levels: byte): * node {
  var tree = new node;
  if (levels > 0) {
    tree->left = grow(levels - 1);
    tree->right = grow(levels - 1);
  }
  return tree;
}

function main(): byte {
  return depth(grow(5), 6);
}
