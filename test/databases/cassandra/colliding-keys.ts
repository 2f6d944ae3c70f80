const wrap = (value: bigint) => BigInt.asUintN(64, value);
const rotateRight = (value: bigint, bits: bigint) => (value >> bits) | wrap(value << (64n - bits));
const unshift = (value: bigint) => value ^ (value >> 33n);

/** Division modulo 2^64 by an odd number, whose inverse Newton's method finds. */
function over(value: bigint, odd: bigint): bigint {
  let inverse = odd;
  for (let step = 0; step < 6; step++) inverse = wrap(inverse * (2n - odd * inverse));
  return wrap(value * inverse);
}

const unmix = (value: bigint) => unshift(over(unshift(over(unshift(value), 0xc4ceb9fe1a85ec53n)), 0xff51afd7ed558ccdn));

/** A 16-byte key with the given Murmur3 token, by running the hash backwards. Each variant is another key. */
export function keyWithToken(token: bigint, variant: number): Buffer {
  const [c1, c2] = [0x87c37b91114253d5n, 0x4cf5ad432745937fn];
  let low = unmix(wrap(token - BigInt(variant)));
  let high = wrap(unmix(BigInt(variant)) - low);
  low = wrap(low - high) ^ 16n;
  high ^= 16n;
  const second = rotateRight(wrap(over(high - 0x38495ab5n, 5n) - low), 31n);
  const first = rotateRight(over(low - 0x52dce729n, 5n), 27n);
  const key = Buffer.alloc(16);
  key.writeBigUInt64LE(over(rotateRight(over(first, c2), 31n), c1), 0);
  key.writeBigUInt64LE(over(rotateRight(over(second, c1), 33n), c2), 8);
  return key;
}
