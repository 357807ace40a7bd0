// For the example kernel: a little work, and then a task switch.
function main(): byte {
  var seed = 1;
  for (var round = 0; round < 100000; round = round + 1) {
    for (var i = 0; i < 50 + seed % 16; i = i + 1) {
      seed = seed * 1664525 + (seed >> 9) + i;
    }
    lib::yield();
  }
  return seed & 1;
}
