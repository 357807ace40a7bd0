// The library is ready before any of these runs.
global one: * byte = new byte;
global freed: bool = free(new byte[10]);
global numbers: byte[] = count_to(100);
global greeted: bool = greet();
global line_end: string = std::fmt::nl.s;

function free(block: byte[]): bool {
  delete block;
  return true;
}

function count_to(last: byte): byte[] {
  var vector = std::vector::create<byte>(1);
  for (var i = 1; i <= last; i = i + 1) { std::vector::add(&vector, i); }
  return vector;
}

function greet(): bool {
  show("in an initialiser", 1);
  return true;
}

function main(): byte {
  *one = 7;
  // It must not be given a block that an initialiser still holds.
  var later = new byte[500] ... 9;
  show("one", *one);
  show("numbers", numbers[0] + numbers[99] + len numbers);
  show("line end", len line_end);
  delete one;
  delete numbers;
  return later[499];
}
