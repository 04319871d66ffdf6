// Moves the focus with the arrow keys of a remote control.
"use strict";

const directions = { 37: [-1, 0], 38: [0, -1], 39: [1, 0], 40: [0, 1] };
const enterKey = 13;

function gap(fromStart, fromEnd, toStart, toEnd) {
  return Math.max(0, toStart - fromEnd, fromStart - toEnd);
}

// distance is infinite for what does not lie in that direction, and favours what is in line.
function distance(from, to, dx, dy) {
  const across = gap(from.left, from.right, to.left, to.right);
  const down = gap(from.top, from.bottom, to.top, to.bottom);
  const ahead = dx ? (dx > 0 ? to.left - from.right : from.left - to.right)
    : (dy > 0 ? to.top - from.bottom : from.top - to.bottom);
  if (ahead < -1) return Infinity;
  return dx ? across + 3 * down + Math.abs(to.top - from.top) / 100 : down + 3 * across;
}

document.addEventListener("keydown", event => {
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  if (event.keyCode === enterKey && focused.tagName === "LI" && focused.querySelector("a")) {
    focused.querySelector("a").click();
  }
  const direction = directions[event.keyCode];
  if (!direction || event.altKey) return;
  event.preventDefault();
  /** @type {HTMLElement[]} */
  const stops = Array.from(document.querySelectorAll("[tabindex='0']"));
  if (stops.indexOf(focused) < 0) {
    (stops[1] || stops[0]).focus();
    return;
  }
  const from = focused.getBoundingClientRect();
  let best = focused, least = Infinity;
  for (const stop of stops) {
    const d = distance(from, stop.getBoundingClientRect(), direction[0], direction[1]);
    if (d < least) [best, least] = [stop, d];
  }
  best.focus();
});
