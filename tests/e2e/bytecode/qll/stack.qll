function down(n: byte): byte { return 1 + down(n + 1); }
function main(): byte { return down(0); }
