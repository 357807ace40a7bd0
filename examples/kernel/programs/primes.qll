// Counts primes by trial division. It never yields: only the timer takes the processor from it.
using std::fmt;

function is_prime(n: byte): bool {
  for (var divisor = 2; divisor * divisor <= n; divisor = divisor + 1) {
    if (n % divisor == 0) {
      return false;
    }
  }
  return true;
}

function main(): byte {
  lib::print("primes: counting\n");
  var count = 0;
  for (var n = 2; n <= 60000; n = n + 1) {
    if (is_prime(n)) {
      count = count + 1;
    }
    if (n % 20000 == 0) {
      print([fs("primes: "), fu(count), fs(" up to "), fu(n), nl]);
    }
  }
  return 0;
}
