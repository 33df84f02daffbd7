// Requests to the daemon's JSON API.

import { DOUBLE_TAP_MS } from "./dom.js";

const PATIENCE_MS = 6000;
// Any later, the same order is meant anew: somebody else may have undone it meanwhile.
export const RETRY_MS = 60_000;

const lastSent = new Map();

export class Refused extends Error {
  constructor({ reason, text }, status) {
    super(text);
    this.reason = reason;
    this.status = status;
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

// Every button sends through here, so that nothing is carried out twice. The same request again is
// a double tap while the first is under way or just answered, and shares its answer. After one
// that got no answer it is a retry, and has the same key, which the daemon acts on only once.
// A failure has that `key`, for a retry that may come after other requests.
export function send(path, body, key = null) {
  const text = JSON.stringify(body);
  const last = lastSent.get(path);
  const repeats = last?.text === text && performance.now() < last.until;
  if (repeats && last.answer) return last.answer;
  const sent = { text, key: key ?? (repeats ? last.key : newKey()), until: Infinity, answer: null };
  lastSent.set(path, sent);
  const headers = { "content-type": "application/json", "idempotency-key": sent.key };
  sent.answer = request(address(path), { method: "POST", headers, body: text });
  sent.answer.then(
    () => Object.assign(sent, { until: performance.now() + DOUBLE_TAP_MS }),
    (error) => {
      error.key = sent.key;
      Object.assign(sent, { answer: null, until: performance.now() + (isFinal(error) ? 0 : RETRY_MS) });
    },
  );
  return sent.answer;
}

// Otherwise the request may or may not have been carried out, and is worth sending again.
export const isFinal = (error) => error instanceof Refused && error.status < 500;

// crypto.randomUUID is only for pages that came over HTTPS.
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

async function request(url, options) {
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  const answer = await response.json();
  if (!response.ok) throw new Refused(answer, response.status);
  return answer;
}
