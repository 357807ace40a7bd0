function square(n: byte): byte {
  return n * n;
}

function sum_of_squares(count: byte): byte {
  var total = 0;
  for (var i = 0; i < count; i = i + 1) {
    total = total + square(i);
  }
  return total;
}

function fibonacci(n: byte): byte {
  return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
}

function main(): byte {
  return sum_of_squares(clock::now() + 500) + fibonacci(12);
}
