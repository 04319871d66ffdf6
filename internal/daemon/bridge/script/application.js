// The application manager (OIPF DAE, 7.2), tied to stbd's life cycle.

const hiding = addStyle("html { visibility: hidden !important; opacity: 0 !important } html, body { background: none !important }");
hiding.disabled = true;

// A frame within an application leaves the life cycle to the page around it.
const isInnerFrame = window.frameElement !== null;
let hasEnded = false;

/** leave ends this page. Where stbd has launched the browser, stbd closes it. */
function leave() {
  if (hasEnded) return;
  hasEnded = true;
  hiding.disabled = false;
  keyset.setValue(0);
  if (!state.launched && !isInnerFrame) location.replace(routeURL("next"));
}

async function checkLife() {
  /** @type {State | null} */
  const now = await ask("GET", "state", { app: state.app });
  if (now?.running && now.app === state.app) state.channel = now.channel;
  else leave();
}

/** @type {number | undefined} */
let reloadTimer;

noticeHandlers.push(notice => {
  if (notice.type === "change" || notice.type === "lost") checkLife().catch(console.warn);
  if (notice.type === "reload" && !isInnerFrame) reloadTimer ??= setTimeout(() => location.reload(), 100);
});
if (!isInnerFrame) void openFeed();

const ownerApplication = lacking("Application", "activateInput deactivateInput", {
  get visible() { return hiding.disabled; },
  show() { hiding.disabled = !hasEnded; },
  hide() { hiding.disabled = false; },
  // Applications for HbbTV 0.5 call this, and one application at a time is always active.
  activate() {},

  /** @param {string} uri */
  createApplication(uri) {
    if (!/^dvb:/i.test(uri)) {
      reportMissing("Application.createApplication for a web page or an XML AIT");
      return null;
    }
    if (hasEnded || !askNow("POST", "create", { app: state.app, locator: uri })) return null;
    leave();
    return {};
  },

  destroyApplication() {
    if (!hasEnded) askNow("POST", "destroy", { app: state.app });
    leave();
  },

  privateData: lacking("ApplicationPrivateData", "wakeupApplication wakeupOITF", {
    keyset,
    get currentChannel() { return currentChannel(); },
    getFreeMem: () => -1, // which stands for "not known"
  }),
});

defineObject("application/oipfApplicationManager", () => lacking("ApplicationManager", "getApplicationVisualizationMode getChildApplications", {
  getOwnerApplication: () => ownerApplication,
}));
