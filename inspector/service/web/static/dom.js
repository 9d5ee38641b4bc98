// Building and updating elements. Text only ever becomes a text node, so nothing from a payload can become markup.

const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** Control and direction characters are spelled out, so that one id cannot pass for another. */
function printable(text) {
  return String(text).replace(UNPRINTABLE, (c) => `\\u${c.codePointAt(0).toString(16).padStart(4, "0")}`);
}

const present = (value) => value !== null && value !== undefined && value !== false;

function nodes(children) {
  return children.flat(Infinity).filter(present)
    .map((child) => (child instanceof Node ? child : document.createTextNode(printable(child))));
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (present(value)) element.setAttribute(name, value);
  }
  element.append(...nodes(children));
  return element;
}

export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A button's label, with its key. */
export const keyed = (label, key) => [label, " ", html("kbd", {}, key)];

/** Give `parent` these children, changing only what differs, so that clicks, focus and selection survive a poll. */
export function show(parent, ...children) {
  const wanted = nodes(children);
  wanted.forEach((next, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(next);
    else if (old.nodeName !== next.nodeName) old.replaceWith(next);
    else if (!old.isEqualNode(next)) mend(old, next);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function mend(old, next) {
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = next.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  show(old, [...next.childNodes]);
}
