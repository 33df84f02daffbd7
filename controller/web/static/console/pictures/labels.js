// Fitting names into pictures, in whatever font the browser has.

import { part } from "../../dom.js";

const MOST_MEASURED = 5000;
const LONG_ENOUGH = 10;
// What joins a street's name to the place along it.
const JOINER = /^(?:[-–—@&+/,:(]|(?:at|and|opp|opposite|before|after|near)\b\.?)\s*/i;

const widths = new Map();

export function widthOf(text) {
  if (widths.size > MOST_MEASURED) widths.clear();
  if (!widths.has(text)) {
    part("ruler").textContent = text;
    widths.set(text, part("ruler").getBBox().width);
  }
  return widths.get(text);
}

export function within(text, width) {
  let kept = [...text];
  if (widthOf(text) <= width) return text;
  const cut = () => `${kept.join("").trimEnd()}…`;
  while (kept.length > 1 && widthOf(cut()) > width) kept = kept.slice(0, -1);
  return cut();
}

// The part of each name that differs from the others'.
export function distinct(names) {
  const often = (words) => 2 * names.filter((name) => name.includes(words)).length > Math.max(names.length, 4);
  return withoutSharedStart(names).map((name) => name
    .replace(/ [-–—(].*$/, (ending) => (often(ending) ? "" : ending))
    .replace(/\p{L}{9,}(?= )/gu, (word) => (often(word) ? `${word.slice(0, 4)}.` : word)));
}

// "Main St @ Oak Ave" becomes "Oak Ave" among other stops on Main St.
function withoutSharedStart(names) {
  const words = names.map((name) => name.split(/(?<=[\s,/+&@])/));
  return words.map((own, index) => {
    const sharedWith = (other, place) => (names[place] === names[index] ? 0 : Math.max(own.findIndex((word, n) => word !== other[n]), 0));
    const shared = Math.max(...words.map(sharedWith));
    // A cut at a joiner leaves a whole name; elsewhere only a long common start is worth losing.
    const joiner = own.findLastIndex((word, n) => n > 0 && n <= shared && (JOINER.test(word) || /[,/+&@]$/.test(own[n - 1])));
    const from = joiner > 0 ? joiner : own.slice(0, shared).join("").length >= LONG_ENOUGH ? shared : 0;
    return (from && own.slice(from).join("").trim().replace(JOINER, "")) || names[index];
  });
}
