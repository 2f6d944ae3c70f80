import type { WorkersSpec } from '../../spec/workers.ts';
import { amountsOf, minus, plus, timesFitting, type Amounts } from './amounts.ts';

/** The schema's own limit on `workers.max`. It ends the dealing of workers that request nothing. */
const MOST_WORKERS = 1000;

/** A Migration that competes for room. */
export interface Claimant {
  uid: string;
  namespace: string;
  workers: WorkersSpec;
  /** The most workers that it has a use for. */
  wants: number;
}

/** Room that is used as a whole: a node, or a namespace's quotas. */
export interface Pool {
  free: Amounts;
  /** The workers in it, by their Migration's uid. */
  occupants: { uid: string; amounts: Amounts }[];
  /** What one more worker of that Migration takes from it. Nothing if it cannot go there. */
  need(claimant: Claimant): Amounts | undefined;
}

export interface Share {
  /** What it has, and what fits beside all that runs now. */
  possible: number;
  /** What it would have if all the workers' room were dealt out anew, one to each Migration in turn. */
  fair: number;
}

/** The odd workers go to claimants that have one already, so that none is stopped for a turn, then to the earliest. */
export function shareOf(uid: string, claimants: Claimant[], pools: Pool[]): Share {
  const own = claimants.find((claimant) => claimant.uid === uid);
  let possible = 0;
  // Workers on a node that has since been cordoned may stay, although their room cannot be dealt out.
  let staying = 0;
  for (const pool of pools) {
    const need = own && pool.need(own);
    const present = pool.occupants.filter((occupant) => occupant.uid === uid).length;
    if (need) possible += present + timesFitting(need, pool.free);
    else staying += present;
  }
  const fair = deal(claimants, pools).get(uid) ?? 0;
  return { possible: staying + Math.min(possible, MOST_WORKERS), fair: staying + fair };
}

function deal(claimants: Claimant[], pools: Pool[]): Map<string, number> {
  const dealt = new Map(claimants.map(({ uid }) => [uid, 0]));
  const rooms = pools.map((pool) => {
    const returned = pool.occupants.filter(({ uid }) => dealt.has(uid)).map(({ amounts }) => amounts);
    return { pool, free: returned.reduce(plus, pool.free) };
  });

  const seated = new Set(pools.flatMap(({ occupants }) => occupants.map(({ uid }) => uid)));
  const inTurn = claimants.toSorted((a, b) => Number(seated.has(b.uid)) - Number(seated.has(a.uid)));
  // Room only shrinks, so a pool that once had none for a claimant is not tried again.
  let hands = inTurn.map((claimant) => ({ claimant, untried: rooms.slice() }));
  for (let round = 1; round <= MOST_WORKERS && hands.length > 0; round++) {
    hands = hands.filter(({ claimant, untried }) => {
      if (round > claimant.wants) return false;
      for (let room = untried.at(-1); room; untried.pop(), room = untried.at(-1)) {
        const need = room.pool.need(claimant);
        if (!need || timesFitting(need, room.free) === 0) continue;
        room.free = minus(room.free, need);
        dealt.set(claimant.uid, round);
        return true;
      }
      return false;
    });
  }
  return dealt;
}

/** Kubernetes takes a limit for the request where none is given. */
export function workerRequests({ resources }: WorkersSpec): Amounts {
  return amountsOf({ ...resources.limits, ...resources.requests });
}
