import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { message, numbered } from './messages.js';

/** A message about the patients with these numbers. */
export const about = (numbers, options = {}) =>
  message({ focus: [numbers].flat().map((value) => numbered(value)), ...options });

/** One that is rejected until the rule `binding-required` is waived. */
export const miscoded = (value, options = {}) => message({ focus: [numbered(value, { gender: 'F' })], ...options });

export const search = async ({ post }, terms) => (await post('/api/messages/search', terms)).json;
export const idsFor = async (own, patient) => (await search(own, { patient, limit: 500 })).messages.map(({ id }) => id);

export async function reconfigure({ file, reload }, config) {
  writeFileSync(file, stringify(config));
  expect(await reload()).toMatchObject({ kind: 'reloaded' });
}

/** Takes and acknowledges all that a queue holds. */
export async function drain({ receive, post }, queue = 'q') {
  const all = [];
  for (let batch; (batch = await receive(queue)).length > 0; all.push(...batch))
    for (const { id } of batch) await post(`/api/deliveries/${id}/ack`);
  return all;
}
