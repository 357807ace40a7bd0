// The distance between two addresses is a plain number, and may index anything.
global first: byte[8] = [0; 8];
global second: byte[8] = [0; 8];

function main(): byte {
  var cursor = hidden(0) ? &second[0] : &first[4];
  var view: byte[] = hidden(0) ? first : second;
  var left = <byte>&first[7] - <byte>cursor;
  second[3] = 1;
  view[left] = 7;
  return second[3];
}
