// A literal is fresh each time, however the address by which it is written got out.
type request = struct { buffer: byte; next: * request; };

function by_cast(): byte {
  var text: string = "abc";
  var before = text[0];
  *<unsafe * byte>text = 'x';
  return before * 1000 + text[0];
}

function by_member(): byte {
  var text: string = "abc";
  var asked = request { buffer = <byte>&text[0] };
  var before = text[0];
  *<unsafe * byte>asked.buffer = 'x';
  return before * 1000 + text[0];
}

// A declaration's promise holds although the definition does not repeat it.
function stop(): .abort void;
function stop(): void { while (true) {} }
function checked(n: byte): byte {
  if (n) { return n; }
  stop();
}

type requests = * request;

function main(): byte {
  for (var round = 0; round < 2; round = round + 1) {
    show("by cast", by_cast());
    show("by member", by_member());
  }
  var queue: requests = new request;
  return checked(std::ilist::next(queue, queue) == queue);
}
