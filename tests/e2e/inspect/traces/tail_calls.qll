global table: byte[4] = [1, 2, 3, 4];

function even(n: byte): byte {
  if (n > 100) {
    return even(n - 1) + even(n - 2);
  }
  return table[n];
}

function relay(n: byte): byte {
  if (n > 100) {
    return relay(n - 1) + relay(n - 2);
  }
  return even(n + 1);
}

function main(): byte {
  table[0] = 1;
  return relay(clock::now() + 7) + 1;
}
