// The remote control: key codes, and the key set (TS 102 796, 10.2.2).

const keyGroups = { RED: 0x1, GREEN: 0x2, YELLOW: 0x4, BLUE: 0x8, NAVIGATION: 0x10, VCR: 0x20, SCROLL: 0x40, INFO: 0x80, NUMERIC: 0x100, ALPHA: 0x200, OTHER: 0x400 };

/** @type {[name: string, code: number, group: number, ...browserKeys: string[]][]} */
const remoteKeys = [
  ["RED", 403, keyGroups.RED, "ColorF0Red", "r"], ["GREEN", 404, keyGroups.GREEN, "ColorF1Green", "g"],
  ["YELLOW", 405, keyGroups.YELLOW, "ColorF2Yellow", "y"], ["BLUE", 406, keyGroups.BLUE, "ColorF3Blue", "b"],
  ["LEFT", 37, keyGroups.NAVIGATION, "ArrowLeft"], ["UP", 38, keyGroups.NAVIGATION, "ArrowUp"],
  ["RIGHT", 39, keyGroups.NAVIGATION, "ArrowRight"], ["DOWN", 40, keyGroups.NAVIGATION, "ArrowDown"],
  ["ENTER", 13, keyGroups.NAVIGATION, "Enter"], ["BACK", 461, keyGroups.NAVIGATION, "GoBack", "BrowserBack", "Backspace"],
  ["PLAY", 415, keyGroups.VCR, "MediaPlay"], ["PAUSE", 19, keyGroups.VCR, "MediaPause"],
  ["PLAY_PAUSE", 402, keyGroups.VCR, "MediaPlayPause"], ["STOP", 413, keyGroups.VCR, "MediaStop"],
  ["FAST_FWD", 417, keyGroups.VCR, "MediaFastForward"], ["REWIND", 412, keyGroups.VCR, "MediaRewind"],
  ["PAGE_UP", 33, keyGroups.SCROLL, "PageUp"], ["PAGE_DOWN", 34, keyGroups.SCROLL, "PageDown"], ["INFO", 457, keyGroups.INFO, "Info"],
];
for (let digit = 0; digit <= 9; digit++) remoteKeys.push([`${digit}`, 48 + digit, keyGroups.NUMERIC, `${digit}`]);

const keyConstants = Object.fromEntries(remoteKeys.map(([name, code]) => ["VK_" + name, code]));
Object.assign(window, keyConstants, { KeyEvent: { ...keyConstants } });
Object.assign(KeyboardEvent, keyConstants);

// A page gets every key until it first asks for some, so that a plain web page works too.
const everyGroup = 0x7ff;
/** @type {number | undefined} */
let wantedGroups;

const keyset = lacking("Keyset", "getKeyIcon getKeyLabel", {
  ...keyGroups, maximumValue: everyGroup, otherKeys: [], maximumOtherKeys: [],
  get value() { return wantedGroups ?? 0; },
  set value(groups) { wantedGroups = groups & everyGroup; },
  /** @param {number} groups */
  setValue(groups) {
    wantedGroups = groups & everyGroup;
    return wantedGroups;
  },
});

/** @param {number} group */
const isWanted = group => ((wantedGroups ?? everyGroup) & group) !== 0;
/** @param {string} browserKey */
const remoteKeyFor = browserKey => remoteKeys.find(([, , , ...names]) => names.includes(browserKey));

/**
 * sendKey sends a key's event, as a television does.
 * @param {string} type
 * @param {typeof remoteKeys[number]} remoteKey
 */
function sendKey(type, [, keyCode, group, key]) {
  if (!isWanted(group)) return;
  const target = document.activeElement ?? document.documentElement;
  const send = (/** @type {string} */ as) => target.dispatchEvent(new KeyboardEvent(as, { key, keyCode, bubbles: true, cancelable: true }));
  const isUnhandled = send(type) && type === "keydown" && send("keypress");
  // A browser acts only on events of its own.
  if (isUnhandled && key === "Enter" && target instanceof HTMLElement && target.matches("a, button")) target.click();
}

/** @param {KeyboardEvent} event */
function onKeyboard(event) {
  const isTyping = event.target instanceof Element && event.target.matches(":read-write");
  const isShortcut = event.ctrlKey || event.altKey || event.metaKey;
  if (!event.isTrusted || isTyping || isShortcut) return;
  const remoteKey = remoteKeyFor(event.key) ?? remoteKeys.find(([, code]) => code === event.keyCode);
  if (!remoteKey) return;
  const [, code, group] = remoteKey;
  if (code === event.keyCode && isWanted(group)) return;
  event.stopImmediatePropagation();
  event.preventDefault();
  sendKey(event.type, remoteKey);
}

addEventListener("keydown", onKeyboard, true);
addEventListener("keyup", onKeyboard, true);

// The viewer's remote control. Only the viewer may be this page's parent from another origin.
addEventListener("message", message => {
  const remoteKey = message.source === parent && remoteKeyFor(message.data?.stbdKey);
  if (!remoteKey) return;
  message.stopImmediatePropagation();
  sendKey("keydown", remoteKey);
  sendKey("keyup", remoteKey);
});
