// Requests to the daemon's JSON API.

const PATIENCE_MS = 6000;

export class Refused extends Error {}

export function address(path) {
  // A driver's link carries its key, which every request from that page must repeat.
  const key = new URLSearchParams(location.search).get("key");
  return `${location.origin}/api/v1/${path}${key === null ? "" : `?key=${encodeURIComponent(key)}`}`;
}

export const aboutVehicle = (vehicle, part) => `vehicles/${encodeURIComponent(vehicle)}/${part}`;

export async function ask(path, body) {
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), PATIENCE_MS);
  const post = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  try {
    const response = await fetch(address(path), { signal: giveUp.signal, ...(body && post) });
    const answer = await response.json();
    if (!response.ok) throw new Refused(answer.text);
    return answer;
  } finally {
    clearTimeout(timer);
  }
}
