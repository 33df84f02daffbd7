// The dispatcher console.

import { part } from "../dom.js";
import { drawAlerts } from "./alerts.js";
import { drawBoards } from "./boards/tabs.js";
import { drawBus } from "./bus.js";
import { desk, signals } from "./desk.js";
import { drawHolds } from "./holds.js";
import { drawBanners, drawMasthead, drawTime } from "./masthead.js";
import { drawTrend } from "./pictures/trend.js";
import { startPolling } from "./polling.js";
import { drawRoute } from "./route.js";
import { drawRoutes } from "./routes.js";
import { setUpSearch } from "./search.js";

const COUNTDOWN_MS = 250;
const PARTS = [drawTime, drawMasthead, drawAlerts, drawTrend, drawRoutes, drawRoute, drawHolds, drawBoards, drawBus];

let drawing = false;

// Several answers may come within one frame.
function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    document.body.classList.toggle("out-of-contact", Boolean(desk.trouble));
    if (desk.overview || desk.trouble) drawBanners();
    if (desk.overview) for (const draw of PARTS) draw();
  });
}

signals.addEventListener("redraw", redraw);
addEventListener("resize", redraw);
part("bus").addEventListener("close", () => {
  if (!part("bus").open) desk.bus = null;
});
setInterval(() => {
  if (!desk.overview) return;
  drawTime();
  drawHolds();
}, COUNTDOWN_MS);
setUpSearch();
startPolling();
