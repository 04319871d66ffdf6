// Stream events (TS 102 796, 8.2.1).

/**
 * @typedef {{pid: number, event_id: number}} Subscription
 * @typedef {object} StreamListener
 * @property {HTMLObjectElement} element
 * @property {string} url
 * @property {string} name
 * @property {EventListenerOrEventListenerObject} callback
 * @property {Query} [query] How stbd is asked for the subscription.
 * @property {Subscription} [subscription]
 * @property {boolean} [hasFired]
 */

/** @type {Set<StreamListener>} */
const streamListeners = new Set();

/** @type {(element: Element | null | undefined, name: string) => string} */
const attributeOf = (element, name) => Array.from(element?.attributes ?? []).find(found => found.localName === name)?.value.trim() ?? "";

/**
 * queryFor reads what a URL names: a stream-event object, or its description in XML (TS 102 809, 8.2).
 * @param {StreamListener} listener
 * @returns {Promise<Query>}
 */
async function queryFor({ url, name }) {
  const reply = await nativeFetch(fetchable(url));
  if (reply.headers.get("Stbd-Kind") === "stream_event") {
    return { locator: isLocator(url) ? url : decodeURIComponent(new URL(reply.url).pathname), name };
  }
  const description = new DOMParser().parseFromString(await reply.text(), "application/xml");
  const event = Array.from(description.getElementsByTagNameNS("*", "stream_event")).find(found => attributeOf(found, "stream_event_name") === name);
  return { component_tag: attributeOf(event?.parentElement, "component_tag"), event_id: attributeOf(event, "stream_event_id") };
}

/**
 * @param {StreamListener} listener
 * @param {"trigger" | "error"} status
 * @param {string} hex
 */
function fire({ element, name, callback }, status, hex) {
  const bytes = Uint8Array.from(hex.match(/../g) ?? [], pair => parseInt(pair, 16));
  const text = new TextDecoder().decode(bytes).replace(/\ufffd/g, ""); // what is not UTF-8 is skipped
  const event = Object.assign(new Event("StreamEvent"), { name, data: hex.toUpperCase(), text, status });
  try {
    if (typeof callback === "function") callback.call(element, event);
    else callback.handleEvent(event);
  } catch (error) {
    reportError(error); // the other listeners still get the event
  }
}

/**
 * subscribe finds a listener's event. If there is none, or none any more, the listener ends with an error.
 * @param {StreamListener} listener
 */
async function subscribe(listener) {
  const isFirst = !listener.query;
  /** @type {Subscription | null} */
  let found = null;
  try {
    await openFeed();
    listener.query ??= await queryFor(listener);
    found = await ask("GET", "subscription", listener.query);
  } catch (error) {
    console.warn(error);
  }
  if (!found || !listener.query) {
    if (streamListeners.delete(listener)) fire(listener, "error", "");
    return;
  }
  listener.subscription = found;
  if (isFirst) await ask("POST", "remind", listener.query);
}

noticeHandlers.push(notice => {
  for (const listener of streamListeners) {
    const { subscription } = listener;
    if (!subscription) continue;
    if (notice.type === "change") void subscribe(listener);
    // A repeat brings a new listener an event that was on air before it.
    const isNews = notice.type === "stream_event" || notice.type === "stream_event_repeat" && !listener.hasFired;
    if (isNews && notice.pid === subscription.pid && notice.event_id === subscription.event_id) {
      listener.hasFired = true;
      fire(listener, "trigger", notice.data ?? "");
    }
  }
});

/** @param {(listener: StreamListener) => boolean} matches */
function dropListeners(matches) {
  for (const listener of streamListeners) {
    if (matches(listener)) streamListeners.delete(listener);
  }
}

/** @param {HTMLObjectElement} element */
function streamEventMembers(element) {
  /** @type {(url: string, name: string, callback: StreamListener["callback"]) => (listener: StreamListener) => boolean} */
  const sameAs = (url, name, callback) => other => other.element === element && other.url === url && other.name === name && other.callback === callback;
  return {
    /** @type {(...args: Parameters<typeof sameAs>) => void} */
    addStreamEventListener(url, name, callback) {
      if (Array.from(streamListeners).some(sameAs(url, name, callback))) return;
      const listener = { element, url, name, callback };
      streamListeners.add(listener);
      void subscribe(listener);
    },
    /** @type {(...args: Parameters<typeof sameAs>) => void} */
    removeStreamEventListener(url, name, callback) { dropListeners(sameAs(url, name, callback)); },
  };
}
