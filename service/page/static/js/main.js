// Starts the page, and shows the form or a job as the address says.

import { startAfresh, startComposer } from "./composer.js";
import { byId, fill } from "./dom.js";
import { refreshHistory, startHistory } from "./history.js";
import { showJob } from "./job.js";
import { startKeyForm } from "./key.js";
import { startTheme } from "./theme.js";

let view = new AbortController();

function route() {
  view.abort();
  view = new AbortController();
  const id = location.hash.match(/^#\/jobs\/(\w+)/)?.[1];
  byId("composer").hidden = Boolean(id);
  byId("job").hidden = !id;
  document.title = "uncomb";
  if (id) showJob(byId("job"), id, view.signal);
  else fill(byId("job"));
  refreshHistory();
}

startTheme();
startKeyForm();
startComposer();
startHistory();
for (const id of ["new", "back"]) {
  byId(id).addEventListener("click", () => {
    startAfresh();
    scrollTo(0, 0);
  });
}
addEventListener("hashchange", () => {
  route();
  scrollTo(0, 0);
  byId("composer").querySelector("h1").focus({ preventScroll: true });
});
route();
