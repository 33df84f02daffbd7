// Staying in contact with the daemon, and knowing when contact is lost.

import { ask, isFinal, send } from "../api.js";

const SILENCE_MS = 6500;
const RETRY_MS = 1000;
const LONGEST_RETRY_MS = 5000;

// By path, the driver's latest answer, until the daemon has taken or refused it.
export const unsent = new Map();

export async function keepSending(path, body, whenTaken) {
  const answer = { body, failed: false };
  unsent.set(path, answer);
  while (unsent.get(path) === answer) {
    try {
      whenTaken(await send(path, body));
      break;
    } catch (error) {
      if (isFinal(error)) break;
      answer.failed = true;
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }
  if (unsent.get(path) === answer) unsent.delete(path);
}

// Calls `hear` with each display, and with null when the last one can no longer be trusted. A
// stream does not say why it was refused, so `path` is asked, and `hear` is given that refusal.
// Returns a check to run before each drawing.
export function keepContact(url, path, hear) {
  let source = null;
  let retry = null;
  let failures = 0;
  let heard;

  const note = () => (heard = { stopwatch: performance.now(), date: Date.now() });

  function connect() {
    note();
    source = new EventSource(url);
    source.onerror = () => {
      if (source.readyState === EventSource.CLOSED) ask(path).catch((error) => isFinal(error) && hear(null, error));
      drop();
    };
    source.onmessage = (message) => {
      note();
      failures = 0;
      hear(JSON.parse(message.data));
    };
  }

  function drop() {
    source?.close();
    source = null;
    clearTimeout(retry);
    hear(null);
    // A browser allows six connections to one server, so a hidden tab gives its own up.
    if (document.hidden) return;
    // The jitter keeps a whole fleet from returning in the same instant.
    const pause = Math.min(RETRY_MS * ++failures, LONGEST_RETRY_MS) * (0.5 + Math.random() / 2);
    retry = setTimeout(connect, pause);
  }

  document.addEventListener("visibilitychange", () => {
    if (document.hidden) return drop();
    clearTimeout(retry);
    if (!source) connect();
  });
  connect();

  return () => {
    // The stopwatch stands still while a device sleeps, and the date does not.
    const quiet = Math.max(performance.now() - heard.stopwatch, Date.now() - heard.date);
    if (source && quiet > SILENCE_MS) drop();
  };
}
