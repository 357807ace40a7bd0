// Both commands are stored, the status is read on every pass, and the data only afterwards.
function main(): byte {
  var port = <unsafe * byte>0x403;
  *port = 2;
  *port = 2;
  while (*port == 3) {}
  return port[unsafe 3];
}
