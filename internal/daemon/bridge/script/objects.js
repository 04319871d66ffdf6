// Gives <object> elements the members of their HbbTV type.

/** @type {Map<string, (element: HTMLObjectElement) => object>} */
const objectTypes = new Map();
/** @type {WeakMap<HTMLObjectElement, object>} */
const implementations = new WeakMap();

/** @param {HTMLObjectElement} element */
function implementationOf(element) {
  const make = objectTypes.get(element.type.toLowerCase());
  if (make && !implementations.has(element)) implementations.set(element, make(element));
  return implementations.get(element) ?? {};
}

/**
 * defineObject puts the members on the prototype, so that an element has them however it was made.
 * @param {string} type
 * @param {(element: HTMLObjectElement) => object} make
 */
function defineObject(type, make) {
  objectTypes.set(type.toLowerCase(), make);
  for (const name of Object.getOwnPropertyNames(make(document.createElement("object")))) {
    Object.defineProperty(HTMLObjectElement.prototype, name, {
      configurable: true,
      get() { return Reflect.get(implementationOf(this), name); },
      set(value) { Object.defineProperty(this, name, { value, writable: true, configurable: true }); },
    });
  }
}

/**
 * lacking adds members that read as undefined, so that a test for one tells the truth, and that report their use.
 * @template {object} T
 * @param {string} owner
 * @param {string} names Parted by spaces.
 * @param {T} object
 */
function lacking(owner, names, object) {
  for (const name of names.split(" ")) {
    Object.defineProperty(object, name, {
      configurable: true,
      get: () => reportMissing(`${owner}.${name}`),
      set(value) { Object.defineProperty(this, name, { value, writable: true }); },
    });
  }
  return object;
}

/**
 * announce calls an object's on… handler and its listeners, after the call that caused the event has returned.
 * @param {HTMLObjectElement} element
 * @param {string} type
 * @param {object} details In the order of the handler's arguments.
 */
function announce(element, type, details) {
  setTimeout(() => {
    element.dispatchEvent(Object.assign(new Event(type), details));
    Reflect.get(element, "on" + type)?.apply(element, Object.values(details));
  });
}

/**
 * collection makes an OIPF collection.
 * @template T
 * @param {T[]} items
 */
const collection = items => Object.assign(items, { item: (/** @type {number} */ index) => items[index] });

/** @param {string} rules */
function addStyle(rules) {
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(rules);
  document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
  return sheet;
}
