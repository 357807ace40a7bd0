function missing(): byte;

function mian(): byte {
  return <unsafe byte>missing();
}

.export function entry(): byte { return missing(); }
