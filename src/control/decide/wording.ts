import { formatCount } from '../../spec/units.ts';

const MAX_LISTED = 10;

/** Bounded, since it goes into status. */
export function listed(items: string[], separator = '; '): string {
  const more = items.length - MAX_LISTED;
  return [...items.slice(0, MAX_LISTED), ...(more > 0 ? [`and ${formatCount(more)} more`] : [])].join(separator);
}

/** As kubectl shows an age: 45s, 12m, 3h20m, 2d4h. */
export function duration(seconds: number): string {
  const minutes = Math.round(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (seconds < 90) return `${Math.ceil(seconds)}s`;
  if (minutes < 60) return `${minutes}m`;
  return hours < 48 ? `${hours}h${minutes % 60}m` : `${Math.floor(hours / 24)}d${hours % 24}h`;
}
