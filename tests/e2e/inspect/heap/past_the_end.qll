function clear(words: * byte, count: byte): void {
  for (var i = 0; i <= count; i = i + 1) {
    words[unsafe i] = 0;
  }
}

function main(): byte {
  var buffer = new byte[10];
  clear(&buffer[0], len buffer);
  delete buffer;
  return 0;
}
