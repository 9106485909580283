// @ts-check
// Builds elements, and changes the page to match them. Every value goes in as a text node, so a peer's text stays text.
"use strict";

/** @typedef {string | number | Node | false | null | undefined} Part */
/** @typedef {Part | Part[]} Content */

/** `name` is a tag with any classes, as in `p.quiet`.
 * @type {(name: string, ...content: Content[]) => HTMLElement} */
function make(name, ...content) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  classes.filter(Boolean).forEach((it) => element.classList.add(it));
  for (const part of content.flat()) {
    if (part || part === 0) element.append(typeof part === "number" ? String(part) : part);
  }
  return element;
}

/** @type {(element: HTMLElement, attributes: Record<string, string | number>) => HTMLElement} */
function having(element, attributes) {
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, String(value)));
  return element;
}

/** An element with a key is the same element from one drawing to the next, wherever it moves among its siblings.
 * @type {(key: string, element: HTMLElement) => HTMLElement} */
const keyed = (key, element) => having(element, { "data-key": key });

/** Each child by what makes it the same: its kind, its key, and its place among those that share both.
 * @type {(parent: Node) => Map<string, ChildNode>} */
function identities(parent) {
  /** @type {Map<string, number>} */
  const seen = new Map();
  return new Map([...parent.childNodes].map((child) => {
    const name = `${child.nodeName} ${child instanceof HTMLElement ? (child.dataset.key ?? child.id) : ""}`;
    seen.set(name, (seen.get(name) ?? 0) + 1);
    return [`${name} ${seen.get(name)}`, child];
  }));
}

/** Touches only what differs, so scroll, focus, a selection and open details all stay.
 * @type {(shown: Node, wanted: Node) => void} */
function patchChildren(shown, wanted) {
  const [old, fresh] = [identities(shown), identities(wanted)];
  old.forEach((child, identity) => fresh.has(identity) || child.remove());
  let next = shown.firstChild;
  for (const [identity, child] of fresh) {
    const kept = old.get(identity);
    if (kept) patch(kept, child);
    if (kept && kept === next) next = kept.nextSibling;
    else shown.insertBefore(kept ?? child, next);
  }
}

/** @type {(shown: Node, wanted: Node) => void} */
function patch(shown, wanted) {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  // `open` is the reader's.
  for (const name of new Set([...shown.getAttributeNames(), ...wanted.getAttributeNames()].filter((it) => it !== "open"))) {
    const value = wanted.getAttribute(name);
    if (value === null) shown.removeAttribute(name);
    else if (value !== shown.getAttribute(name)) shown.setAttribute(name, value);
  }
  patchChildren(shown, wanted);
}

/** @type {(id: string, ...content: Content[]) => void} */
function draw(id, ...content) {
  const focused = document.activeElement;
  patchChildren(/** @type {HTMLElement} */ (document.getElementById(id)), make("div", ...content));
  // An element that is moved loses the focus.
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
}
