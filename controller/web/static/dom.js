// Drawing by description. Elements are kept from one drawing to the next, so focus, clicks and
// transitions survive. Strings only ever become text nodes and attribute values, never markup.

const SVG = "http://www.w3.org/2000/svg";
const drawn = new WeakMap();
// The longest that desktops allow between the two clicks of a double click, by default.
export const DOUBLE_TAP_MS = 500;

// h("td.number", { title }, ...children). `key` follows an element that moves among its siblings.
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const given = rest[0]?.constructor === Object && !rest[0].tag ? rest.shift() : {};
  const { key, ...props } = given;
  props.class = [...classes, props.class].filter(Boolean).join(" ") || null;
  return { tag, key, props, children: rest };
}

export function render(parent, ...children) {
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const spare = new Map([...parent.childNodes].map((node) => [drawn.get(node)?.name ?? node, node]));
  const counts = {};
  const nodes = wanted.map((child) => {
    const tag = child.tag ?? "#text";
    if (child.key === undefined) counts[tag] = (counts[tag] ?? 0) + 1;
    const name = child.key === undefined ? `${tag} ${counts[tag]}` : `${tag}=${child.key}`;
    const node = spare.get(name) ?? create(tag, parent);
    spare.delete(name);
    update(node, child, name);
    return node;
  });
  for (const node of spare.values()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function create(tag, parent) {
  if (tag === "#text") return document.createTextNode("");
  return tag === "svg" || parent.namespaceURI === SVG ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function update(node, child, name) {
  const before = drawn.get(node)?.props ?? {};
  drawn.set(node, { name, props: child.props });
  if (!child.tag) {
    if (node.data !== String(child)) node.data = child;
    return;
  }
  for (const prop of Object.keys({ ...before, ...child.props })) {
    const value = child.props[prop];
    // `typed` is the text in a box, which its `value` attribute sets only until somebody types.
    if (value === (prop === "typed" ? node.value : before[prop])) continue;
    if (prop.startsWith("on")) node[prop] = value;
    else if (prop === "typed") node.value = value;
    else if (prop === "style") node.style.cssText = value ?? "";
    else if (value == null || (value === false && !prop.startsWith("aria-"))) node.removeAttribute(prop);
    else node.setAttribute(prop, value);
  }
  render(node, child.children);
}

/**
 * An element of the page, with what the scripts use of dialogs, fields and pictures.
 * @typedef {HTMLElement & Pick<HTMLDialogElement, "open" | "close" | "showModal">
 *   & Pick<HTMLSelectElement, "value" | "selectedIndex" | "disabled">
 *   & Pick<SVGGraphicsElement, "getBBox">} Part
 */
export const part = (id) => /** @type {Part} */ (document.getElementById(id));

export const targetOf = (event) => /** @type {Part} */ (event.target);

let deafTimer;

// The page takes no taps for a moment, as what is under the finger may be about to change.
export function ignoreTaps() {
  document.body.style.pointerEvents = "none";
  clearTimeout(deafTimer);
  deafTimer = setTimeout(() => document.body.style.removeProperty("pointer-events"), DOUBLE_TAP_MS);
}

// So the second tap of a pair never lands on what the first has brought up. Keys have no `detail`.
addEventListener("click", (event) => event.detail > 0 && targetOf(event).closest("button, .bus") && ignoreTaps());
