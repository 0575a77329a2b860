// The key goes in a header and never in a cookie, so that no other site can make the browser send it.
const KEY = 'fhir-gateway-key';

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function hasKey(): boolean {
  return sessionStorage.getItem(KEY) !== null;
}

export function setKey(key: string | undefined): void {
  if (key === undefined) sessionStorage.removeItem(KEY);
  else sessionStorage.setItem(KEY, key);
}

export async function request(
  path: string,
  method = 'GET',
  body?: BodyInit,
  contentType = 'application/json',
): Promise<Response> {
  const key = sessionStorage.getItem(KEY);
  const headers = {
    ...(key !== null && { authorization: `Bearer ${encodeURI(key)}` }),
    ...(body !== undefined && { 'content-type': contentType }),
  };
  const response = await fetch(`api/${path}`, { method, headers, body }).catch(() => {
    throw new ApiError(0, 'The gateway does not answer.');
  });
  if (response.ok) return response;
  const outcome = (await response.json().catch(() => ({}))) as { issue?: { diagnostics?: string }[] };
  throw new ApiError(response.status, outcome.issue?.[0]?.diagnostics ?? `The gateway answered ${response.status}.`);
}

export async function get<Result>(path: string, query = new URLSearchParams()): Promise<Result> {
  return (await request(`${path}?${query.toString()}`)).json() as Promise<Result>;
}

export async function post<Result>(path: string, body: object = {}): Promise<Result> {
  return (await request(path, 'POST', JSON.stringify(body))).json() as Promise<Result>;
}
