function pick(items: byte[], index: byte): byte {
  return items[index];
}

function sum(items: byte[], count: byte): byte {
  var total = 0;
  for (var i = 0; i < count; i = i + 1) {
    total = total + pick(items, i);
  }
  return total;
}

function main(): byte {
  var items = new byte[4];
  return sum(items, 4) + sum(items, 5);
}
