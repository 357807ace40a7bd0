function main(): byte {
  var a = 1
  var b = (a + ;
  a += 2;
  for (var i = 0; i < 3; i++) { b = 1.5; }
  if (a < b < 3) { return "\q"; }
  /* no */
  return a;
}

global late = 3;
function open(): void {
