// An HbbTV application. It uses nothing that a television lacks.
var application = document.getElementById("manager").getOwnerApplication(document);
var video = document.getElementById("video");
var channel = video.bindToCurrentChannel();
var carousel = "dvb://" + [channel.onid, channel.tsid, channel.sid, 0x0a].map(function (id) { return id.toString(16); }).join(".") + "/";

function show(id, text) {
  document.getElementById(id).textContent = text;
}

function read(name, use) {
  var request = new XMLHttpRequest();
  request.onload = function () {
    if (request.status === 200) use(request.responseText);
  };
  request.open("GET", carousel + name);
  request.send();
}

// The broadcast replaces the forecast now and then.
function refresh() {
  read("forecast.txt", function (text) { show("forecast", text); });
  read("", function (names) { show("folder", names.split(",").sort().join(", ")); });
}

refresh();
setInterval(refresh, 1000);

video.addStreamEventListener(carousel + "events", "wind", function (event) {
  show("wind", event.status === "trigger" ? event.text : "No reports");
});

var keyset = application.privateData.keyset;
keyset.setValue(keyset.RED | keyset.BLUE);
document.addEventListener("keydown", function (event) {
  if (event.keyCode === KeyEvent.VK_RED) application.createApplication("dvb://current.ait/1.2", false);
  if (event.keyCode === KeyEvent.VK_BLUE) application.destroyApplication();
});
application.show();
