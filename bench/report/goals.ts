import { formatNumber } from './markdown.ts';

export interface Goal {
  what: string;
  measured: string;
  wanted: string;
  verdict: 'met' | '**missed**' | 'not measured';
}

function goal(what: string, value: number, unit: string, wanted: string, met: boolean): Goal {
  if (Number.isNaN(value)) return { what, measured: '', wanted, verdict: 'not measured' };
  return { what, measured: formatNumber(value) + unit, wanted, verdict: met ? 'met' : '**missed**' };
}

export function atLeast(what: string, value: number, bound: number, unit = '×'): Goal {
  return goal(what, value, unit, `${bound.toLocaleString('en-US')}${unit} or more`, value >= bound);
}

export function atMost(what: string, value: number, bound: number, unit = '×'): Goal {
  const wanted = Number.isNaN(bound)
    ? ''
    : `${bound.toLocaleString('en-US', { maximumFractionDigits: 2 })}${unit} or less`;
  return goal(what, Number.isNaN(bound) ? NaN : value, unit, wanted, value <= bound);
}
