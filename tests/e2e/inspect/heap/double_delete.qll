function release(block: * byte): void {
  delete block;
}

function main(): byte {
  var block = new byte;
  release(block);
  release(block);
  return 0;
}
