import { GatewayClient } from '../consumer/gateway-client.js';

/** How the commands that talk to a running gateway reach it. */
export interface Remote {
  url: string;
  token?: string;
}

export function clientOf({ url, token }: Remote): GatewayClient {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new Error('--url must start with http:// or https://');
  return new GatewayClient({ gatewayUrl: url, token });
}
