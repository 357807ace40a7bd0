function signed(name: string, value: int): void {
  show(name, <unsafe byte>value);
}

// Each rule once with constants, which the compiler folds, and once at run time.
function rules(zero: byte): void {
  var z = <unsafe int>zero;
  var f = <float>zero;
  show("7 / 0", 7 / zero);
  show("7 % 0", 7 % zero);
  signed("-7 / 2", (z - 7) / 2);
  signed("-7 % 2", (z - 7) % 2);
  signed("min / -1", (z + 0x80000000) / -1);
  show("1 << 33", 1 << zero + 33);
  signed("-8 >> 1", z - 8 >> 1);
  show("unsigned -1 < 0", zero - 1 < 0);
  show("signed -1 < 0", z - 1 < 0);
  show("3 && 7", zero + 3 && 7);
  show("0 || 9", zero || 9);
  show("1 | 2 & 2", zero + 1 | 2 & 2);
  show("NaN <= 1", f / f <= 1);
  show("NaN < 1", f / f < 1);
  show("1e10", <byte>(f + 1e10f));
  show("Inf", <byte>(f + Inf));
  signed("-1.5", <int>(f - 1.5f));
}

function main(): byte {
  rules(0);
  rules(hidden(0));
  return 0;
}
