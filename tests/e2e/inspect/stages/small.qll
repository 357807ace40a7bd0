function twice(n: byte): byte {
  return n + n;
}

global table: byte[2] = [5, 6];

function main(): byte {
  return twice(table[clock::now()]);
}
