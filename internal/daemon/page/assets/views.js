// Turns the API's objects into elements. Text only ever becomes text nodes.
"use strict";

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  for (const child of children) {
    if (child) made.appendChild(child instanceof Node ? child : document.createTextNode(child));
  }
  return made;
}

const tones = {
  running: "good", complete: "good", installed: "good", locked: "good", ready: "fine", partial: "fine",
  loading: "busy", receiving: "busy", downloading: "busy", installing: "busy", awaiting_approval: "busy",
  stalled: "bad", rejected: "bad", failed: "bad",
};
const appTypes = { 1: "DVB-J", 2: "DVB-HTML", 16: "HbbTV" };

const words = name => String(name).replace(/_/g, " ");
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const counted = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const badge = state => element("span", "badge " + (tones[state] || ""), words(state));
const note = text => text && element("p", "dim", text);
const titled = (title, ...notes) => element("div", "grow", element("p", "name", title), ...notes.map(note));

function bytes(n) {
  if (n < 1024) return n + " B";
  return n < 1 << 20 ? Math.round(n / 1024) + " KiB" : (n / (1 << 20)).toFixed(1) + " MiB";
}

function figureViews({ signal, reception, cache }) {
  const measured = m => m && m.unit && `${Math.round(m.value * 10) / 10} ${m.unit === "raw" ? "" : m.unit}`;
  return [
    ["signal", measured(signal && signal.strength)],
    ["carrier to noise", measured(signal && signal.carrier_to_noise)],
    ["sections", reception.sections.toLocaleString()],
    ["errors", (reception.transport_errors + reception.continuity_errors + reception.crc_errors).toLocaleString()],
    ["cache", bytes(cache.memory_bytes + cache.disk_bytes)],
  ].filter(figure => figure[1]).map(([name, value]) => element("div", "", element("strong", "", value), note(name)));
}

// fileURL keeps a path from the air below the application's own files.
function fileURL(app, reference) {
  const root = new URL(`/v1/apps/${app.id}/files/`, location.href).href;
  const url = new URL(root + reference.replace(/^\/+/, "")).href;
  return url.startsWith(root) ? url : "";
}

function entryURL(app) {
  const via = app.via || app.transports[0];
  if (!via || !via.carousel) return /^https?:\/\//i.test(app.url) ? app.url : "";
  return fileURL(app, (app.initial_path || "") + (app.type === 2 ? (app.parameters || []).join("") : ""));
}

function iconView(app) {
  const box = element("div", "icon", Array.from(app.name || "?")[0]);
  // A browser has few connections, so none is spent on waiting for the broadcast.
  if (app.icons && app.via && app.via.carousel) {
    const image = new Image();
    image.alt = "";
    image.onload = () => box.replaceChild(image, box.firstChild);
    image.src = fileURL(app, app.icons[app.icons.length - 1].path.split("/").map(encodeURIComponent).join("/")) + "?wait=0s";
  }
  return box;
}

function appView(app) {
  const link = entryURL(app) && element("a", "", "Open");
  if (link) Object.assign(link, { href: entryURL(app), rel: "noopener noreferrer" });
  return appRow(app, link);
}

function appRow(app, action) {
  const facts = joined(appTypes[app.type] || "type " + app.type, words(app.control), app.visibility !== "all" && "hidden");
  return element("div", "row", iconView(app), titled(app.name || app.id, facts, app.id, app.reason), badge(app.state), action);
}

function serviceView(service) {
  const kinds = Array.from(new Set(service.streams.map(stream => words(stream.kind))));
  return titled(service.name || "Service " + service.id, joined("No. " + service.id, service.provider, kinds.join(", ")));
}

function blockHeld(module, block) {
  if (!module.bitmap) return module.blocks_received === module.blocks;
  return (parseInt(module.bitmap[block >> 2], 16) & (8 >> (block & 3))) !== 0;
}

// mapView draws a cell for each block, or for each few of a large carousel.
// Neighbouring modules differ in shade.
function mapView(carousel) {
  const maxCells = 4000, width = 960;
  const perCell = Math.ceil(carousel.blocks / maxCells) || 1;
  const cells = [];
  let at = 0;
  carousel.modules.forEach((module, index) => {
    for (let block = 0; block < module.blocks; block++, at++) {
      if (at % perCell === 0) cells.push({ held: true, shade: index % 2 });
      if (!blockHeld(module, block)) cells[cells.length - 1].held = false;
    }
  });
  const columns = Math.max(32, Math.ceil(Math.sqrt(cells.length * 4))), side = width / columns;
  const canvas = element("canvas", "");
  Object.assign(canvas, { width, height: Math.ceil(side * Math.ceil(cells.length / columns)) });
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", `${carousel.blocks_received} of ${carousel.blocks} blocks`);
  const pen = canvas.getContext("2d");
  cells.forEach((cell, i) => {
    pen.fillStyle = (cell.held ? ["#45d19a", "#2c9c86"] : ["#2a3750", "#222d44"])[cell.shade];
    pen.fillRect((i % columns) * side, Math.floor(i / columns) * side, side * 0.84, side * 0.84);
  });
  return canvas;
}

function carouselView(carousel) {
  const facts = joined(`${carousel.blocks_received} of ${counted(carousel.blocks, "block")}`,
    counted(carousel.modules.length, "module"), carousel.files && counted(carousel.files, "file"), bytes(carousel.size));
  return element("div", "",
    element("div", "row", titled(joined(carousel.id, words(carousel.kind)), facts), badge(carousel.state)),
    mapView(carousel), ...carousel.problems.slice(0, 3).map(note));
}

function deliveryNotes({ format, delta, encrypted, repair_percent, method, method_reason }) {
  return [
    joined(format && "Format " + format, delta && "delta", encrypted && "encrypted", repair_percent && repair_percent + "% repair"),
    method && words(method) + (method_reason ? ": " + method_reason : ""),
  ];
}

function updateView(update) {
  const { done, total } = update.progress, filled = element("div", "");
  filled.style.width = (update.state === "installed" ? 100 : total ? 100 * done / total : 0) + "%";
  const title = joined(update.names.length && update.names[0].name, update.software_version && "Version " + update.software_version);
  const facts = joined(total && `${bytes(done)} of ${bytes(total)}`, update.slot && "slot " + update.slot, update.detail || update.reason);
  return element("div", "",
    element("div", "row", titled(title || update.id, update.messages.length && update.messages[0].text, facts, ...deliveryNotes(update)), badge(update.state)),
    element("div", "bar", filled));
}

function skippedView({ pid, reason, count, first }) {
  return titled(`${reason}: ${count.toLocaleString()}`, joined(pid !== undefined && "PID " + pid, first));
}

// streamEventSummary shows the data as text if it is that.
function streamEventSummary(event) {
  const text = new TextDecoder().decode(Uint8Array.from(event.data.match(/../g) || [], pair => parseInt(pair, 16)));
  const isText = Array.from(text).every(character => character >= " " && character !== "\ufffd");
  return joined(event.name, "id " + event.event_id, isText ? text : event.data, "PID " + event.pid);
}

const summaries = {
  stream_event: streamEventSummary,
  stream_event_repeat: streamEventSummary,
  missing_part: event => joined(event.part, event.app),
  app: event => joined(event.app.name || event.id, event.removed ? "removed" : event.state, event.app.reason),
  carousel: event => joined(event.id, event.state),
  file_changed: event => joined(event.path, event.change),
  lock: event => joined(words(event.state), event.error),
  service: event => event.name || "Service " + event.id,
  update: event => joined(event.software_version ? "Version " + event.software_version : event.id, words(event.state), event.reason),
};

function eventView(event) {
  const plain = key => key !== "type" && typeof event[key] !== "object";
  const text = summaries[event.type] ? summaries[event.type](event)
    : joined(...Object.keys(event).filter(plain).map(key => `${words(key)} ${event[key]}`));
  return element("div", "",
    element("div", "row", element("p", "name grow", words(event.type)), note(new Date().toLocaleTimeString())),
    element("p", "", text));
}
