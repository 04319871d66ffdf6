// The forecast is a script of its own, which the broadcast replaces now and then.
function forecast(text) {
  document.getElementById("forecast").textContent = text;
}

function refresh() {
  var script = document.createElement("script");
  script.src = "forecast.js?" + Date.now();
  script.onload = script.onerror = function () {
    script.remove();
    setTimeout(refresh, 1000);
  };
  document.body.appendChild(script);
}

refresh();
