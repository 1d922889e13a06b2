// Logs in, follows the gateway's status, and shows the view that the address names.

import { aimView } from "./aim.js";
import { get, Poller, post } from "./api.js";
import { $, element, onSubmit, setText, syncChildren } from "./dom.js";
import { liveView } from "./live.js";
import { showNotices } from "./notices.js";
import { readerView } from "./reader.js";
import { tagDialog } from "./tag_dialog.js";
import { tagsView } from "./tags.js";

/** What all views share: the latest `status`, and of it the chosen `reader`. */
const page = { status: null, reader: null };
page.openTag = tagDialog(page);

const views = {
  live: liveView(page),
  aim: aimView(page),
  tags: tagsView(page),
  reader: readerView(page),
};
const readerChoice = $("#reader-choice");
const sessionPoller = new Poller(1000, () => get("session"), showSession, showTrouble);
const statusPoller = new Poller(700, () => get("status"), showStatus, showTrouble);
let admitted = false;
let current = null;
let answeredAt = null;

function showSession(session) {
  admitted = session.admitted;
  sessionPoller.stop();
  showTrouble(null);
  $("#login").hidden = admitted;
  $("#log-out").hidden = !(admitted && session.password);
  if (admitted) statusPoller.start();
  else $("#login input").focus();
}

/** Takes all data off the screen, and asks whether a login is needed. */
function startOver() {
  statusPoller.stop();
  views[current]?.leave();
  admitted = false;
  current = page.status = answeredAt = null;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  for (const part of [$("#views"), $("nav"), readerChoice]) part.hidden = true;
  sessionPoller.start();
}

function showTrouble(error) {
  // Once only: a proxy whose own login has ended refuses the question about the session too.
  if (error?.status === 401 && admitted) return startOver();
  const since = answeredAt ? ` Last update: ${answeredAt.toLocaleTimeString("en-GB")}.` : "";
  setText($("#disconnected"), error ? `${error.message}${since} Trying again…` : "");
  document.body.classList.toggle("disconnected", Boolean(error));
  if (page.status) showPermissions();
}

function showStatus(status) {
  [page.status, answeredAt] = [status, new Date()];
  const names = status.readers.map(({ name }) => name);
  syncChildren(readerChoice, names, String, (name) => new Option(name, name));
  setText($("#gateway"), status.gateway);
  $("#views").hidden = $("nav").hidden = false;
  route();
  showTrouble(null);
}

/** The address is `#view/reader`, so that a reload or a bookmark comes back to both. */
function route() {
  const [wantedView, wantedReader] = location.hash.slice(1).split("/");
  const view = Object.hasOwn(views, wantedView) ? wantedView : "live";
  const { readers, gateway } = page.status;
  const reader =
    readers.find(({ name }) => encodeURIComponent(name) === wantedReader) ?? readers[0];
  const moved = view !== current || reader.name !== page.reader.name;
  page.reader = reader;
  if (moved) {
    views[current]?.leave();
    for (const [index, name] of Object.keys(views).entries()) {
      const link = $("nav").children[index];
      link.href = `#${name}/${encodeURIComponent(reader.name)}`;
      if (name === view) link.setAttribute("aria-current", "page");
      else link.removeAttribute("aria-current");
      $(`#${name}-view`).hidden = name !== view;
    }
    const heading = $(`#${view}-view h1`);
    if (current && view !== current) heading.focus({ preventScroll: true });
    document.title = `${heading.textContent} · ${gateway}`;
    readerChoice.value = reader.name;
    scrollTo(0, 0);
    current = view;
    views[view].enter();
  }
  readerChoice.hidden = readers.length < 2 || view === "tags";
  showNotices(page, view);
  views[view].update();
  showPermissions();
}

/** A group of controls names its command. It goes if the reader lacks that, and says what it needs. */
function showPermissions() {
  for (const group of document.querySelectorAll("[data-command]")) {
    const { command, anyReader } = group.dataset;
    const permission = page.status.forbidden[command];
    const note =
      $(".needs", group) ??
      group.insertBefore(element("p", { className: "needs" }), group.firstChild);
    setText(
      note,
      permission ? `Needs “${permission}” in the allow list of the gateway’s configuration.` : "",
    );
    note.hidden = !permission;
    group.disabled = Boolean(permission) || document.body.classList.contains("disconnected");
    group.hidden = anyReader === undefined && !page.reader.state.capabilities?.includes(command);
  }
}

addEventListener("hashchange", () => page.status && route());
readerChoice.onchange = () => {
  location.hash = `${current}/${encodeURIComponent(readerChoice.value)}`;
};
$("#log-out").onclick = () => post("logout", {}).then(startOver, showTrouble);
onSubmit($("#login"), async ({ password }) => {
  await post("login", { password: password.value });
  password.value = "";
  if (!(await get("session")).admitted)
    throw new Error("Let this page keep a cookie, and try again.");
  sessionPoller.start();
});
sessionPoller.start();
