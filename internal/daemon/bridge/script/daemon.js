// Talks to stbd. The modules share one scope, which the page cannot see.

/**
 * @typedef {{onid: number, tsid: number, sid: number, name: string}} Service
 * @typedef {{app: string, running: boolean, channel: Service, languages: string, launched: boolean, viewed: boolean}} State
 * @typedef {{type: string, pid?: number, event_id?: number, data?: string}} Notice
 * @typedef {Record<string, string>} Query
 */

// A page may replace these.
const nativeFetch = window.fetch.bind(window);
const nativeOpen = XMLHttpRequest.prototype.open;

document.currentScript?.remove();

/** @type {(route: string, query?: Query) => string} */
const routeURL = (route, query) => `${location.origin}/.stbd/${route}?${new URLSearchParams(query)}`;

/**
 * askNow blocks, since HbbTV's calls return their results. A refusal gives null.
 * @template T
 * @param {string} method
 * @param {string} route
 * @param {Query} [query]
 * @returns {T | null}
 */
function askNow(method, route, query) {
  const request = new XMLHttpRequest();
  try {
    nativeOpen.call(request, method, routeURL(route, query), false);
    request.send();
  } catch {
    return null;
  }
  return request.status === 200 ? JSON.parse(request.responseText) : null;
}

/**
 * ask gives null for a refusal, and fails if stbd does not answer.
 * @template T
 * @param {string} method
 * @param {string} route
 * @param {Query} query
 * @returns {Promise<T | null>}
 */
async function ask(method, route, query) {
  const reply = await nativeFetch(routeURL(route, query), { method });
  return reply.ok ? reply.json() : null;
}

/** @type {State} */
const state = askNow("GET", "state") ??
  { app: "", running: false, channel: { onid: 0, tsid: 0, sid: 0, name: "" }, languages: "", launched: false, viewed: false };

/** @type {Set<string>} */
const missed = new Set();

/** @param {string} part What the application has used, and the bridge lacks. */
function reportMissing(part) {
  if (missed.has(part)) return;
  missed.add(part);
  console.warn(`stbd's bridge lacks ${part}`);
  void ask("POST", "missing", { app: state.app, part: part.replace(/[^ -~]/g, "?").slice(0, 120) });
}

/** @type {((notice: Notice) => void)[]} */
const noticeHandlers = [];
/** @type {Promise<void> | undefined} */
let feedOpened;

/** openFeed makes the page's one lasting connection, since a browser allows an origin only six. */
function openFeed() {
  feedOpened ??= new Promise(resolve => {
    /** @param {Notice} notice */
    const tell = notice => noticeHandlers.forEach(handle => handle(notice));
    const feed = new EventSource(routeURL("events"));
    feed.onmessage = message => tell(JSON.parse(message.data));
    feed.onerror = () => tell({ type: "change" });
    feed.onopen = () => {
      tell({ type: "change" }); // in case it came while there was no feed
      resolve();
    };
  });
  return feedOpened;
}
