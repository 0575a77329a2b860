import { GatewayClient } from '../consumer/gateway-client.js';

/** How the commands that talk to a running gateway reach it. */
export interface Remote {
  url: string;
  token?: string;
}

/** Refuses what fetch would refuse, because its errors quote the password or the token. */
export function checkRemote({ url, token }: Remote): void {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new Error('--url must start with http:// or https://');
  const { username, password } = new URL(url);
  if (username !== '' || password !== '')
    throw new Error('--url must have no user or password; give an API key or token in GATEWAY_TOKEN');
  if (/[^ -~]/.test(token?.trimEnd() ?? ''))
    throw new Error('--token or GATEWAY_TOKEN must be one line of printable ASCII');
}

export function clientOf(remote: Remote): GatewayClient {
  checkRemote(remote);
  return new GatewayClient({ gatewayUrl: remote.url, token: remote.token });
}
