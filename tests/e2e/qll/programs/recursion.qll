// Loops around recursive calls: deeper calls must not disturb the constants of outer ones.
function partitions(n: byte, largest: byte): byte {
  if (n == 0) { return 1; }
  var count = 0;
  for (var part = 1; part <= largest && part <= n; part = part + 1) {
    var noise = 0;
    for (var i = 0; i < part; i = i + 1) { noise = noise * 1234567 + 7654321; }
    count = count + partitions(n - part, part) + noise * 0x10000 * 0x10000;
  }
  return count;
}

function is_even(n: byte): bool { return n == 0 ? true : is_odd(n - 1); }
function is_odd(n: byte): bool { return n == 0 ? false : is_even(n - 1); }

global handlers: ((byte) => byte)[2] = [halve, triple];
function collatz(n: byte): byte { return n == 1 ? 0 : 1 + handlers[n % 2](n); }
function halve(n: byte): byte { return collatz(n / 2); }
function triple(n: byte): byte { return collatz(3 * n + 1); }

function main(): byte {
  show("partitions of 20", partitions(hidden(20), 20));
  show("1001 is even", is_even(hidden(1001)));
  show("collatz of 27", collatz(hidden(27)));
  return 0;
}
