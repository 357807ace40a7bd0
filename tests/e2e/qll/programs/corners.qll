// Names that the compiler's own labels must not clash with.
function NullTrap(p: * byte): byte { return *p ? NullTrap(p) : 1; }
function trap(n: byte): byte { return n ? trap(n - 1) + trap(n - 1) : 1; }

// A function that only the data of a run-time initialiser names.
type menu = struct { actions: (() => byte)[]; padding: byte[12]; };
function seven(): byte { return 7; }
function first_of(m: menu): byte { return m.actions[0](); }
global chosen: byte = first_of(menu { actions = [seven] });

// Too many arguments for registers, in a recursion with a function that needs many for constants.
type wide = struct { words: byte[12]; };
function outer(a: wide, b: wide, c: wide, n: byte): byte { return n ? inner(n) : a.words[0]; }
function inner(n: byte): byte {
  var x = n;
  for (var i = 0; i < n; i = i + 1) {
    x = ((((((x * 101 + 102) * 103 + 104) * 105 + 106) * 107 + 108) * 109 + 110) * 111 + 112) * 113;
    x = ((((((x / 201 + 202) * 203 + 204) / 205 + 206) * 207 + 208) / 209 + 210) * 211 + 212) * 213;
    x = ((((((x % 301 + 302) * 303 + 304) % 305 + 306) * 307 + 308) % 309 + 310) * 311 + 312) * 313;
  }
  return x % 10 + outer(wide {}, wide {}, wide {}, n - 1);
}

type link = struct { next: * link; };

function main(): byte {
  var zero = hidden(0);
  show("labels", NullTrap(&zero) + trap(zero + 3));
  show("chosen", chosen);
  var kept = hidden(1000);
  show("mixed recursion", outer(wide {}, wide {}, wide {}, zero + 3) + kept);

  // Reading a block just after freeing it works with the original allocator.
  var count = 0;
  for (var at = new link = link { next = new link }; at; at = at->next) {
    delete at;
    count = count + 1;
  }
  return count;
}
