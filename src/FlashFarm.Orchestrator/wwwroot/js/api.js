const tokenKey = 'flashfarm-token';

/** The token lasts as long as the tab, and is never a cookie that another site's page could ride on. */
export const token = {
  get: () => sessionStorage.getItem(tokenKey),
  set: secret => sessionStorage.setItem(tokenKey, secret),
  clear: () => sessionStorage.removeItem(tokenKey),
};

export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function call(method, path, body, patienceSeconds = 20) {
  const headers = { 'Content-Type': 'application/json' };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  const signal = AbortSignal.timeout(patienceSeconds * 1000);
  const unreachable = () => {
    throw new ApiError(0, 'The farm is not answering. Check that it is running (flashfarm up).');
  };
  const response = await fetch(`v1/${path}`, { method, headers, body: body && JSON.stringify(body), signal }).catch(unreachable);
  if (response.ok) return response.json().catch(unreachable);
  const refusal = await response.json().catch(() => ({}));
  throw new ApiError(response.status, refusal.message ?? `The farm answered with HTTP status ${response.status}.`);
}

const chipPath = name => `chips/${encodeURIComponent(name)}`;

export const api = {
  status: () => call('GET', 'status'),
  parts: async () => (await call('GET', 'parts')).parts,
  profiles: async () => (await call('GET', 'profiles')).profiles,
  chips: async () => (await call('GET', 'chips')).chips,
  chip: async name => (await call('GET', chipPath(name))).chip,
  create: async (name, spec) => (await call('POST', 'chips', { name, spec, wait: '20s' }, 90)).chip,
  delete: name => call('DELETE', chipPath(name)),
  snapshot: (chip, name) => call('POST', 'snapshots', { chip, name }, 600),
  lab: (name, method, request = {}) => call('POST', `${chipPath(name)}/${method}`, request),
};
