import { createCipheriv, createHash, type Cipheriv } from 'node:crypto';

const words = (
  'amber basket cable denim espresso fjord garden harbour indigo juniper kettle lantern meadow nickel orchard pepper ' +
  'quartz ribbon saddle timber umbrella velvet walnut yarn zinc café Zürich 東京 "quoted" o\'clock back\\slash'
).split(' ');

/** Repeatable random values: the same seed gives the same ones on every machine. */
export class Random {
  readonly #stream: Cipheriv;
  #pool = Buffer.alloc(0);
  #offset = 0;

  constructor(seed: number | string) {
    const key = createHash('sha256').update(String(seed)).digest();
    this.#stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  }

  bytes(length: number): Buffer {
    const start = this.#take(length);
    return this.#pool.subarray(start, start + length);
  }

  /** A whole number from 0 to `bound` - 1, for bounds up to 2^48. */
  below(bound: number): number {
    const start = this.#take(6);
    return this.#pool.readUIntBE(start, 6) % bound;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)]!;
  }

  words(count: number): string {
    return Array.from({ length: count }, () => this.pick(words)).join(' ');
  }

  /** The bytes of a UUID; version 1 suits a timeuuid column. */
  uuid(version: 1 | 4 = 4): Buffer {
    const bytes = this.bytes(16);
    bytes[6] = (bytes[6]! & 0x0f) | (version << 4);
    bytes[8] = (bytes[8]! & 0x3f) | 0x80;
    return bytes;
  }

  #take(length: number): number {
    if (this.#offset + length > this.#pool.length) {
      this.#pool = this.#stream.update(Buffer.alloc(Math.max(length, 65_536)));
      this.#offset = 0;
    }
    this.#offset += length;
    return this.#offset - length;
  }
}
