import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import type { Section } from '../section.ts';
import { drawChart } from './chart.ts';
import { fillMarkers, markdownTable } from './markdown.ts';
import { readResults, type Result, type Results } from './results.ts';
import { costTable, scenarioTable } from './sizing.ts';

const docs = join(import.meta.dirname, '../../docs');

export function renderSection(section: Section, { samples, measuredAt, commit, hardware }: Result): string {
  const { table, goals } = section.report(samples);
  const rounds = Math.min(...Object.values(samples).map(({ length }) => length));
  const goalRows = goals.map(({ what, measured, wanted, verdict }) => [what, measured, wanted, verdict]);
  return [
    markdownTable(table),
    ...(goals.length > 0 ? [markdownTable([['', 'Measured', 'Goal', ''], ...goalRows])] : []),
    `${rounds} round${rounds === 1 ? '' : 's'} on ${hardware.cores} cores, ${measuredAt.slice(0, 10)}, commit ${commit}.`,
  ].join('\n\n');
}

/** Writes the pages of docs/ to `directory`, with the figures and the chart of the results that lie there. */
export async function writePages(directory: string, sections: Section[]): Promise<void> {
  const results = readResults(directory);
  const blocks = new Map([
    ['hardware', hardwareOf(results)],
    ['costs', costTable(results)],
    ['scenarios', scenarioTable(results)],
    ...sections.map((section) => {
      const result = results[section.id];
      return [section.id, result && renderSection(section, result)] as const;
    }),
  ]);
  const write = async (name: string, content: string) => {
    const filepath = join(docs, name);
    writeFileSync(join(directory, name), await format(content, { ...(await resolveConfig(filepath)), filepath }));
  };

  mkdirSync(directory, { recursive: true });
  for (const name of ['performance.md', 'sizing.md']) {
    const page = readFileSync(join(docs, name), 'utf8');
    await write(
      name,
      fillMarkers(page, (marker) => blocks.get(marker) ?? 'Not measured.'),
    );
  }
  await write('performance.json', JSON.stringify(readResults(directory), null, 2));
  writeFileSync(join(directory, 'performance.svg'), drawChart(results));
}

function hardwareOf(results: Results): string | undefined {
  const machines = Object.values(results).map((result) => {
    const { cores, processor, memoryGB, node, postgres } = result!.hardware;
    return `${cores} cores (${processor}) and ${memoryGB} GB, with Node ${node} and PostgreSQL ${postgres}.`;
  });
  return [...new Set(machines)].join('\n\n') || undefined;
}
