// The page may lie on disk, or open, long after it was written.
function tick() {
  for (const gate of document.querySelectorAll("[data-gate]")) {
    const left = Date.parse(gate.dataset.gate) - Date.now(), minutes = Math.floor(left / 60000);
    gate.textContent = left <= 0 ? "closed" : `in ${minutes >= 60 ? `${Math.floor(minutes / 60)} h ` : ""}${minutes % 60} min`;
  }
  const stale = document.getElementById("stale");
  stale.hidden = Date.now() < Date.parse(stale.dataset.from);
  const written = document.getElementById("written"), hint = written.querySelector("b");
  hint.hidden = Date.now() - Date.parse(written.dataset.at) < 10 * 60000;
  hint.textContent = location.protocol === "file:" ? ". Run bidtree status, then reload" : ". Reload for news";
  written.classList.toggle("warn", !hint.hidden);
}
tick();
setInterval(tick, 5000);
