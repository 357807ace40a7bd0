function main(): byte {
  std::console::print("Hello, world!\n");
  return 0;
}
