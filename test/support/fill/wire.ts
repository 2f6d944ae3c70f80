// Values in the bytes of the CQL protocol, which the driver passes through several times faster than it encodes.

function int(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeInt32BE(value);
  return bytes;
}

/** Also a timestamp, in milliseconds, and a time, in nanoseconds. */
export function bigint(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigInt64BE(BigInt(value));
  return bytes;
}

export function decimal(unscaled: number, scale: number): Buffer {
  const length = Math.ceil((33 - Math.clz32(unscaled < 0 ? ~unscaled : unscaled)) / 8);
  const bytes = Buffer.allocUnsafe(4 + length);
  bytes.writeInt32BE(scale);
  bytes.writeIntBE(unscaled, 4, length);
  return bytes;
}

export function date(epochMs: number): Buffer {
  return int((Math.floor(epochMs / 86_400_000) + 2 ** 31) | 0);
}
