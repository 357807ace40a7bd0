type item = struct { name: string; price: int; weight: float; sold: bool; };

global takings: int = 0;

function sell(it: * item, discount: int): int {
  var price = it->price - discount;
  it->sold = true;
  takings = takings + price;
  return price;
}

function main(): byte {
  var stock = new item[2];
  stock[0] = item { name = "tea", price = 30, weight = 0.25f };
  stock[1] = item { name = "jam", price = 12, weight = 0.5f };
  var counts: byte[3] = [1, 2, 3];
  for (var i = 0; i < len stock; i = i + 1) {
    sell(&stock[i], 20);
    std::console::print("sold\n");
  }
  return <unsafe byte>takings;
}
