// More values are live than there are registers: across a loop that rotates them, and across calls.
type dozen = struct { a: byte; b: byte; c: byte; d: byte; e: byte; f: byte; g: byte; h: byte; i: byte; j: byte; k: byte; l: byte; };

function from(n: byte): dozen {
  return dozen { a = n, b = n * 3, c = n * 5, d = n * 7, e = n * 9, f = n * 11, g = n * n, h = n / 3, i = n % 7, j = n << 9, k = n | 64, l = 0 - n };
}

function digest(d: dozen): byte {
  return d.a + 2 * d.b + 3 * d.c + 4 * d.d + 5 * d.e + 6 * d.f + 7 * d.g + 8 * d.h + 9 * d.i + 10 * d.j + 11 * d.k + 12 * d.l;
}

function rotate(depth: byte): byte {
  var p = from(hidden(1));
  var q = from(hidden(2));
  var r = from(hidden(3));
  var s = from(hidden(4));
  var t = from(hidden(5));
  var u = from(hidden(6));
  for (var turn = 0; turn < hidden(9); turn = turn + 1) {
    var first = p;
    p = q;
    q = r;
    r = s;
    s = t;
    t = u;
    u = first;
    if (depth > 0 && turn % 4 == 0) { u.c = u.c + rotate(depth - 1); }
  }
  return digest(p) + 3 * digest(q) + 5 * digest(r) + 7 * digest(s) + 11 * digest(t) + 13 * digest(u);
}

function main(): byte {
  show("flat", rotate(0));
  show("recursive", rotate(2));
  return 0;
}
