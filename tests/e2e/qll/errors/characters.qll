function main(): byte {
  var text = “hi”;
  var open = "never closed;
  return 1 ^ 2;
}
