import type { Samples } from '../section.ts';
import { median, valuesOf, type Figure } from './statistics.ts';

/** Three digits, which is more than two runs agree on. */
export function formatNumber(value: number): string {
  return Number.isFinite(value) ? value.toLocaleString('en-US', { maximumSignificantDigits: 3 }) : '';
}

/** The median, and the least and the greatest where they differ. */
export function formatSpread(values: number[]): string {
  const [middle, least, greatest] = [median(values), Math.min(...values), Math.max(...values)].map(formatNumber);
  return least === greatest ? middle! : `${middle} (${least}–${greatest})`;
}

/** A row for each variant, and a column for each figure. */
export function tableOfSamples(samples: Samples, columns: Record<string, Figure>): string[][] {
  const cells = (variant: string) =>
    Object.values(columns).map((figure) => formatSpread(valuesOf(samples[variant], figure)));
  return [['', ...Object.keys(columns)], ...Object.keys(samples).map((variant) => [variant, ...cells(variant)])];
}

export function markdownTable(rows: string[][]): string {
  const widths = rows[0]!.map((_, column) => Math.max(3, ...rows.map((row) => row[column]!.length)));
  const line = (cells: string[]) => `| ${cells.map((cell, column) => cell.padEnd(widths[column]!)).join(' | ')} |`;
  return [rows[0]!, widths.map((width) => '-'.repeat(width)), ...rows.slice(1)].map(line).join('\n');
}

/** Replaces what stands between `<!-- bench:NAME -->` and `<!-- /bench -->`. */
export function fillMarkers(page: string, contentOf: (name: string) => string): string {
  const marked = /<!-- bench:(\S+) -->[^]*?<!-- \/bench -->/g;
  return page.replace(marked, (_, name: string) => `<!-- bench:${name} -->\n\n${contentOf(name)}\n\n<!-- /bench -->`);
}
