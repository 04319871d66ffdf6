// Keeps a page in step with the daemon. The status page and the viewer share it.
"use strict";

const pollInterval = 500, maxEvents = 12;
const byID = id => document.getElementById(id);

function fill(parent, ...children) {
  parent.textContent = "";
  for (const child of children) parent.appendChild(child);
}

function newRow() {
  const row = element("li", "");
  row.tabIndex = 0;
  return row;
}

// show keeps each row, and so the focus, and redraws only those that changed.
function show(list, items, view) {
  while (list.children.length > items.length) list.removeChild(list.lastChild);
  items.forEach((item, i) => {
    const row = list.children[i] || list.appendChild(newRow()), shown = JSON.stringify(item);
    if (row.shown === shown) return;
    row.shown = shown;
    row.className = item.current ? "current" : "";
    fill(row, view(item));
  });
}

function showLock(text, tone) {
  byID("lock").textContent = text;
  byID("lock").className = "badge " + tone;
}

function showService(status, services, view) {
  byID("service").textContent = status.service_name || (status.service ? "Service " + status.service : "No service");
  byID("source").textContent = joined(status.channel, status.source === "-" ? "standard input" : status.source, status.error,
    ...(status.waiting_for || []).filter(wait => wait.setting !== "input").map(wait => `${wait.setting}: ${wait.error}`));
  showLock(words(status.state), status.locked ? "good" : status.error ? "bad" : "busy");
  show(byID("services"), services.map(({ id, name, provider, streams }) =>
    ({ id, name, provider, streams, current: id === status.service })), view);
}

async function get(route) {
  const reply = await fetch("/v1/" + route, { cache: "no-store" });
  if (!reply.ok) throw new Error(`${route}: status ${reply.status}`);
  return reply.json();
}

async function poll(refresh) {
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    showLock("stbd does not answer", "bad");
    console.error(error);
  }
  setTimeout(poll, pollInterval, refresh);
}

function showEvent(message) {
  const list = byID("events"), row = newRow();
  fill(row, eventView(JSON.parse(message.data)));
  list.insertBefore(row, list.firstChild);
  if (list.children.length <= maxEvents) return;
  if (list.lastChild === document.activeElement) /** @type {HTMLElement} */ (list.lastChild.previousSibling).focus();
  list.removeChild(list.lastChild);
}

const feed = new EventSource("/v1/events");
feed.onmessage = showEvent;
