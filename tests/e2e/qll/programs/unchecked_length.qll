// A length set without the capacity check reaches the next member.
type pair = struct { front: byte[2]; back: byte; };

// The library's own `std::copy` must not be taken for this.
namespace std::str { function copy(text: string): string { return concat(text, ""); } }

function poke(p: * pair, index: byte): byte {
  var view: byte[] = p->front;
  *&len view = 3;
  p->back = 1;
  view[index] = 7;
  return p->back;
}

function main(): byte {
  show(std::str::copy("back"), poke(new pair, hidden(2)));
  return 0;
}
