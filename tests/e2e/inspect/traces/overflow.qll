function count(n: byte): byte {
  if (n == 1) {
    return 0;
  }
  return count(n + 2) * 3 + 1;
}

function main(): byte {
  return count(0);
}
