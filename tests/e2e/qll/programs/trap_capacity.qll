function main(): byte {
  var items: byte[] = [1, 2, 3];
  len items = hidden(3);
  show("full", len items);
  len items = hidden(4);
  return 0;
}
