// Keeps the page live. The server writes all the HTML, and the forms work without this script.
"use strict";

const POLL = 1000; // milliseconds

function showTimes() {
  for (const time of document.querySelectorAll("time:empty")) {
    const moment = new Date(1000 * time.dataset.seconds);
    const isToday = moment.toDateString() === new Date().toDateString();
    time.dateTime = moment.toISOString();
    time.textContent = isToday ? moment.toLocaleTimeString() : moment.toLocaleString();
  }
}

// An entry that has not changed stays in place, so that its recording plays on and typing is kept.
function mergeEntries(fresh) {
  const list = document.getElementById("entries");
  for (const shown of [...list.children]) {
    if (fresh.getElementById(shown.id)?.dataset.state !== shown.dataset.state) shown.remove();
  }
  [...fresh.getElementById("entries").children].forEach((entry, place) => {
    if (!document.getElementById(entry.id)) list.insertBefore(entry, list.children[place] ?? null);
  });
}

async function refresh() {
  const response = await fetch(`./?seen=${document.body.dataset.state}`);
  if (!response.ok) throw new Error(response.statusText);
  if (response.status === 204) return;
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  mergeEntries(fresh);
  document.getElementById("home").replaceWith(fresh.getElementById("home"));
  document.body.dataset.state = fresh.body.dataset.state;
  showTimes();
}

async function keepLive() {
  if (!document.hidden) {
    document.getElementById("offline").hidden = await refresh().then(() => true, () => false);
  }
  setTimeout(keepLive, POLL);
}

showTimes();
setTimeout(keepLive, POLL);
