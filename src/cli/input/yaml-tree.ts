import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type Pair } from 'yaml';
import { refusal, type Remark } from './remarks.ts';
import { syntaxCause } from './yaml-syntax.ts';

/** A YAML value with its line, and with aliases and merges resolved. A field's line is that of its name. */
export type Tree = MapTree | ScalarTree | { kind: 'list'; line: number; items: Tree[] };

export interface MapTree {
  kind: 'map';
  line: number;
  fields: Map<string, Tree>;
}

export interface ScalarTree {
  kind: 'scalar';
  line: number;
  /** As it was typed: the password 007 is not the number 7. */
  text: string;
  value: unknown;
  /** Written without quotes, so that a reader may take it for a number or a boolean. */
  plain: boolean;
}

/** Aliases of aliases can make a small file stand for billions of values. */
const MAX_VALUES = 1_000_000;

/** The documents of a YAML or JSON text. Throws if it cannot be read, and never quotes a value. */
export function parseDocuments(text: string, file: string): Tree[] {
  const lines = text.split('\n');
  const pasted = lines.findIndex((line) => /^ *\u00A0/.test(line));
  if (pasted >= 0) {
    const cause = 'This line is indented with no-break spaces, as in text copied from a web page. Use plain spaces.';
    throw refusal([{ file, line: pasted + 1, text: cause }]);
  }

  const lineCounter = new LineCounter();
  const lineAt = (offset: number) => lineCounter.linePos(offset).line;
  const documents = parseAllDocuments(text, { lineCounter, uniqueKeys: false, prettyErrors: false });
  const problems: Remark[] = [];
  const trees = documents.flatMap((document) => {
    // The parser only warns of an unknown tag, and would read the password `!abc` as empty.
    const errors = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
    // What follows the first error is mostly its echo.
    const first = errors.find(({ code }) => code === 'TAB_AS_INDENT') ?? errors[0];
    if (first) {
      const line = lineAt(first.pos[0]);
      problems.push({ file, line, text: syntaxCause(first.code, lines[line - 1] ?? '') });
      return [];
    }
    const builder = new TreeBuilder(lineAt, (line, cause) => problems.push({ file, line, text: cause }));
    return builder.build(document.contents, lineAt(document.contents?.range[0] ?? 0));
  });
  if (problems.length > 0) throw refusal(problems);
  return trees;
}

export function treeAt(tree: Tree | undefined, ...names: string[]): Tree | undefined {
  return names.reduce((parent, name) => (parent?.kind === 'map' ? parent.fields.get(name) : undefined), tree);
}

export function textAt(tree: Tree | undefined, ...names: string[]): string | undefined {
  const found = treeAt(tree, ...names);
  return found?.kind === 'scalar' && found.value !== null ? found.text : undefined;
}

export function isNull(tree: Tree): boolean {
  return tree.kind === 'scalar' && tree.value === null;
}

class TreeBuilder {
  readonly #lineAt: (offset: number) => number;
  readonly #refuse: (line: number, cause: string) => void;
  readonly #anchors = new Map<string, { tree: Tree; values: number }>();
  #values = 0;

  constructor(lineAt: (offset: number) => number, refuse: (line: number, cause: string) => void) {
    this.#lineAt = lineAt;
    this.#refuse = refuse;
  }

  build(node: unknown, line: number): Tree {
    if (isAlias(node)) return this.#alias(node.source, line);
    const before = this.#values++;
    const tree = this.#value(node, line);
    if (isNode(node) && node.anchor) this.#anchors.set(node.anchor, { tree, values: this.#values - before });
    return tree;
  }

  #value(node: unknown, line: number): Tree {
    if (isMap(node)) return { kind: 'map', line, fields: this.#fields(node.items, line) };
    if (isSeq(node)) {
      return { kind: 'list', line, items: node.items.map((item) => this.build(item, this.#lineOf(item, line))) };
    }
    if (!isScalar(node)) return empty(line);
    const plain = node.type === 'PLAIN' && node.tag === undefined;
    return { kind: 'scalar', line, text: node.source ?? '', value: node.value, plain };
  }

  #fields(pairs: Pair[], mapLine: number): Map<string, Tree> {
    const own = new Map<string, Tree>();
    const merged: [string, Tree][] = [];
    for (const pair of pairs) {
      const line = this.#lineOf(pair.key, mapLine);
      const key = this.build(pair.key, line);
      const value = this.build(pair.value, line);
      if (key.kind !== 'scalar') {
        this.#refuse(line, 'Brackets stand where a name belongs. Render a template first, or put the value in quotes.');
      } else if (key.plain && key.text === '<<') {
        // The first of several merged maps wins, and a field of the map's own wins over all of them.
        for (const base of value.kind === 'list' ? value.items : [value]) merged.unshift(...this.#mergeable(base));
      } else if (own.has(key.text)) {
        const remedy = ['apiVersion', 'kind'].includes(key.text) ? 'Put a line of --- between documents.' : 'Keep one.';
        this.#refuse(
          line,
          `"${key.text}" is set twice, here and on line ${own.get(key.text)?.line ?? line}. ${remedy}`,
        );
      } else {
        own.set(key.text, value);
      }
    }
    return new Map([...merged, ...own]);
  }

  #mergeable(base: Tree): Map<string, Tree> {
    if (base.kind === 'map') return base.fields;
    this.#refuse(base.line, 'Only a map of fields can be merged with <<.');
    return new Map();
  }

  #alias(name: string, line: number): Tree {
    const anchor = this.#anchors.get(name);
    if (anchor === undefined) {
      this.#refuse(
        line,
        'A leading * refers to an anchor, and this document has none by that name above. If it is part of a value, put the value in quotes.',
      );
      return empty(line);
    }
    if (this.#values + anchor.values > MAX_VALUES) {
      this.#refuse(line, `The aliases expand to more than ${MAX_VALUES} values.`);
      return empty(line);
    }
    this.#values += anchor.values;
    return { ...anchor.tree, line };
  }

  #lineOf(node: unknown, fallback: number): number {
    return isNode(node) && node.range ? this.#lineAt(node.range[0]) : fallback;
  }
}

function empty(line: number): Tree {
  return { kind: 'scalar', line, text: '', value: null, plain: true };
}
