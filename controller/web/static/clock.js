// The daemon's clock. The device's own date may be minutes out, so only its stopwatch is used.

const READINGS_KEPT = 3;

export class ServerClock {
  #readings = [];
  speed = 1;

  set({ now, speed }) {
    // A demo's clock can stall, so there only the latest reading is believed.
    if (speed !== 1 || this.speed !== 1) this.forget();
    this.speed = speed;
    this.#readings = [{ now, at: performance.now() }, ...this.#readings].slice(0, READINGS_KEPT);
  }

  forget() {
    this.#readings = [];
  }

  // A slow message can only make the clock seem behind, so the furthest reading is the truest.
  now() {
    const present = performance.now();
    return Math.max(...this.#readings.map(({ now, at }) => now + ((present - at) / 1000) * this.speed));
  }
}

export function countdown(seconds) {
  const whole = Math.max(Math.ceil(seconds), 0);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
