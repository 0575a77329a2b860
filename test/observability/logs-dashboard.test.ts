// A collector adds labels of its own, and `| json` never replaces one. For example, Loki's Docker driver sets `source`
// to `stdout`, and the sender is then in `source_extracted`. So the dashboard uses only labels that it names itself.
import { readFileSync } from 'node:fs';
import { packagePath } from '../../src/own-package.js';

const { panels } = JSON.parse(readFileSync(packagePath('config/monitoring/grafana-logs.json'), 'utf8'));
const targets = panels.flatMap(({ title, targets }) => targets.map((target) => ({ title, ...target })));

const GROUPED_FILTERED_OR_SHOWN = /by \(([^)]*)\)|\| (\w+) ?[=!<>]|unwrap (\w+)|\{\{(\w+)\}\}/g;

test.each(targets)('the panel "$title" uses no label that a collector could hide', ({ expr, legendFormat = '' }) => {
  const [, parameters = ''] = /\| json ([^|]*)/.exec(expr) ?? [];
  const fieldOfLabel = new Map([...parameters.matchAll(/(\w+)="(\w+)"/g)].map(([, label, field]) => [label, field]));
  const used = [...`${expr} ${legendFormat}`.matchAll(GROUPED_FILTERED_OR_SHOWN)].flatMap(([, ...groups]) =>
    groups.find((group) => group !== undefined).split(', '),
  );
  expect(used).toEqual(used.map((label) => `log_${fieldOfLabel.get(label)}`));
});
