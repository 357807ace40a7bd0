// However few its passes, a poll stays a loop that loads in each of them.
function main(): byte {
  for (var tries = 0; tries < 4; tries = tries + 1) {
    if (*<unsafe * byte>0x301 != 0) { return 1; }
  }
  return 0;
}
