function at(items: byte[], i: byte): byte { return items[i]; }
function main(): byte { return at([1, 2], 2); }
