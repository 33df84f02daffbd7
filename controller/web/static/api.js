// Requests to the daemon's JSON API.

const PATIENCE_MS = 6000;

export class Refused extends Error {
  constructor({ reason, text }) {
    super(text);
    this.reason = reason;
  }
}

export function address(path, query = []) {
  // A driver's link carries its key, which every request from that page must repeat.
  const key = new URLSearchParams(location.search).get("key");
  const asked = new URLSearchParams(query);
  if (key !== null) asked.set("key", key);
  return `${location.origin}/api/v1/${path}${String(asked) && `?${asked}`}`;
}

export const aboutVehicle = (vehicle, part) => `vehicles/${encodeURIComponent(vehicle)}/${part}`;

export const ask = (path, query) => request(address(path, query));

export const send = (path, body) =>
  request(address(path), { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) });

async function request(url, options) {
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), PATIENCE_MS);
  try {
    const response = await fetch(url, { signal: giveUp.signal, ...options });
    const answer = await response.json();
    if (!response.ok) throw new Refused(answer);
    return answer;
  } finally {
    clearTimeout(timer);
  }
}
