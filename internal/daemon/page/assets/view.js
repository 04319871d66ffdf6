// The viewer: an application on a screen, with a remote control.
"use strict";

const applicationFrame = /** @type {HTMLIFrameElement} */ (byID("screen"));

function restartScreen() { applicationFrame.src = "/view/screen"; }

async function post(route, body) {
  const reply = await fetch("/v1/" + route, { method: "POST", body: JSON.stringify(body) });
  byID("refusal").textContent = reply.ok ? "" : (await reply.json()).error;
  return reply.ok;
}

// There is one screen, so the application that had it stops.
async function startApp(id) {
  if (!await post(`apps/${id}/start`)) return;
  for (const app of await get("apps")) {
    if (app.state === "running" && app.id !== id) await post(`apps/${app.id}/stop`);
  }
  restartScreen();
}

async function tuneTo(service) {
  if (await post("tune", { service })) restartScreen();
}

function actionButton(label, act) {
  return Object.assign(element("button", "", label), { onclick: act });
}

function startableAppView(app) {
  const isOnAir = app.transports.some(transport => transport.carousel);
  return isOnAir ? appRow(app, app.state !== "running" && actionButton("Start", () => startApp(app.id))) : appView(app);
}

function tunableServiceView(service) {
  return element("div", "row", serviceView(service), !service.current && actionButton("Tune", () => tuneTo(service.id)));
}

poll(async () => {
  showService(await get("status"), await get("services"), tunableServiceView);
  show(byID("apps"), await get("apps"), startableAppView);
});

// The bridge knows which of a browser's keys stand for the remote control's.
const pressKey = key => applicationFrame.contentWindow.postMessage({ stbdKey: key }, "*");

for (const button of byID("remote").querySelectorAll("button")) button.onclick = () => pressKey(button.dataset.key);
byID("restart").onclick = restartScreen;

// A click leaves the focus where it was, so that Enter stays the application's.
document.addEventListener("mousedown", event => {
  if (event.target instanceof HTMLButtonElement) event.preventDefault();
});

document.addEventListener("keydown", event => {
  const isForControl = event.key === "Enter" && document.activeElement.matches("a, button");
  if (isForControl || event.ctrlKey || event.altKey || event.metaKey) return;
  if (event.key.startsWith("Arrow")) event.preventDefault();
  pressKey(event.key);
});

new ResizeObserver(() => {
  applicationFrame.style.transform = `scale(${byID("bezel").clientWidth / 1280})`;
}).observe(byID("bezel"));
