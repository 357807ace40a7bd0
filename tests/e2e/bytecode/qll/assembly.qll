function outside(): byte;
function main(): byte { return outside(); }
