// Compiled with each of the programs.
function show(name: string, value: byte): void {
  std::fmt::print([std::fmt::fs(name), std::fmt::fs(" = "), std::fmt::fi(<unsafe int>value), std::fmt::nl]);
}

// A value that the optimiser cannot see through.
function hidden(value: byte): byte {
  return value + clock::now() / 1000000;
}
