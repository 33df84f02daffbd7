// Lists that stand still for whoever is about to click, so that no click lands on another bus.

import { targetOf } from "../dom.js";
import { toast } from "./dialogs.js";

const AIMING_MS = 4000;
const TOO_SUDDEN_MS = 600;

const lists = new Map();
let pointer = null;

function follow({ clientX: x, clientY: y, pointerType }) {
  pointer = { x, y, at: performance.now(), hovers: pointerType !== "touch" };
}
addEventListener("pointermove", follow);
addEventListener("pointerdown", follow);
document.documentElement.addEventListener("mouseleave", () => (pointer = null));

// A finger cannot be seen coming, so a touch on a row that has only just moved is not taken.
addEventListener("click", (event) => {
  const row = /** @type {HTMLElement} */ (targetOf(event).closest("[data-list]"));
  const movedAt = row && lists.get(row.dataset.list).movedAt.get(row.dataset.row);
  if (event.pointerType === "touch" && performance.now() - movedAt < TOO_SUDDEN_MS) {
    event.preventDefault();
    event.stopPropagation();
    toast("The list had just moved, so nothing was done. Touch it again.", true);
  }
}, true);

const contains = (box) => pointer && pointer.x >= box.left && pointer.x <= box.right && pointer.y >= box.top && pointer.y <= box.bottom;

// All the rows while the pointer is moving in the panel. Else those down to the one under it, or
// with the focus, so that a pointer left lying there does not keep new rows out of sight.
function rowsToPin(panel, shown) {
  const inside = contains(panel.getBoundingClientRect());
  if (inside && performance.now() - pointer.at < AIMING_MS) return shown.length;
  const reached = (row) => inside && pointer.hovers && row.getBoundingClientRect().top <= pointer.y;
  const inUse = (row) => row.matches(":focus-visible, :has(:focus-visible)");
  return shown.findLastIndex((row) => reached(row) || inUse(row)) + 1;
}

// `rows` are descriptions with keys. A pinned row keeps its place and its height, and if it has
// ended it stays as a shadow that takes no clicks.
export function steady(panel, name, rows) {
  const before = lists.get(name) ?? { rows: new Map(), movedAt: new Map() };
  const shown = [...panel.querySelectorAll(`[data-list="${CSS.escape(name)}"]`)];
  const fresh = new Map(rows.map((row) => [String(row.key), row]));
  const kept = new Map();
  const drawn = shown.slice(0, rowsToPin(panel, shown)).map((element, place, pinned) => {
    const key = element.dataset.row;
    kept.set(key, fresh.get(key) ?? before.rows.get(key));
    const limit = place + 1 < pinned.length ? "height" : "min-height";
    return [key, { style: `${limit}: ${element.getBoundingClientRect().height}px`, inert: !fresh.has(key) }];
  });
  for (const [key, row] of fresh) {
    if (kept.has(key)) continue;
    kept.set(key, row);
    drawn.push([key, {}]);
  }
  const moved = (key, place) => place < shown.length && shown[place].dataset.row !== key;
  const movedAt = new Map(drawn.map(([key], place) => [key, moved(key, place) ? performance.now() : before.movedAt.get(key)]));
  lists.set(name, { rows: kept, movedAt });
  return drawn.map(([key, props]) => {
    const row = kept.get(key);
    return { ...row, props: { ...row.props, ...props, "data-list": name, "data-row": key } };
  });
}
