import { z } from 'zod';
import { issueOf } from '../../fhir/issue.js';
import { audit } from './audit.js';
import { json, Refusal, type Endpoint } from '../endpoint.js';
import type { Services } from '../services.js';

const reloadView = z.object({
  file: z.string(),
  channels: z.array(z.string()),
  needsRestart: z.array(z.string()).describe('The changed keys that keep their old values until a restart'),
});

export type ReloadView = z.output<typeof reloadView>;

export function reloadRoute(services: Services): Endpoint {
  return {
    method: 'post',
    path: '/api/reload',
    summary: "Loads this gateway's configuration, packages and certificates again",
    rights: ['operate'],
    responses: {
      200: ['The new configuration is in force', reloadView],
      422: 'The configuration has a mistake, and the old one stays in force',
    },
    handle: async (context) => {
      await audit(services, context, 'reload', 'configuration');
      const result = await services.reload();
      if (result.kind === 'refused')
        return new Refusal(
          422,
          result.mistakes.map((mistake) => issueOf('bad-request', mistake)),
        );
      const { file, channels, needsRestart } = result;
      return json({ file, channels, needsRestart } satisfies ReloadView);
    },
  };
}
