// No bounds check is left in the loop, and its constants and branch target are in registers.
.export function sum_of_even(words: byte[]): byte {
  var sum = 0;
  for (var i = 0; i < len words; i = i + 1) {
    if (words[i] % 2 == 0) {
      sum = sum + words[i];
    }
  }
  return sum;
}
