import { GatewayClient } from '../consumer/http/gateway-client.js';

/** How the commands that talk to a running gateway reach it. */
export interface Remote {
  url: string;
  token?: string;
}

// As long as fetch itself waits for an answer to begin.
const LONG_JOB_MS = 300_000;

/** Refuses what fetch would refuse, because its errors quote the password or the token. */
export function checkRemote({ url, token }: Remote): void {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new Error('--url must start with http:// or https://');
  const { username, password } = new URL(url);
  if (username !== '' || password !== '')
    throw new Error('--url must have no user or password; give an API key or token in GATEWAY_TOKEN');
  if (/[^ -~]/.test(token?.trimEnd() ?? ''))
    throw new Error('--token or GATEWAY_TOKEN must be one line of printable ASCII');
}

/** Posts options as JSON, and gives the JSON that is answered. */
export async function postJson<Answer>(remote: Remote, path: string, options: object): Promise<Answer> {
  const call = {
    method: 'POST',
    body: JSON.stringify(options),
    headers: { 'content-type': 'application/json' },
  } as const;
  return JSON.parse(await clientOf(remote).call(path, { ...call, timeoutMs: LONG_JOB_MS })) as Answer;
}

export function clientOf(remote: Remote): GatewayClient {
  checkRemote(remote);
  return new GatewayClient({ gatewayUrl: remote.url, token: remote.token });
}
