// Shows that each published invariant is enforced or named in `defects`, and that the shortcuts (what follows from the
// children present, and the compiled subset) give the library's answer on real files.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { StructureDefinition } from 'fhir/r5.js';
import { CORE_URL, FHIR_VERSIONS, parseFhirVersion } from '../src/fhir/versions.js';
import { fhirPathHostOf } from '../src/validation/checks/fhirpath-host.js';
import { IssueList } from '../src/validation/context/issue-list.js';
import { RuleBook } from '../src/validation/context/rule-book.js';
import { ValidationContext } from '../src/validation/context/validation-context.js';
import { DefinitionPack } from '../src/validation/definitions/definition-pack.js';
import type { Subject } from '../src/validation/fhirpath/host.js';
import type { Evaluation } from '../src/validation/fhirpath/library.js';
import type { Defect } from '../src/validation/guide-defects.js';
import { ElementNode, expressionOf } from '../src/validation/instance/element-node.js';
import { readPackages, Validator } from '../src/validation/validator.js';

interface Case {
  file: string;
  fhirVersion: string;
  supporting: string[];
  profile: string | null;
}

const MAX_PACKAGE_BYTES = 2 ** 30;
const PREDICTIONS: Partial<Record<string, string>> = { true: '[true]', false: '[false]', empty: '[]' };

const enforced = new Set<string>();
const named = new Set<string>();
const faults = new Set<string>();
const count = { files: 0, subset: 0, presence: 0, notEvaluated: 0 };

function checkPublished(book: RuleBook, defects: readonly Defect[], definition: StructureDefinition | undefined): void {
  for (const { constraint = [] } of definition?.differential?.element ?? definition?.snapshot?.element ?? []) {
    for (const { key, expression = '' } of constraint) {
      const problem = book.fhirPath.problemWith(expression);
      if (problem === undefined) enforced.add(`${key} ${expression}`);
      else if (defects.some(({ message }) => message.includes(`invariant ${key} `))) named.add(`${key}: ${problem}`);
      else faults.add(`${key} of ${definition?.url ?? ''} is neither enforced nor named: ${problem}`);
    }
  }
}

function shown(evaluation: Evaluation | undefined): string | undefined {
  const items = evaluation?.items.map((item) => {
    if (!(item instanceof ElementNode)) return item;
    return item.type.kind === 'primitive' ? item.value : expressionOf(item);
  });
  return items && JSON.stringify(items);
}

function compare({ book, fhirPathHost: host }: ValidationContext, subject: Subject, expression: string): void {
  const { node } = subject;
  const has = (name: string): boolean | undefined =>
    node.type.elements.has(name) ? host.children(node, name).length > 0 : undefined;
  const answers = {
    subset: shown(book.fhirPath.bySubset(host, subject, expression)),
    presence: PREDICTIONS[book.fhirPath.fromPresence(expression, has)],
  };
  const reference = shown(book.fhirPath.byLibrary(host, subject, expression));
  // The library evaluates both sides of `or`, and can fail on a side that the shortcuts rightly leave alone.
  if (reference === undefined) count.notEvaluated++;
  for (const shortcut of ['subset', 'presence'] as const) {
    if (reference === undefined || answers[shortcut] === undefined) continue;
    count[shortcut]++;
    if (answers[shortcut] !== reference) faults.add(`The ${shortcut} and the library differ on ${expression}`);
  }
}

/** Compares on the invariants of the base types, and on each one of a profile that validation evaluates. */
function checkFile(book: RuleBook, validator: Validator, path: string): void {
  const input = readFileSync(path);
  const { document } = validator.read(input);
  if (document === undefined) return;
  count.files++;
  const { fhirPath } = book;
  const evaluate = fhirPath.test.bind(fhirPath);
  const asked: [Subject, string][] = [];
  fhirPath.test = (host, subject, expression): ReturnType<typeof evaluate> => {
    asked.push([subject, expression]);
    return evaluate(host, subject, expression);
  };
  validator.validate(input, { strict: true });
  Reflect.deleteProperty(fhirPath, 'test');
  let root = asked[0]?.[0].node;
  while (root?.parent !== undefined) root = root.parent;
  const context = new ValidationContext(book, document, false, new IssueList({}), fhirPathHostOf);
  const visit = (node: ElementNode): void => {
    for (const { expression } of node.type.invariants) asked.push([{ node, owner: node }, expression]);
    for (const name of node.type.elements.keys()) context.children(node, name).forEach(visit);
  };
  if (root !== undefined) visit(root);
  const once = new Map(asked.map((pair) => [`${expressionOf(pair[0].node)} ${pair[1]}`, pair]));
  for (const [subject, expression] of once.values()) compare(context, subject, expression);
}

async function checkFolder(folder: string): Promise<void> {
  const pathOf = (file: string): string => join(folder, 'files', file);
  const cases = JSON.parse(readFileSync(join(folder, 'cases.json'), 'utf8')) as Case[];
  const keyOf = ({ fhirVersion, supporting, profile }: Case): string => [fhirVersion, ...supporting, profile].join();
  for (const [key, { fhirVersion, supporting, profile }] of new Map(cases.map((one) => [keyOf(one), one]))) {
    const version = parseFhirVersion(fhirVersion);
    if (version === undefined) throw new Error(`FHIR ${fhirVersion} in ${folder} is not supported`);
    const sources = [...supporting, ...(profile === null ? [] : [profile])].map((file) => ({ path: pathOf(file) }));
    const packages = await readPackages(version, sources, MAX_PACKAGE_BYTES);
    const book = new RuleBook(version, new DefinitionPack(version), packages);
    const validator = new Validator(book);
    const { defects } = validator;
    for (const definition of packages.flatMap(({ definitions }) => definitions))
      if (definition.resourceType === 'StructureDefinition') checkPublished(book, defects, definition);
    for (const { file } of cases.filter((one) => keyOf(one) === key)) checkFile(book, validator, pathOf(file));
  }
}

for (const version of FHIR_VERSIONS) {
  const pack = new DefinitionPack(version);
  const book = new RuleBook(version, pack, []);
  for (const name of pack.typeNames) checkPublished(book, [], pack.read('StructureDefinition', CORE_URL + name));
}
for (const folder of process.argv.slice(2)) await checkFolder(folder);

for (const line of [...named, ...faults]) console.log(line);
console.log(`
Invariants enforced:                 ${enforced.size}
Invariants named in defects:         ${named.size}
Files:                               ${count.files}
Answers of the subset compared:      ${count.subset}
Answers from presence compared:      ${count.presence}
Evaluations the library cannot make: ${count.notEvaluated}
Faults:                              ${faults.size}`);
process.exitCode = faults.size === 0 ? 0 : 1;
