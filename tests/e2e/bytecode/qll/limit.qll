function main(): byte {
  while (true) { }
  return 0;
}
