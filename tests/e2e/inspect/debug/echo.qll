function main(): byte {
  var buffer = new byte[16];
  var total = 0;
  for (var line = 0; line < 2; line = line + 1) {
    total = total + std::console::input(buffer);
  }
  // Long enough to need several snapshots.
  for (var i = 0; i < 1000000; i = i + 1) {
    spent = spent + i;
  }
  return total;
}

global spent: byte = 0;
