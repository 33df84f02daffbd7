// Staying in contact with the daemon, and knowing when contact is lost.

const SILENCE_MS = 6500;
const RETRY_MS = 1000;
const LONGEST_RETRY_MS = 5000;

// Calls `hear` with each display, and with null when the last one can no longer be trusted.
// Returns a check to run before each drawing.
export function keepContact(url, hear) {
  let source = null;
  let retry = null;
  let failures = 0;
  let heard;

  const note = () => (heard = { stopwatch: performance.now(), date: Date.now() });

  function connect() {
    note();
    source = new EventSource(url);
    source.onerror = drop;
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
