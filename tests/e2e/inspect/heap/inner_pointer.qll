function main(): byte {
  var buffer = new byte[10];
  delete &buffer[2];
  return 0;
}
