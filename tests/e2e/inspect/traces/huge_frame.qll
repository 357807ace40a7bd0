function fill(at: byte): byte {
  var table: byte[2000000];
  table[at] = 1;
  return table[at + 1];
}

function main(): byte {
  return fill(clock::now());
}
