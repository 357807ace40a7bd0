// A check that is the same in every pass must not come before the output, nor with no pass at all.
function total(p: * byte, passes: byte): byte {
  var sum = 0;
  for (var i = 0; i < passes; i = i + 1) {
    show("pass", i);
    sum = sum + *p;
  }
  return sum;
}

function main(): byte {
  show("no passes", total(null, hidden(0)));
  return total(null, hidden(2));
}
