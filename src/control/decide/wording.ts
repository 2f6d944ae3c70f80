const MAX_LISTED = 10;

/** "1,234", or with a noun "1 row" and "1,234 rows". */
export function counted(count: number, noun?: string): string {
  // Not toLocaleString: loading its tables costs the process 10 MB.
  const digits = String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
  return noun === undefined ? digits : `${digits} ${noun}${count === 1 ? '' : 's'}`;
}

/** Bounded, since it goes into status. */
export function listed(items: string[], separator = '; '): string {
  const more = items.length - MAX_LISTED;
  return [...items.slice(0, MAX_LISTED), ...(more > 0 ? [`and ${counted(more)} more`] : [])].join(separator);
}

/** As kubectl shows an age: 45s, 12m, 3h20m, 2d4h. */
export function duration(seconds: number): string {
  const minutes = Math.round(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (seconds < 90) return `${Math.ceil(seconds)}s`;
  if (minutes < 60) return `${minutes}m`;
  return hours < 48 ? `${hours}h${minutes % 60}m` : `${Math.floor(hours / 24)}d${hours % 24}h`;
}
