// The loop has a copy without checks, which must not be the one that runs.
function main(): byte {
  var items = new byte[hidden(3)];
  var count = hidden(5);
  for (var i = 0; i < count; i = i + 1) {
    std::console::print(['0' + i, '\n']);
    items[i] = i;
  }
  return 0;
}
