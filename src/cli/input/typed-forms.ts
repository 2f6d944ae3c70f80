import { z } from 'zod';
import { formatPath, type FieldPath } from '../../spec/field-path.ts';
import { specSchema } from '../../spec/migration.ts';
import { schemaAt, type Schema } from '../../spec/schema-shape.ts';
import { isNull, type MapTree, type ScalarTree, type Tree } from './yaml-tree.ts';

/** Where reading a manifest reports what it notices. */
export interface Reporter {
  warn(line: number, text: string): void;
  refuse(line: number, text: string): void;
}

/** kubectl reads YAML 1.1, which has many more booleans than true and false. */
const KUBECTL_TRUE = /^(y|Y|yes|Yes|YES|on|On|ON)$/;
const KUBECTL_FALSE = /^(n|N|no|No|NO|off|Off|OFF)$/;

/** A value in the form that the schema wants, and how to write it if the API server would refuse it as it is. */
interface Reading {
  value: unknown;
  write?: string;
}

/**
 * The spec as plain data, with each value that has only one possible meaning put in the form that the schema wants.
 * All else is left for validation to report. `lines` has the line of every path.
 */
export function readTypedForms(tree: Tree, report: Reporter): { raw: unknown; lines: Map<string, number> } {
  const lines = new Map<string, number>();

  function read(node: Tree, schema: Schema | undefined, at: FieldPath): unknown {
    const path = formatPath(at);
    lines.set(path, node.line);
    if (node.kind === 'map') return readFields(node, schema, at);
    if (node.kind === 'list') return node.items.map((item, i) => read(item, schemaAt(schema, [i]), [...at, i]));

    if (schema instanceof z.ZodNumber && node.plain && /^0\d+$/.test(node.text)) {
      report.refuse(node.line, `${path}: starts with a zero, so kubectl may read it as octal. Remove the zero.`);
    }
    const { value, write } = readScalar(node, schema, at.at(-2) === 'hosts' || at.at(-1) === 'hosts');
    if (write) report.warn(node.line, `${path}: Kubernetes would refuse this form. Write ${write}.`);
    return value;
  }

  function readFields(node: MapTree, schema: Schema | undefined, at: FieldPath): unknown {
    const fields = [...node.fields].flatMap(([name, child]): [string, unknown][] => {
      const childSchema = schemaAt(schema, [name]);
      if (!childSchema || !isNull(child)) return [[name, read(child, childSchema, [...at, name])]];
      // The API server drops a null too. It deserves a word, since a bare `tls:` does not turn TLS on.
      const path = formatPath([...at, name]);
      lines.set(path, child.line);
      report.warn(child.line, `${path}: has no value, so it counts as not set.`);
      return [];
    });
    return Object.fromEntries(fields);
  }

  return { raw: read(tree, specSchema, ['spec']), lines };
}

/** Whether kubectl would send this to the API server as anything but text. */
export function needsQuotes({ value, plain, text }: ScalarTree): boolean {
  return typeof value !== 'string' || (plain && (KUBECTL_TRUE.test(text) || KUBECTL_FALSE.test(text)));
}

function readScalar(node: ScalarTree, schema: Schema | undefined, isHost: boolean): Reading {
  if (node.value === null) return node;
  if (schema instanceof z.ZodEnum) return readChoice(node, schema.options.map(String));
  if (schema instanceof z.ZodNumber) return readNumber(node);
  if (schema instanceof z.ZodBoolean) return readBoolean(node);
  if (schema instanceof z.ZodString) {
    return { value: isHost ? node.text.trim() : node.text, write: needsQuotes(node) ? 'it in quotes' : undefined };
  }
  if (schema instanceof z.ZodArray && schemaAt(schema, [0]) instanceof z.ZodString) {
    return { value: node.text.split(',').map((item) => item.trim()), write: 'it as a list, in [brackets]' };
  }
  return node;
}

function readChoice(node: ScalarTree, choices: string[]): Reading {
  const fold = (text: string) => text.replace(/[\s_-]/g, '').toLowerCase();
  const choice = choices.find((candidate) => fold(candidate) === fold(node.text));
  return choice === undefined || choice === node.value ? node : { value: choice, write: choice };
}

function readNumber(node: ScalarTree): Reading {
  // YAML 1.1 allows underscores between digits.
  const digits = node.text.trim().replace(/(?<=\d)_(?=\d)/g, '');
  if (typeof node.value !== 'string' || !/^-?\d+(\.\d+)?$/.test(digits)) return node;
  return { value: Number(digits), write: node.plain ? undefined : `${Number(digits)}, without quotes` };
}

function readBoolean(node: ScalarTree): Reading {
  if (typeof node.value !== 'string') return node;
  const word = node.text.trim().toLowerCase();
  const value = word === 'true' || KUBECTL_TRUE.test(word);
  if (!value && word !== 'false' && !KUBECTL_FALSE.test(word)) return node;
  return { value, write: needsQuotes(node) ? undefined : `${value ? 'true' : 'false'}, without quotes` };
}
