// video/broadcast (OIPF DAE, 7.13). It shows no picture, and cannot tune.

const playStates = { unrealized: 0, connecting: 1, presenting: 2, stopped: 3 };
const unidentifiedError = 100;

// On a box the real picture may lie behind the browser, so only the viewer paints the placeholder.
const placeholderLabel = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 320 180">
  <text x="160" y="95" fill="#7f90ad" font-family="sans-serif" font-size="14" text-anchor="middle">Broadcast video</text></svg>`;
const placeholderPaint = `background: #05080f url("data:image/svg+xml,${encodeURIComponent(placeholderLabel)}") center / contain no-repeat`;

addStyle(`
  :where(object[type="video/broadcast" i]) { display: inline-block; ${state.viewed ? placeholderPaint : ""} }
  object[data-stbd-full-screen] { position: fixed !important; inset: 0 !important; width: 100% !important; height: 100% !important }`);

function currentChannel() {
  // The network's id and the name may come later than the page.
  if (!state.channel.name) state.channel = /** @type {State | null} */ (askNow("GET", "state"))?.channel ?? state.channel;
  const { onid, tsid, sid, name } = state.channel;
  return lacking("Channel", "idType channelType nid dsd majorChannel terminalChannel", { onid, tsid, sid, name, ccid: `ccid:${tsid}.${sid}` });
}

function channelConfig() {
  const channel = currentChannel();
  const channelList = Object.assign(collection([channel]), {
    getChannel: (/** @type {string} */ ccid) => ccid === channel.ccid ? channel : null,
    /** @type {(onid: number, tsid: number, sid: number) => object | null} */
    getChannelByTriplet: (onid, tsid, sid) => onid === channel.onid && tsid === channel.tsid && sid === channel.sid ? channel : null,
  });
  return { channelList };
}

const missingFromBroadcast = "programmes createChannelObject getComponents getCurrentActiveComponents selectComponent unselectComponent getVolume setVolume recordNow";

defineObject("video/broadcast", element => {
  let playState = playStates.unrealized;

  /** @param {number} next */
  function enter(next) {
    if (next === playState) return;
    playState = next;
    announce(element, "PlayStateChange", { state: next });
  }

  /** @param {object | null} [channel] */
  function refuseToTune(channel) {
    reportMissing("changing the channel");
    announce(element, "ChannelChangeError", { channel: channel ?? null, errorState: unidentifiedError });
  }

  return lacking("video/broadcast", missingFromBroadcast, {
    ...streamEventMembers(element),
    get playState() { return playState; },
    get currentChannel() { return currentChannel(); },
    get fullScreen() { return element.hasAttribute("data-stbd-full-screen"); },
    getChannelConfig: channelConfig,
    setChannel: refuseToTune, nextChannel: refuseToTune, prevChannel: refuseToTune,

    bindToCurrentChannel() {
      if (playState !== playStates.presenting) enter(playStates.connecting);
      enter(playStates.presenting);
      return currentChannel();
    },
    stop() { enter(playStates.stopped); },
    release() {
      dropListeners(listener => listener.element === element);
      enter(playStates.unrealized);
    },
    /** @param {boolean} on */
    setFullScreen(on) {
      if (element.hasAttribute("data-stbd-full-screen") === Boolean(on)) return;
      element.toggleAttribute("data-stbd-full-screen");
      announce(element, "FullScreenChange", {});
    },
  });
});
