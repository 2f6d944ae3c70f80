import { Random } from '../support/fill/random.ts';

/** Every choice of one simulation. */
export class Dice extends Random {
  between(least: number, most: number): number {
    return least + this.below(most - least + 1);
  }

  oneIn(times: number): boolean {
    return this.below(times) === 0;
  }

  /** Its text sorts as PostgreSQL sorts the uuid. */
  id(): string {
    return `00000000-0000-4000-8000-${this.bytes(6).toString('hex')}`;
  }
}
