function greet(name: string): void {
  std::console::print(name);
}

function main(): byte {
  var wild: string = "hello";
  *(<unsafe * byte>&wild) = 0xFFFFFF00;
  greet(wild);
  return 0;
}
